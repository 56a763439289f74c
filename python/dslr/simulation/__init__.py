"""Simulated cohorts whose true treatment effects are known."""

import numpy as np
from scipy.special import expit

from dslr.base.arguments import choice, whole_number
from dslr.simulation.clinical import CLINICAL_DESIGNS, FAINT_DESIGNS
from dslr.simulation.paper import PAPER_DESIGNS
from dslr.simulation.truth import Simulation

__all__ = [
    "CLINICAL_DESIGNS",
    "DESIGNS",
    "FAINT_DESIGNS",
    "PAPER_DESIGNS",
    "Simulation",
    "simulate_data",
]

DESIGNS = PAPER_DESIGNS | CLINICAL_DESIGNS | FAINT_DESIGNS

_FOLLOWS_CLUSTER = 0.7


def simulate_data(design: str, n: int | None = None, seed: int | None = None) -> Simulation:
    """Draw a cohort in which each patient's true effect of treatment on survival is known.

    `design` is one of the paper's ("case1", "case2", "case3", "simple") or one that looks like
    clinical data: "null", "constant", "threshold", "interaction", "crossing", "delayed",
    "few_treated", "arm_censoring", "ties", "categorical", "composite", "clustered",
    "faint_binary", "faint_rare", "faint_continuous", "rare_treatment", "rare_events",
    "accelerated" or "low_risk". `n` defaults to the design's own size. The data have the columns
    `time`, `event` (1 = died), `treatment` (1 = treated), the covariates and, in "clustered",
    `cluster`.

    >>> data, true_cate = simulate_data("threshold", n=500, seed=1)
    >>> true_cate([1, 2, 5]).shape
    (500, 3)
    """
    recipe = DESIGNS[choice("design", design, list(DESIGNS))]
    n = recipe.n if n is None else whole_number("n", n, 1)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))

    data = recipe.covariates(rng, n)
    covariates = list(data.columns)
    lot = rng.random(n)
    if recipe.cluster_size is not None:
        clusters = -(-n // recipe.cluster_size)
        data["cluster"] = cluster = rng.integers(clusters, size=n)
        # A shared lot is still uniform, so P(treated | x) is unchanged.
        lot = np.where(rng.random(n) < _FOLLOWS_CLUSTER, rng.random(clusters)[cluster], lot)
    propensity = expit(recipe.log_odds(data))
    treated = lot < propensity

    events = recipe.event(data, 0), recipe.event(data, 1)
    censorings = recipe.censoring(data, 0), recipe.censoring(data, 1)
    death, censoring = (
        np.where(treated, laws[1].draw(rng, n), laws[0].draw(rng, n))
        for laws in (events, censorings)
    )
    data.insert(0, "time", np.minimum(death, censoring))
    data.insert(1, "event", (death <= censoring).astype(int))
    data.insert(2, "treatment", treated.astype(int))
    return Simulation(data, covariates, propensity, event_laws=events, censoring_laws=censorings)
