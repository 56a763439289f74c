"""What one cell of text means: nothing, yes or no, a number or a date."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

import numpy as np

from dslr.errors import spell

# Invisible marks go, and full-width letters and digits become ordinary ones.
_PLAIN_CHARACTERS = {
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad")),
    **{0xFEE0 + code: code for code in range(0x21, 0x7F)},
}
# The last alternative covers the missing-value codes of SAS and Stata: . ._ .a to .z
_MISSING = re.compile(r"|na|n/a|n\.a\.?|nan|<na>|#n/a|#na|null|#null!|\\n|\.[a-z_]?", re.I)
# Among numbers these can only be gaps; among labels they may be levels, as in "+" and "-".
_NO_NUMBER = frozenset({"-", "--", "---", "\u2013", "\u2014", "?", "..", "missing"})
_TRUTH = {
    **dict.fromkeys(("yes", "y", "true", "t", "1"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "0"), 0.0),
}

_PLAIN = r"[+-]?(?:(?:\d+{0}?\d*|{0}\d+)(?:e[+-]?\d+)?|inf(?:inity)?)"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{1} '\u2019])\d{{3}}(?:\1\d{{3}})*(?:{0}\d*)?"
_WITH_POINT = re.compile(f"{_PLAIN}|{_GROUPED}".format(r"\.", ","), re.I | re.A)
_WITH_COMMA = re.compile(f"{_PLAIN}|{_GROUPED}".format(",", "."), re.I | re.A)
_FROM_POINT = str.maketrans("", "", ", '\u2019")
_FROM_COMMA = str.maketrans(",", ".", ". '\u2019")
_LONGEST_NUMBER = 400

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    r"(?:(?:19|20)\d\d-(?:0\d|1[012])"
    r"|\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d|\d{4})"
    rf"|\d\d?[-/. ]*{_MONTH}[-/, ]*\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"(?:[ T:]\d\d?:\d\d.*)?",
    re.I,
)
NUMBER_WITH_UNIT = re.compile(r"[<>=~$\u20ac\u00a3 ]*[+-]?\d[\d.,]* ?(?:[^\d\s.,-]\D*\d?)?")


def tidy(text: str) -> str:
    """Without stray spaces or invisible marks, and with accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN_CHARACTERS))
    return " ".join(text.split())


def label_of(cell: object) -> str:
    """One spelling for a cell of any type, so that 1, 1.0 and "1 " agree."""
    if isinstance(cell, str):
        return tidy(cell)
    if isinstance(cell, bytes):
        return tidy(cell.decode(errors="backslashreplace"))
    if isinstance(cell, bool | np.bool_):
        return spell(str(cell), str(cell).upper())
    if isinstance(cell, int | np.integer):
        return str(cell)
    if isinstance(cell, Real | Decimal):
        return repr(float(cell) + 0.0).removesuffix(".0")
    return tidy(str(cell))


def is_missing(label: str) -> bool:
    return _MISSING.fullmatch(label) is not None


def is_gap_among_numbers(label: str) -> bool:
    return label.casefold() in _NO_NUMBER


def readings(label: str) -> tuple[float | None, float | None]:
    """The number if the decimal mark is a point, and the number if it is a comma."""
    if len(label) > _LONGEST_NUMBER:
        return None, None
    label = label.replace("\u2212", "-")
    return (
        float(label.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(label) else None,
        float(label.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(label) else None,
    )


def parse_numbers(labels: Sequence[str]) -> tuple[list[float], list[str], list[str]]:
    """A column's labels as numbers; those that are no number; those that leave the mark open.

    "1,234" is read only when other cells of the column settle the decimal mark.
    """
    numbers, unreadable = [], []
    needs_point, needs_comma, either = [], [], {}
    for position, label in enumerate(labels):
        point, comma = readings(label)
        if point is None and comma is None:
            unreadable += [] if is_gap_among_numbers(label) else [label]
        elif comma is None:
            needs_point.append(label)
        elif point is None:
            needs_comma.append(label)
        elif point != comma:
            either[position] = comma
        numbers.append(next((one for one in (point, comma) if one is not None), math.nan))
    open_cells = [labels[position] for position in either]
    if not open_cells:
        return numbers, unreadable, []
    if needs_point and needs_comma:
        return numbers, unreadable, min(needs_point, needs_comma, key=len) + open_cells
    thousands, witnesses = (".", needs_comma) if needs_comma else (",", needs_point)
    # One mistyped "25,4" must not turn a column of "25.123" into thousands.
    grouped = sum(thousands in label for label in open_cells)
    if grouped > len(witnesses) and not any(thousands in label for label in witnesses):
        return numbers, unreadable, witnesses + open_cells
    if needs_comma:
        numbers = [either.get(position, number) for position, number in enumerate(numbers)]
    return numbers, unreadable, []


def meaning(label: str) -> str | float:
    """What labels share when they name one value: "1", "1.0", "yes" and "TRUE" all give 1."""
    values = (_TRUTH.get(label.casefold()), *readings(label))
    return next((value for value in values if value is not None), label)


def meanings(labels: Sequence[str]) -> list[str | float]:
    """The meanings of one column's labels, or just the labels if any is an ordinary word.

    Letters are yes and no only in their own pair: "N" and "T" may be new and traditional.
    """
    found = [meaning(label) for label in labels]
    folded = {label.casefold() for label in labels}
    if (folded & {"y", "n"} and folded & {"t", "f"}) or any(isinstance(v, str) for v in found):
        return list(labels)
    return found
