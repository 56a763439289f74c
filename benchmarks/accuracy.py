"""Measure the error of the paper's method and of other learners."""

from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

import dslr
from benchmarks import accuracy_report, comparators, runner
from benchmarks.comparators import Learner
from benchmarks.problem import Problem, draw
from dslr.base.arrays import Array
from dslr.simulation import CLINICAL_DESIGNS, PAPER_DESIGNS


def deep_learner(problem: Problem, times: Array, **settings: Any) -> Array:
    return dslr.predict(problem.fit(times, **settings), problem.test).to_numpy()


def separate_networks(problem: Problem, times: Array) -> Array:
    return np.hstack([deep_learner(problem, time, method="paper") for time in times[:, None]])


LEARNERS: dict[str, Learner] = {
    "paper": partial(deep_learner, method="paper"),
    "separate": separate_networks,
    "zero": comparators.always_zero,
    "constant": comparators.constant_effect,
    "cox": comparators.per_arm_cox,
    "forest": comparators.per_arm_forest,
    "score_forest": comparators.score_forest,
    "m_learner": comparators.m_learner,
    "x_learner": comparators.x_learner,
    "r_learner": comparators.r_learner,
}
NEED_SURVIVAL_FORESTS = ["forest", "m_learner", "x_learner", "r_learner"]


class Study(NamedTuple):
    designs: list[str]
    replicates: dict[str, int]
    n_times: int = 50


_FAST = dict.fromkeys(["zero", "constant", "cox"], 50)
_SLOW = dict.fromkeys(["score_forest", *NEED_SURVIVAL_FORESTS], 10)
_PAPER = {"paper": 200} | _FAST

STUDIES = {
    "clinical": Study(list(CLINICAL_DESIGNS), {"paper": 50} | _FAST | _SLOW),
    "paper_50": Study(list(PAPER_DESIGNS), _PAPER | _SLOW),
    "paper_1": Study(list(PAPER_DESIGNS), _PAPER, n_times=1),
    "paper_100": Study(list(PAPER_DESIGNS), _PAPER, n_times=100),
    "joint": Study(list(PAPER_DESIGNS), {"paper": 20, "separate": 20}, n_times=10),
}


def measure(study: Study, task: runner.Task) -> dict[str, float]:
    problem = draw(task.design, None, task.seed)
    times = problem.times(study.n_times)
    return problem.errors(LEARNERS[task.learner](problem, times), times)


def main() -> None:
    parser = runner.parser(__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    options = parser.parse_args()
    named = {*(options.designs or []), *(options.learners or []), *options.discard}
    if unknown := named - {*LEARNERS, *PAPER_DESIGNS, *CLINICAL_DESIGNS}:
        parser.error(f"no design or learner is named {', '.join(sorted(unknown))}")

    absent = [] if find_spec("sksurv") else NEED_SURVIVAL_FORESTS
    if absent:
        print(f"Skipped, for want of scikit-survival: {', '.join(absent)}")
    for name in options.studies:
        study = STUDIES[name]
        tasks = [t for t in runner.grid(study.designs, study.replicates) if t.learner not in absent]
        runner.run(name, partial(measure, study), tasks, options)
    accuracy_report.publish_all()


if __name__ == "__main__":
    main()
