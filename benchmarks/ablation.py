"""Leave out each part of the default method in turn, and refresh the table in docs/method.md."""

from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from dslr.options import make_recipe
from dslr.recipe import PARTS, Recipe

from benchmarks import runner, tables
from benchmarks.accuracy import deep_learner
from benchmarks.problem import draw
from dslr.simulation import CLINICAL_DESIGNS, DESIGNS, PAPER_DESIGNS

REPLICATES = 12
OMITTED = {
    "nothing": set(),
    **{part.replace("_", " "): {part} for part in PARTS},
    "all but the anchor": {"linear_path", "hidden_layers", "stacking", "gap_closing"},
}


def measure(task: runner.Task) -> dict[str, float]:
    def ablated(*arguments: Any, **options: Any) -> Recipe:
        return replace(make_recipe(*arguments, **options), omitted=frozenset(OMITTED[task.learner]))

    problem = draw(task.design, None, task.seed)
    times = problem.times(50)
    with patch("dslr.fitting.make_recipe", ablated):
        return problem.errors(deep_learner(problem, times), times)


def main() -> None:
    tasks = runner.grid(DESIGNS, dict.fromkeys(OMITTED, REPLICATES))
    results = runner.run("ablation", measure, tasks, runner.parser(__doc__).parse_args())
    paired = results.pivot(index=["design", "replicate"], columns="learner", values="mse").dropna()
    mse = paired.groupby("design").mean()
    rows = []
    for name in list(OMITTED)[1:]:
        ratio = mse[name] / mse["nothing"]
        means = (
            np.exp(np.log(ratio[[*kind]]).mean()) for kind in (PAPER_DESIGNS, CLINICAL_DESIGNS)
        )
        extremes = (
            f"{ratio[design]:.2f} ({design})" for design in (ratio.idxmax(), ratio.idxmin())
        )
        rows.append([name, *(f"{mean:.2f}" for mean in means), *extremes])
    header = ["left out", "paper's designs", "clinical designs", "largest", "smallest"]
    tables.publish("method.md", "ablation", tables.markdown(header, rows))


if __name__ == "__main__":
    main()
