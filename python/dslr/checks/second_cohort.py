"""A second cohort that holds patients whom the fit was trained on."""

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.checks.duplicate_rows import fingerprints, scrambled
from dslr.data import Cohort
from dslr.errors import warn


def warn_about_shared_patients(training: Cohort, x: Array, second: Cohort, own_x: Array) -> None:
    """`x` and `own_x` are their covariates, as one encoder gives them."""
    known, new = _rows(training, x), _rows(second, own_x)
    shared = np.isin(new, known).sum()
    # With coarse data, rows are alike by chance: as often as one training row is like another.
    expected = len(new) * pd.Series(known).duplicated(keep=False).mean()
    variance = expected * (1 - expected / len(new)) * (1 + 2 * len(new) / len(known))
    if shared > expected + 4 * np.sqrt(variance + 1):
        warn(
            f"{shared:,} of the {len(new):,} patients in `newdata` have the covariates and outcome "
            "of one whom the fit was trained on. A fit flatters itself on its own patients, so "
            "this is no validation. Give only new patients; or leave out `newdata`, to judge the "
            "training patients out of fold."
        )


def _rows(cohort: Cohort, x: Array) -> Array:
    time = cohort.time.astype(np.float32).view(np.uint32)
    return fingerprints(x) + scrambled(2 * time.astype(np.uint64) + cohort.event)
