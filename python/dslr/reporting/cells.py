"""Columns of the report's tables, as text."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from dslr.base.wording import estimate_text, p_number
from dslr.reporting.headline import number_needed
from dslr.reporting.scope import Scope

Column = tuple[str, Sequence[str]]
_LIMITS = ["estimate", "conf_low", "conf_high"]


def estimates(
    scope: Scope, heading: str, table: pd.DataFrame, digits: int, factor: float = 1, gap: str = ""
) -> Column:
    """`gap` stands for a missing estimate."""
    rows = factor * table[_LIMITS].to_numpy(float)
    cells = [
        gap if np.isnan(row[0]) else estimate_text(row, digits).replace("nan", "unknown")
        for row in rows
    ]
    return f"{heading} ({100 * scope.level:g}% CI)", cells


def p_values(heading: str, values: Iterable[float]) -> Column:
    return heading, ["" if np.isnan(value) else p_number(value) for value in values]


def keys(scope: Scope, table: pd.DataFrame) -> list[Column]:
    """Those of the state, the arm and the time that tell its rows apart."""
    study, columns = scope.fit.study, list[Column]()
    if "state" in table and study.competing:
        labels = {one.name: one.label for one in scope.states}
        columns.append(("Outcome", [labels[name] for name in table["state"]]))
    if "arm" in table:
        columns.append(("Arm", [study.arm_names[study.arms.index(arm)] for arm in table["arm"]]))
    if "time" in table and table["time"].notna().all():
        unit = study.labels.get("time", scope.unit)
        columns.append((f"Time ({unit})" if unit else "Time", [f"{t:.6g}" for t in table["time"]]))
    return columns


def numbers_needed(effect: pd.DataFrame) -> list[str]:
    """Rounded up, as is usual."""

    def size(value: float) -> str:
        return f"{math.ceil(abs(value) - 1e-9):,}" if math.isfinite(value) else "infinite"

    def signed(value: float) -> str:
        return size(value) + (
            f" to {'benefit' if value > 0 else 'harm'}" if math.isfinite(value) else ""
        )

    return [
        f"{signed(value)} ({signed(low)}, through infinity, to {signed(high)})"
        if through
        else f"{signed(value)} ({' to '.join(map(size, sorted([low, high], key=abs)))})"
        for value, low, high, through in number_needed(effect)[
            [*_LIMITS, "through_infinity"]
        ].to_numpy()
    ]
