"""The role of each value of the event column: the event, a competing event, or censoring.

Words in a label or a name can add a warning. They never decide a role.
"""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import counted, quoted
from dslr.data import text
from dslr.data.codes import find_level, level_named, tally
from dslr.data.columns import Column
from dslr.errors import OUTCOME, InputError, spell, warn

_MARKS_CENSORING = re.compile(r"cnsr|(?<!un)censor|(\b|is)(alive|surviv(ed|or))\b", re.I)
_TURNS_ROUND = re.compile(r""" - |[!<]|== (0|F|["']N)|\b(not?|non|or|ifelse)\b""", re.I)
_LIKE_CENSORING = re.compile(
    r"0|none|no event|cens(or(ed|ing)?)?|alive|living|lost( to .*)?|ltfu|withdr\w*|\w+.free", re.I
)
_LIKE_AN_EVENT = re.compile(
    r"dea(d|th)|died|mortal|relaps|recur|progress|transplant|discharg|other|cause", re.I
)
_DENIES = re.compile(r"\b(no[nt]?|without)\b|free\b", re.I)
_ALIKE, _MOST_VALUES = 0.75, 100


class Events(NamedTuple):
    roles: tuple[str, ...]  # of the column's levels: "event", "competing" or "censored"
    label: str  # of the event; empty if the coding made it obvious

    def rows(self, column: Column, role: str) -> Array:
        return column.lookup([one == role for one in self.roles], False)

    def labels(self, column: Column, role: str) -> tuple[str, ...]:
        pairs = zip(column.levels or (), self.roles, strict=True)
        return tuple(label for label, own in pairs if own == role)


def decode_event(
    column: Column,
    declared: Sequence[str],
    event_value: object = None,
    competing: object = None,
    censored: object = None,
    words: Mapping[str, str] | None = None,
) -> Events:
    """`declared` are a factor's levels in their order, used or not; `words` the values' labels."""
    levels = column.levels or ()
    named = {
        "event_value": set()
        if event_value is None
        else {level_named("event_value", event_value, column)},
        "competing": _codes("competing", competing, column, declared),
        "censored": _codes("censored", censored, column, [*declared, "0"]),
    }
    _refuse_overlap(named, levels)
    events, rivals, censoring = named.values()
    rest = [code for code in range(len(levels)) if code not in events | rivals | censoring]
    if event_value is None:
        events = _obvious_event(column, rest, declared, bool(rivals), censored is not None)
        rest = [code for code in rest if code not in events]
        if censored is None and events:
            _warn_if_turned_round(column, declared, min(events), words or {})
    if censored is None:
        censoring = set(rest)
        _warn_about_censoring(column, declared, events, rest, None if competing is None else rivals)
    elif rest and competing is not None and not rivals:
        raise InputError(
            f"`competing` says that nothing competes, but `{column.name}` also holds "
            f"{quoted([levels[code] for code in rest])}. Add these to `censored`, or leave "
            "`competing` out."
        )
    roles = tuple(
        "event" if code in events else "censored" if code in censoring else "competing"
        for code in range(len(levels))
    )
    _warn_about_near_misses(column, roles, rest)
    plain = event_value is None and censored is None and not rivals
    return Events(roles, "" if plain or not events else levels[min(events)])


def _codes(argument: str, values: object, column: Column, unused: Sequence[str]) -> set[int]:
    """A value among `unused` need not occur."""
    if isinstance(values, Mapping | pd.DataFrame):
        raise InputError(f"`{argument}` must be one or more values of the event column.")
    if not (isinstance(values, Iterable) and pd.api.types.is_list_like(values)):
        values = [] if values is None else [values]
    return {
        level_named(argument, value, column)
        for value in values
        if find_level(value, column.levels or ()) is not None or find_level(value, unused) is None
    }


def _refuse_overlap(named: dict[str, set[int]], levels: Sequence[str]) -> None:
    for code, label in enumerate(levels):
        if len(both := [name for name, codes in named.items() if code in codes]) > 1:
            raise InputError(
                f'"{label}" is both `{both[0]}` and `{both[1]}`. A value has one role: name it in '
                "only one of them."
            )


def _obvious_event(
    column: Column, rest: list[int], declared: Sequence[str], rivals: bool, censoring_named: bool
) -> set[int]:
    """Among the codes that have no role yet. It is empty if the coding has one and no row does."""
    labels = [(column.levels or ())[code] for code in rest]
    if censoring_named and len(rest) <= 1:
        return set(rest)
    meanings = text.meanings(labels)
    for censored, event in [] if censoring_named else [(0, 1)] if rivals else [(0, 1), (1, 2)]:
        if set(meanings) <= {censored, event}:
            return {code for code, meant in zip(rest, meanings, strict=True) if meant == event}
    advice = "Name it with `event_value`; every other value then competes."
    if not censoring_named:
        advice = f"Name it with `event_value`. {_advice(column, rest, declared)}"
    raise InputError(
        f"The event column `{column.name}` holds {tally(column)}, so it is not clear which value "
        f"is the event. {advice}"
    )


