"""Short lists of values and rows for messages."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.errors import spell

_SHOWN = 6


def listed(items: Sequence[str], total: int | None = None, most: int = _SHOWN) -> str:
    rest = (len(items) if total is None else total) - most
    return ", ".join(islice(items, most)) + (f" and {rest:,} more" if rest > 0 else "")


def quoted(labels: Sequence[str]) -> str:
    return listed([f'"{label[:40]}"' for label in labels[:_SHOWN]], len(labels))


def backticked(names: Sequence[str]) -> str:
    return listed([f"`{name}`" for name in names[:_SHOWN]], len(names))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rows_where(index: pd.Index, mask: Array) -> str:
    positions = np.flatnonzero(mask)
    labels = [str(label) for label in index[positions[:_SHOWN]]]
    return f"row{'' if len(positions) == 1 else 's'} {listed(labels, len(positions))}"


def label_text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.0f}" if value.is_integer() else f"{value:.7g}"
    if isinstance(value, bool | np.bool_):
        return spell(str(value), str(value).upper())
    return str(value)


def rounded_time(time: float, span: float, up: bool = False) -> str:
    """To about a hundredth of `span`, so that it repeats no patient's time."""
    digits = 2 - math.ceil(math.log10(max(span, 1e-300) / 3))
    return f"{round(time + up * 10.0**-digits / 2, digits):.10g}"


def roundest(low: float, high: float) -> float:
    """A number with few digits, from `low` up to but not including `high`."""
    for digits in range(-math.ceil(math.log10(max(abs(low), abs(high), 1e-300))), 300):
        cut = round(low, digits)
        cut = cut if cut >= low else round(low + 10.0**-digits / 2, digits)
        if low <= cut < high or cut == low:
            return cut + 0.0
    return low


def estimate_text(numbers: Iterable[float], digits: int = 1) -> str:
    """An estimate, followed by its interval if `numbers` holds one."""
    estimate, *interval = (f"{value:z.{digits}f}" for value in numbers)
    return f"{estimate} ({' to '.join(interval)})" if interval else estimate


def p_number(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z])", text)[0]
