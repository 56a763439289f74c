"""The error of the default without each of its flexible parts, at 2,000 patients."""

from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pandas as pd

import dslr
from benchmarks import runner, tables
from benchmarks.nonlinear import NONLINEAR_DESIGNS
from benchmarks.problem import draw

DESIGNS = [*NONLINEAR_DESIGNS, "composite"]
PATIENTS, REPLICATES = 2000, 10
# The constant that turns each part off.
SWITCHES = {
    "network": ("dslr.constants.Networks.least_z", np.inf),
    "selected terms": ("dslr.constants.Selection.most_interactions", 0),
    "screened terms": ("dslr.constants.Selection.most_screened", 0),
}
WITHOUT = {"stable": []} | {part: [part] for part in SWITCHES} | {"all three": list(SWITCHES)}


def measure(task: runner.Task) -> dict[str, float]:
    problem = draw(task.design, PATIENTS, task.seed)
    times = problem.times(50)
    with ExitStack() as stack:
        for part in WITHOUT[task.learner]:
            stack.enter_context(patch(*SWITCHES[part]))
        fit = problem.fit(times)
    used = dslr.diagnose(fit).flexible.set_index("part")["used"]
    return problem.errors(dslr.predict(fit, problem.test).to_numpy(), times) | used.to_dict()


def table(results: pd.DataFrame) -> str:
    mse = results.pivot_table("mse", "design", "learner").reindex(DESIGNS, columns=list(WITHOUT))
    ratios = mse.drop(columns="stable").div(mse["stable"], axis=0)
    used = results[results["learner"] == "stable"].groupby("design")["network"].mean()
    rows = [
        [design, f"{mse['stable'][design]:.4f}", *map("{:.2f}".format, row), f"{used[design]:.0%}"]
        for design, row in ratios.iterrows()
    ]
    means = map("{:.2f}".format, np.exp(np.log(ratios).mean()))
    header = ["design", "MSE", *(f"without {name}" for name in ratios), "network used"]
    return tables.markdown(header, [*rows, ["**geometric mean**", "", *means, ""]])


def main() -> None:
    tasks = runner.grid(DESIGNS, dict.fromkeys(WITHOUT, REPLICATES))
    results = runner.run("ablation", measure, tasks, runner.parser(__doc__).parse_args())
    tables.publish("ablation", table(results))


if __name__ == "__main__":
    main()
