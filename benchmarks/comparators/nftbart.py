"""NFT-BART, through Rscript, and the paper's two doubly robust learners on top of it."""

from typing import NamedTuple

import numpy as np

from benchmarks.comparators import parts, rscript
from benchmarks.problem import Problem
from dslr.base.arrays import Array


class Chain(NamedTuple):
    """The sampler's iterations: nftbart's defaults, which are the paper's."""

    adaptation: int = 1000
    burn_in: int = 1000
    draws: int = 2000


def learners(problem: Problem, times: Array, chain: Chain) -> dict[str, Array]:
    """The test patients' effects by three learners, from one fit with the arm as a covariate."""
    horizons, n = parts.few_horizons(problem, times), len(problem.x)
    curves = rscript.run("nftbart.R", problem, {"horizons": horizons, "chain": chain})
    control, treated = np.split(curves, 2)
    uncensored = parts.censoring_forest(problem)
    scores = parts.scores(problem, control[:n], treated[:n], uncensored, horizons)
    chance, _ = parts.propensity(problem)
    effects = {
        "plain": (treated - control)[n:],
        "drl": parts.regression_forest(problem, scores),
        # The paper says only "propensity-score-weighted": overlap weights are our reading.
        "psdrl": parts.regression_forest(problem, scores, chance * (1 - chance)),
    }
    return {
        name: parts.Curves(problem, horizons, values).at(times) for name, values in effects.items()
    }
