"""grf's causal survival forest, through Rscript."""

from benchmarks.comparators import rscript
from benchmarks.comparators.parts import between_horizons
from benchmarks.problem import Problem
from dslr.base.arrays import Array


def causal_survival_forest(problem: Problem, times: Array) -> Array:
    cluster = {"cluster": problem.train[problem.cluster]} if problem.cluster else {}

    def estimate(horizons: Array) -> Array:
        return rscript.run("grf.R", problem, {"horizons": horizons} | cluster)

    return between_horizons(problem, times, estimate)
