"""Patients' effects beside a lasso Cox model's: with markers, and on other groups' designs."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import dslr
from benchmarks import runner, tables
from benchmarks.comparators.lasso import lasso_cox
from benchmarks.markers import MARKER_DESIGNS
from benchmarks.patients import LARGE, LARGE_REPLICATES, REPLICATES, interval_measures
from benchmarks.problem import draw
from benchmarks.set_aside import SET_ASIDE

TIMES = 20
WIDE = 500  # covariates, from which one split has to do: five take minutes
# With 40,000 patients, the designs that no proportional hazards model holds.
HARD = ["cured", "smooth_log_time", "giving_way"]


def measure(n: int | None, task: runner.Task) -> dict[str, float]:
    warnings.filterwarnings("ignore", "New data lie far")
    problem = draw(task.design, n, task.seed)
    times = problem.times(TIMES)
    if task.learner == "lasso":
        return problem.errors(lasso_cox(problem, times), times)
    fit = problem.fit(times, repeats=1 if len(problem.covariates) >= WIDE else None)
    table, truth = dslr.predict_interval(fit, problem.test), problem.true_cate(times)
    estimate = table["estimate"].to_numpy().reshape(truth.shape)
    spread = estimate - estimate.mean(axis=0)
    moments = {"covariance": np.mean(spread * truth), "variance": np.mean(spread**2)}
    return problem.errors(estimate, times) | interval_measures(table, truth) | moments


def table(results: pd.DataFrame, designs: list[str]) -> str:
    runs = results[results["learner"] == "stable"].groupby("design")
    means = runs.mean(numeric_only=True).reindex(designs).dropna(subset="mse")
    lasso = results[results["learner"] == "lasso"].groupby("design")["mse"].mean()
    means["ratio"], means["slope"] = means["mse"] / lasso, means["covariance"] / means["variance"]

    def cells(row: pd.Series) -> list[str]:
        two_digits = [f"{row[name]:.2f}".replace("nan", "") for name in ("ratio", "slope")]
        shares = (f"{100 * row[name]:.1f}" for name in ("coverage", "far"))
        return [
            f"{row['mse']:.4f}",
            *two_digits,
            *shares,
            f"{row['width']:.2f}",
            f"{row['score']:.2f}",
        ]

    rows = [[design, runs.size()[design], *cells(row)] for design, row in means.iterrows()]
    header = ["design", "replicates", "MSE", "over the lasso's", "slope", "coverage", "far tenth"]
    last = ["**mean**", "", *cells(means.mean())]
    return tables.markdown([*header, "width", "interval score"], [*rows, last])


def main() -> None:
    options = runner.parser(__doc__).parse_args()
    listed = [[name, one.n, one.summary] for name, one in (MARKER_DESIGNS | SET_ASIDE).items()]
    tables.publish("marker designs", tables.markdown(["design", "n", "what it has"], listed))
    usual, large = {"stable": REPLICATES, "lasso": REPLICATES}, {"stable": LARGE_REPLICATES}
    for name, n, designs, replicates in (
        ("markers", None, [*MARKER_DESIGNS], usual),
        ("set_aside", None, [*SET_ASIDE], usual),
        ("set_aside_large", LARGE, [*SET_ASIDE, *HARD], large),
    ):
        results = runner.run(name, partial(measure, n), runner.grid(designs, replicates), options)
        if "stable" in set(results["learner"]):
            tables.publish(name, table(results, designs))


if __name__ == "__main__":
    main()
