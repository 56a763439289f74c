"""What a design declares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.simulation.laws import Law


@dataclass(frozen=True)
class Design:
    """A way to make data. `event` and `censoring` take the covariates and an arm, 0 or 1."""

    summary: str
    n: int
    covariates: Callable[[np.random.Generator, int], pd.DataFrame]
    log_odds: Callable[[pd.DataFrame], Array]
    event: Callable[[pd.DataFrame, int], Law]
    censoring: Callable[[pd.DataFrame, int], Law]
    cluster_size: int | None = None  # the mean; the three functions then see a `cluster` column
