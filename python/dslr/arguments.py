"""Checks of scalar arguments, shared by every public function."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from dslr.errors import InputError, spell


def choice(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(f'"{option}"' for option in options)
        raise InputError(f"`{name}` must be one of {listed}, not {value!r}.")
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(
            f"`{name}` must be {spell('True or False', 'TRUE or FALSE')}, not {value!r}."
        )
    return bool(value)


def number(name: str, value: object, low: float, high: float = math.inf) -> float:
    """A finite number strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        allowed = f"above {low:g}" + (f" and below {high:g}" if high < math.inf else "")
        raise InputError(f"`{name}` must be a number {allowed}, not {value!r}.")
    return float(value)


def whole_number(name: str, value: object, least: int) -> int:
    """An integer of at least `least`; 5.0 counts, because R's numbers are doubles."""
    if isinstance(value, int | np.integer | float | np.floating) and not isinstance(value, bool):
        if value >= least and math.isfinite(value) and value == int(value):
            return int(value)
    raise InputError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")


def effect_scale(value: object) -> str:
    return choice("scale", value, ("survival", "rmst"))
