"""What the default's priors cost where little is needed: wider intervals, and a shrunken mean."""

import numpy as np
import pandas as pd

import dslr
from benchmarks import runner, tables
from benchmarks.accuracy_report import paired_ratio
from benchmarks.cohorts import LINEAR_DESIGNS
from benchmarks.comparators import rscript
from benchmarks.patients import missed_by
from benchmarks.problem import draw

WIDTH_REPLICATES = 30
# By design and size. The first two have an effect of about 1.5 standard errors.
MEAN_REPLICATES = {
    "small_effect/600": 60,
    "tiny_effect/12000": 20,
    "linear_6/600": 30,
    "large_effect/600": 30,
    "faint_binary/600": 30,
    "accelerated/600": 30,
    "accelerated/12000": 5,
}


def measure_width(task: runner.Task) -> dict[str, float]:
    problem = draw(task.design, None, task.seed)
    times = problem.times(8)
    truth = np.stack([problem.true_survival(times, arm) for arm in (0, 1)], axis=1)
    own = dslr.predict_survival(problem.fit(times), problem.test)
    limits = rscript.run("cox.R", problem, {"horizons": times}).reshape(2, -1, len(times), 2)
    cox = pd.DataFrame(limits.swapaxes(0, 1).reshape(-1, 2), columns=["conf_low", "conf_high"])
    return {
        f"{name}_{measure}": np.mean(values)
        for name, table in (("own", own), ("cox", cox))
        for measure, values in (
            ("width", table["conf_high"] - table["conf_low"]),
            ("coverage", missed_by(table, truth) == 0),
        )
    }


def measure_mean(task: runner.Task) -> dict[str, float]:
    design, n = task.design.split("/")
    problem = draw(design, int(n), task.seed)
    fit = problem.fit(times := problem.times(50))
    average = dslr.average_effect(fit)
    return {
        "new": dslr.predict(fit, problem.train).to_numpy().mean(),
        "out_of_fold": dslr.predict(fit).to_numpy().mean(),
        "average": average["estimate"].mean(),
        "z": problem.true_cate(times).mean() / average["std_error"].mean(),
    }


def _ratio(top: pd.Series, bottom: pd.Series) -> str:
    return "{:.2f} ± {:.2f}".format(*paired_ratio(top, bottom))


def width_table(results: pd.DataFrame) -> str:
    rows = [
        [
            design,
            len(runs),
            *(f"{runs[f'{name}_width'].mean():.3f}" for name in ("own", "cox")),
            _ratio(runs["own_width"], runs["cox_width"]),
            *(f"{100 * runs[f'{name}_coverage'].mean():.1f}" for name in ("own", "cox")),
        ]
        for design in LINEAR_DESIGNS
        if len(runs := results[results["design"] == design])
    ]
    header = ["design", "replicates", "width", "Cox's", "ratio", "coverage", "Cox's"]
    return tables.markdown(header, rows)


def mean_table(results: pd.DataFrame) -> str:
    rows = [
        [
            *key.split("/"),
            len(runs),
            f"{runs['z'].mean():.1f}",
            *(_ratio(runs[name], runs["average"]) for name in ("new", "out_of_fold")),
        ]
        for key in MEAN_REPLICATES
        if len(runs := results[results["design"] == key])
    ]
    header = ["design", "n", "replicates", "true effect / SE", "as new patients", "out of fold"]
    return tables.markdown(header, rows)


def main() -> None:
    options = runner.parser(__doc__).parse_args()
    tasks = runner.grid(LINEAR_DESIGNS, {"stable": WIDTH_REPLICATES})
    tables.publish("width", width_table(runner.run("width", measure_width, tasks, options)))
    tasks = runner.by_design(MEAN_REPLICATES)
    tables.publish("mean", mean_table(runner.run("mean", measure_mean, tasks, options)))


if __name__ == "__main__":
    main()
