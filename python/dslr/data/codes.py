"""The event and the treatment as labels, and a user's choice among them."""

from collections.abc import Sequence

import pandas as pd

from dslr.base.wording import counted, listed
from dslr.data import text
from dslr.data.columns import Column, declared_levels, read_column
from dslr.errors import InputError


def read_codes(series: pd.Series, name: str, named: Sequence[object] = ()) -> Column:
    """The spellings of each value are merged. A value that an argument has `named` is no gap."""
    declared = declared_levels(series)
    levels = [one for one in named if isinstance(one, str)] + (
        declared if len(declared) == 2 else []
    )
    column = read_column(series, name, levels)
    if column.levels is None:
        return column.as_labels()
    meanings = text.meanings([label.casefold() for label in column.levels])
    spelling: dict[str | float, str] = {}
    return column.relabel(
        [spelling.setdefault(*pair) for pair in zip(meanings, column.levels, strict=True)]
    )


def tally(column: Column) -> str:
    pairs = zip(column.levels or (), column.counts(), strict=True)
    return listed([f'"{label[:40]}" ({counted(count, "row")})' for label, count in pairs])


def find_level(value: object, levels: Sequence[str]) -> int | None:
    if not pd.api.types.is_scalar(value):
        return None
    label = text.label_of(value)
    if label in levels:
        return levels.index(label)
    meant = text.meaning(label.casefold())
    found = [code for code, level in enumerate(levels) if text.meaning(level.casefold()) == meant]
    return found[0] if len(found) == 1 else None


def level_named(argument: str, value: object, column: Column) -> int:
    if not pd.api.types.is_scalar(value):
        raise InputError(f"`{argument}` must be one value of `{column.name}`: {tally(column)}.")
    if (code := find_level(value, column.levels or ())) is None:
        raise InputError(
            f'`{argument}` is "{text.label_of(value)}", which is not a value of `{column.name}`. '
            f"Choose from {tally(column)}."
        )
    return code
