"""Codes for the arms that treat them all alike, so that no result depends on their labels."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from dslr.base.arrays import Array
from dslr.core.folds import order_of_appearance


class Contrasts(NamedTuple):
    """(contrasts, arms). With standard normal coefficients, two arms differ by a standard normal.

    With two arms, `dense` and `sparse` are both the treatment indicator less its mean, up to sign.
    """

    share: Array  # (arms,) of the patients
    orthogonal: Array  # Helmert contrasts; each adds up to 0
    dense: Array  # the same, centred on the patients, for terms that are shrunk alike
    sparse: Array  # each arm against the rest, for terms with a slab

    @classmethod
    def of(cls, arm: Array) -> "Contrasts":
        share, place = np.bincount(arm) / len(arm), order_of_appearance(arm)
        orthogonal = helmert(len(share))[:, place] / np.sqrt(2)
        each = orthogonal if len(share) == 2 else np.eye(len(share))[:, place] / np.sqrt(2)
        return cls(
            share, orthogonal, *(codes - (codes @ share)[:, None] for codes in (orthogonal, each))
        )