def _warn_if_turned_round(
    column: Column, declared: Sequence[str], event: int, words: Mapping[str, str]
) -> None:
    name, yes = column.name, (column.levels or ())[event]
    spaced, own = re.sub(r"_|(?<=[a-z])(?=[A-Z\d])", " ", name), words.get(yes, "")
    others = " ".join(words.get(label, "") for label in column.levels or () if label != yes)
    if _MARKS_CENSORING.search(spaced) and not _TURNS_ROUND.search(spaced):
        sign = f"`{name}` is named like a censoring flag"
    elif len(declared) > 1 and find_level(yes, declared) == 0:
        sign = f"To R's survival the first level of `{name}` is censoring"
    elif (own and _says_event(others) and not _says_event(own)) or _LIKE_CENSORING.fullmatch(own):
        sign = f'In `{name}`, {yes} is labelled "{own}"'
    else:
        return
    warn(
        f"{sign}, but {_written(yes)} was read as the event. If it means censored, give "
        f"`censored{_equals()}{_written(yes)}`. If it is the event, say so with "
        f"`event_value{_equals()}{_written(yes)}`.",
        OUTCOME,
    )


def _says_event(label: str) -> bool:
    return bool(_LIKE_AN_EVENT.search(label) and not _DENIES.search(label))


def _warn_about_near_misses(column: Column, roles: Sequence[str], unnamed: list[int]) -> None:
    """A value that got its role by default, and is spelt almost as one with another role is."""
    levels, counts = column.levels or (), column.counts()
    bare = [re.sub(r"[\W_]", "", label.casefold()) for label in levels]
    for code, other in product(unnamed, range(len(levels)) if len(levels) <= _MOST_VALUES else ()):
        alike = SequenceMatcher(None, bare[code], bare[other]).ratio()
        typing_error = (
            alike >= _ALIKE
            and 5 * counts[code] < counts[other]
            and (bare[code] + bare[other]).isalpha()
        )
        if roles[code] != roles[other] and (
            typing_error or (alike == 1 and not bare[code].isdecimal())
        ):
            warn(
                f'In `{column.name}`, "{levels[code]}" ({counted(counts[code], "row")}) is spelt '
                f'almost as "{levels[other]}" is, but counts as {roles[code]}. If they are one '
                "value, spell it one way.",
                OUTCOME,
            )
            return


def _warn_about_censoring(
    column: Column,
    declared: Sequence[str],
    events: set[int],
    rest: list[int],
    rivals: set[int] | None,
) -> None:
    """Unless the coding is a plain one, or `competing` leaves no other reading."""
    levels = column.levels or ()
    if not rest or rivals == set():
        return
    if len(rest) == 1:
        label, event = levels[rest[0]], [text.meaning(levels[code]) for code in events]
        meant = text.meanings(levels)[rest[0]] if not rivals else text.meaning(label)
        if meant == 0 or (meant == 1 and event == [0] and not rivals):
            return
        if rivals:
            # The user has named every other value. Codes count from censoring, as levels do.
            order = declared or (sorted(levels, key=int) if "".join(levels).isdecimal() else ())
            first = not order or find_level(label, order) == 0
            if first and not _LIKE_AN_EVENT.search(label):
                return
        elif meant == 1 and event in ([2], []) and not _lacks_first_level(column, declared):
            return
    unnamed = Column(column.name, np.where(np.isin(column.values, rest), column.values, -1), levels)
    warn(
        f"In `{column.name}`, {tally(unnamed.relabel(levels))} counted as censoring. If that "
        "includes another event, the curves describe a world without it, and overstate the risk. "
        + _advice(column, rest, declared),
        OUTCOME,
    )


def _lacks_first_level(column: Column, declared: Sequence[str]) -> bool:
    """In R's survival that level is censoring, so then nobody is censored."""
    return bool(declared) and find_level(declared[0], column.levels or ()) is None


def _advice(column: Column, rest: list[int], declared: Sequence[str]) -> str:
    levels = column.levels or ()
    likely = [levels[code] for code in rest if _LIKE_CENSORING.fullmatch(levels[code])]
    if _lacks_first_level(column, declared):
        likely = [declared[0]]
    values = list(map(_written, likely))
    written = values[0] if len(values) == 1 else spell("[{}]", "c({})").format(", ".join(values))
    example = f", as in `censored{_equals()}{written}`" if likely else ""
    nobody = f" If nobody is censored, give `{spell('censored=[]', 'censored = character()')}`."
    return (
        f"Name the values that are censoring in `censored`{example}; every other value is then a "
        f"competing event.{'' if likely else nobody}"
    )


def _written(label: str) -> str:
    """As either language would read it."""
    return label if label.isdecimal() else json.dumps(label, ensure_ascii=False)


def _equals() -> str:
    return spell("=", " = ")
