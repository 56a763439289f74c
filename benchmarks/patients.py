"""Patients' predictions and intervals, against the first release and grf on the same draws."""

import warnings

import numpy as np
import pandas as pd

import dslr
from benchmarks import patients_report, release, runner
from benchmarks.comparators import grf
from benchmarks.problem import Problem, draw
from dslr.base.arrays import Array
from dslr.simulation import PLAIN_DESIGNS

REPLICATES, GRF_REPLICATES = 50, 3
# Three replicates cannot settle a ratio near 1.
CLOSE_TO_GRF = ["delayed", "clustered", "faint_binary", "faint_rare", "faint_continuous"]
MORE_REPLICATES = 15
MISS_PENALTY = 40  # 2 / (1 - level), which makes the interval score proper


def missed_by(table: pd.DataFrame, truth: Array) -> Array:
    """How far each truth lies outside its interval."""
    low, high = (table[end].to_numpy().reshape(truth.shape) for end in ("conf_low", "conf_high"))
    return np.maximum(low - truth, 0) + np.maximum(truth - high, 0)


def interval_measures(table: pd.DataFrame, truth: Array) -> dict[str, float]:
    miss, width = missed_by(table, truth), (table["conf_high"] - table["conf_low"]).mean()
    distance = np.square(truth - truth.mean(axis=0)).mean(axis=1)
    far = np.argsort(-distance, kind="stable")[: len(truth) // 10]
    return {
        "coverage": np.mean(miss == 0),
        "far": np.mean(miss[far] == 0),
        "width": width,
        "score": width + MISS_PENALTY * miss.mean(),
    }


def measure(task: runner.Task) -> dict[str, float]:
    warnings.filterwarnings("ignore", "New data lie far")
    problem = draw(task.design, None, task.seed)
    times = problem.times(50)
    # grf fits one time at once, so replicates take turns at the first, the middle and the last.
    turn = [[0, 25, 49][task.replicate % 3]]
    if task.learner == "grf":
        estimate = grf.causal_survival_forest(problem, times[turn])
        return {"mse_at_one_time": problem.errors(estimate, times[turn])["mse"]}

    package = release.package() if task.learner == "release" else dslr
    truth = problem.true_cate(times)
    try:
        fit = problem.fit(times, package, intervals=True)
        measures = interval_measures(package.predict_interval(fit, problem.test), truth)
    except release.package().InputError:  # it can refuse intervals when few are treated
        fit, measures = problem.fit(times, package), {}
    estimate = package.predict(fit, problem.test).to_numpy()
    measures |= problem.errors(estimate, times) | {"truth": truth.mean()}
    if package is dslr:
        measures["mse_at_one_time"] = np.mean((estimate - truth)[:, turn] ** 2)
        measures |= other_intervals(fit, problem)
    return measures


def other_intervals(fit: dslr.Fit, problem: Problem) -> dict[str, float]:
    """The coverage of the arms' curves and of patients' RMST, and the test of heterogeneity."""
    times, patients = fit.times[::7], problem.test
    curves = dslr.predict_survival(fit, patients.head(200), times)
    true_curves = np.stack([problem.true_survival(times, arm)[:200] for arm in (0, 1)], axis=1)
    rmst = dslr.predict_interval(fit, patients.head(30), times, "rmst")
    return {
        "arms": np.mean(missed_by(curves, true_curves) == 0),
        "rmst": np.mean(missed_by(rmst, problem.true_cate(times, "rmst")[:30]) == 0),
        "std_error": dslr.average_effect(fit)["std_error"].mean(),
        "calibration": dslr.effect_calibration(fit)["p_value"].item(),
    }


def main() -> None:
    replicates = {
        "stable": REPLICATES,
        "release": REPLICATES,
        "grf": GRF_REPLICATES * grf.is_installed(),
    }
    tasks = runner.grid(PLAIN_DESIGNS, replicates)
    more = runner.grid(CLOSE_TO_GRF, {"grf": MORE_REPLICATES * grf.is_installed()})
    tasks = list(dict.fromkeys([*tasks, *more]))
    results = runner.run("patients", measure, tasks, runner.parser(__doc__).parse_args())
    patients_report.publish_all(results)


if __name__ == "__main__":
    main()
