"""The numbers behind R's print(), summary() and augment()."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.errors import InputError
from dslr.fitting.result import Fit
from dslr.questions import average_effect, effect_calibration

_FEW_TIMES = 5


def headline(fit: Fit, level: float = 0.95) -> dict[str, Any]:
    """The average effect at a few of the fit's times, and the test of heterogeneity."""
    times = np.unique(fit.times)
    times = np.array([part[-1] for part in np.array_split(times, min(len(times), _FEW_TIMES))])
    effect = average_effect(fit, level=level).drop_duplicates("time").sort_values("time")
    return {
        "effect": effect[effect["time"].isin(times)],
        "calibration": effect_calibration(fit, level),
    }


def check_training_data(fit: Fit, data: pd.DataFrame) -> None:
    """Refuse data whose rows are not the fit's own, in their order."""
    cohort, _ = fit.patients("augment() without `newdata`")
    if len(data) != cohort.n_input or not np.allclose(
        fit.encoder.encode(data.iloc[cohort.rows]), cohort.x, atol=1e-4
    ):
        raise InputError(
            f"`data` must hold the {cohort.n_input:,} rows given to the fit, unchanged and in "
            "the same order. Pass any other rows as `newdata`."
        )
