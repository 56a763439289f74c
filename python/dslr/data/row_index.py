"""The index of the user's frame as plain data, so that results come back under it."""

import datetime
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from dslr.base.arrays import Array

Label = str | int | float | None

# Labels of these types are stored as text. Those of any other come back as text.
_FROM_TEXT: dict[str, Callable[[Any], object]] = {
    "UUID": UUID,
    "Decimal": Decimal,
    "time": datetime.time.fromisoformat,
    "bytes": bytes.fromhex,
    "tuple": lambda text: tuple(json.loads(text)),
}
_TO_TEXT: dict[str, Callable[[Any], str]] = {
    "bytes": bytes.hex,
    "tuple": lambda labels: json.dumps(list(map(_plain, labels))),
}


@dataclass(frozen=True, eq=False)
class IndexLevel:
    """One level of a pandas index as plain data."""

    name: Label
    kind: str  # "range", "values", "zoned", "period", "date", "interval", or a key of `_FROM_TEXT`
    values: Array | tuple[Label, ...]
    detail: str = ""  # the time zone, the period's type, the closed side, or pandas' own type

    @classmethod
    def of(cls, index: pd.Index) -> "IndexLevel":
        name = _plain(index.name)
        if isinstance(index, pd.RangeIndex):
            return cls(name, "range", (index.start, index.stop, index.step))
        if isinstance(index, pd.PeriodIndex):
            return cls(name, "period", index.to_timestamp().to_numpy(copy=True), index.freqstr)
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            return cls(name, "zoned", index.tz_convert(None).to_numpy(copy=True), str(index.tz))
        if isinstance(index, pd.IntervalIndex) and index.left.dtype.kind in "iufmM":
            return cls(name, "interval", np.array([index.left, index.right]), index.closed)
        values, own_type = (
            np.array(index),
            "" if isinstance(index.dtype, np.dtype) else str(index.dtype),
        )
        if values.dtype.kind in "biufmM":
            return cls(name, "values", values, own_type)
        if len(kinds := {type(label).__name__ for label in values}) == 1 and kinds <= set(
            _FROM_TEXT
        ):
            kind = kinds.pop()
            return cls(name, kind, tuple(map(_TO_TEXT.get(kind, str), values)))
        if index.inferred_type == "date":
            return cls(name, "date", pd.to_datetime(index).to_numpy())
        return cls(name, "values", tuple(map(_plain, values)), own_type)

    def restore(self) -> pd.Index:
        if self.kind == "range":
            return pd.RangeIndex.from_range(range(*np.array(self.values)), name=self.name)
        if self.kind == "interval":
            return pd.IntervalIndex.from_arrays(*np.array(self.values), self.detail, self.name)  # type: ignore[call-overload]
        values: Any = (
            list(map(_FROM_TEXT[self.kind], self.values))
            if self.kind in _FROM_TEXT
            else self.values
        )
        index: Any = pd.Index(values, name=self.name, tupleize_cols=False, copy=True)
        if self.kind == "values" and self.detail:
            with suppress(ImportError, TypeError, ValueError):  # a type that is not known here
                return index.astype(self.detail)
        if self.kind == "period":
            return index.to_period(self.detail)
        if self.kind == "date":
            return pd.Index(index.date, name=self.name)
        if self.kind == "zoned":
            index = index.tz_localize("UTC")
            try:
                return index.tz_convert(self.detail)
            except (KeyError, ValueError):  # a zone unknown here: the same instants in UTC
                return index
        return index


def _plain(label: object) -> Label:
    label = label.item() if isinstance(label, np.generic) else label
    label = None if label is pd.NA else label
    return label if label is None or isinstance(label, str | int | float) else str(label)
