"""Measure the coverage and width of `predict_interval`, and refresh docs/patient-intervals.md."""

import numpy as np

import dslr
from benchmarks import runner, tables
from benchmarks.problem import draw
from dslr.simulation import DESIGNS

REPLICATES = 20


def measure(task: runner.Task) -> dict[str, float]:
    problem = draw(task.design, None, task.seed)
    times = problem.times(50)
    fit = problem.fit(times, intervals=True)
    measures = {}
    for scale in ("survival", "rmst"):
        table = dslr.predict_interval(fit, problem.test, scale=scale)
        truth = problem.true_cate(times, scale).ravel()
        measures[scale] = np.mean((table["conf_low"] <= truth) & (truth <= table["conf_high"]))
        measures[f"{scale}_width"] = np.mean(table["conf_high"] - table["conf_low"])
    return measures


def main() -> None:
    tasks = runner.grid(DESIGNS, {"stable": REPLICATES})
    results = runner.run("intervals", measure, tasks, runner.parser(__doc__).parse_args())
    rows = [
        [
            design,
            len(runs),
            f"{runs['survival'].mean():.1%} ({runs['survival'].sem():.1%})",
            f"{runs['survival_width'].mean():.2f}",
            f"{runs['rmst'].mean():.1%}",
        ]
        for design, runs in results.groupby("design", sort=False)
    ]
    header = ["design", "replicates", "coverage (s.e.)", "mean width", "RMST coverage"]
    tables.publish("patient-intervals.md", "intervals", tables.markdown(header, rows))


if __name__ == "__main__":
    main()
