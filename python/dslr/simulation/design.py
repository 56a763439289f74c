"""What a design declares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.simulation.laws import HazardLaw, Law


@dataclass(frozen=True)
class Design:
    """A way to make data. `event` and `censoring` take the covariates and an arm from 0."""

    summary: str
    n: int
    covariates: Callable[[np.random.Generator, int], pd.DataFrame]
    log_odds: Callable[[pd.DataFrame], Array]  # against the control: (n,), or (n, arms - 1)
    event: Callable[[pd.DataFrame, int], Law]
    censoring: Callable[[pd.DataFrame, int], Law]
    cluster_size: int | None = None  # the mean; the three functions then see a `cluster` column
    arms: int = 2
    competitor: Callable[[pd.DataFrame, int], HazardLaw] | None = None
    entry: Callable[[pd.DataFrame], Law] | None = None
