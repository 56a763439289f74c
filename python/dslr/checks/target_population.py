"""A target population that the study cannot represent."""

import numpy as np

from dslr.base.arrays import Array
from dslr.data import Cohort, Encoder, Study, support
from dslr.data.frames import Frame
from dslr.errors import InputError, warn

_SOME, _MOST = 0.05, 0.5  # of the target
_FALSE_ALARM = 1e-3
_FEW_EFFECTIVE = 20


def refuse_unknown_covariates(target: Frame, encoder: Encoder) -> None:
    target.require(encoder.names)
    for one in encoder.variables:
        if not np.isnan(one.typical) and one.read(target[one.name]).missing().all():
            raise InputError(
                f"`{one.name}` is missing for every patient in `newdata`, so how they differ from "
                "the study in it is not known. Fill it in, or fit again without it."
            )


def check_target(both: Cohort, odds: Array, encoder: Encoder, study: Study) -> None:
    """`both` has the target's patients as arm -1, and `odds` are those of being one of them."""
    target = both.arm < 0
    x, own = both.x[target], both.x[~target]
    beyond = (x < own.min(axis=0)) | (x > own.max(axis=0))
    # In a sample of the same population, each limit is passed by one in so many patients.
    chance = -np.log(_FALSE_ALARM / x.shape[1]) * (1 / len(own) + 1 / len(x))
    shares = beyond.mean(axis=0)
    unlike = beyond[:, shares > chance].any(axis=1) | (odds[target] > odds[~target].max())
    share = np.average(unlike, weights=both.weight[target])
    (gaps,) = support.standardised_differences(
        both.x, 1 * target, both.weight, [np.ones(len(odds))]
    )
    worst = int((shares if shares.max() > chance else np.abs(gaps)).argmax())
    where = (
        f", most of all in `{'` and `'.join(encoder.covariates_of(worst))}`" if gaps.any() else ""
    )
    fault = f"{share:.0%} of the patients in `newdata` are unlike any in the study{where}"
    remedy = (
        "Check the units and the coding, and keep only patients whom the study could have held."
    )
    if share > _MOST:
        raise InputError(f"{fault}, so it cannot say what treatment does for them. {remedy}")
    if share > max(_SOME, chance):
        warn(f"{fault}. Their effects are extrapolated, which the interval leaves out. {remedy}")
    for arm, label in enumerate(study.arms):
        rows = both.arm == arm
        size = support.effective_size((both.weight * odds)[rows])
        if size < min(_FEW_EFFECTIVE, rows.sum() / 2):
            warn(
                f"Weighted to resemble `newdata`, the {rows.sum():,} patients in arm "
                f'"{label}" count as only {size:.1f}, so the estimate is unreliable. {remedy}'
            )
            return
