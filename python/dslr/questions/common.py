"""What the questions share: checks of their input, and results with several parts."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.errors import InputError, warn
from dslr.fitting.result import Fit
from dslr.inference.equations import Equation, Solution, decisive_row


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A result whose fields can be read as `result.name` or `result["name"]`."""

    def keys(self) -> list[str]:
        return [field.name for field in fields(self)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Any:
        if name not in self.keys():
            raise KeyError(name)
        return getattr(self, name)


def check_covariate(fit: Fit, argument: str, name: object, remedy: str) -> None:
    if name not in fit.encoder.names:
        listed = ", ".join(f"`{known}`" for known in fit.encoder.names[:20])
        more = ", ..." if len(fit.encoder.names) > 20 else ""
        raise InputError(
            f"`{argument}` names `{name}`, which is not among the fit's covariates "
            f"({listed}{more}). {remedy}"
        )


def require_replicates(fit: Fit, cohort: Cohort, rows: Array, who: str, remedy: str) -> None:
    """Refuse rows with fewer than two independent units in an arm: they show no variance."""
    arm = cohort.arm[rows]
    if cohort.cluster is None:
        unit, counts = "patients", np.bincount(arm, minlength=2).tolist()
    else:
        cluster = cohort.cluster[rows]
        unit = f"clusters of `{fit.study.cluster}`"
        counts = [np.count_nonzero(np.bincount(cluster[arm == side])) for side in (0, 1)]
    if min(counts) < 2:
        control, treated = fit.study.arms
        raise InputError(
            f"A standard error needs at least 2 {unit} in each arm, but {who} has {counts[1]} "
            f'in arm "{treated}" and {counts[0]} in arm "{control}". {remedy}'
        )


def warn_about_influence(
    cohort: Cohort, equation: Equation, solution: Solution, rows: Array
) -> None:
    if found := decisive_row(equation, solution, rows):
        row, move = found
        warn(
            f"Row {cohort.index()[cohort.rows[row]]} alone moves an estimate by {move:.2g}, more "
            "than the standard error without it. That patient has a very large weight. Check the "
            'row, raise `min_propensity`, or report average_effect() with `target` "overlap".'
        )
