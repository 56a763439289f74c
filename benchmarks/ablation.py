"""The error as patients are added, with and without the network."""

from dataclasses import replace
from functools import partial

import dslr
from benchmarks import runner, tables
from benchmarks.problem import draw

DESIGNS = ["composite", "threshold", "crossing"]
REPLICATES = {4000: 4, 20_000: 2, 100_000: 2}


def without_network(fit: dslr.Fit) -> dslr.Fit:
    whole = replace(fit.model.whole, shifts=0 * fit.model.whole.shifts)
    return replace(fit, model=replace(fit.model, whole=whole))


def measure(n: int, task: runner.Task) -> dict[str, float]:
    problem = draw(task.design, n, task.seed)
    times = problem.times(50)
    fit = problem.fit(times)
    return {
        name: problem.errors(dslr.predict(one, problem.test).to_numpy(), times)["mse"]
        for name, one in (("whole", fit), ("hazard model", without_network(fit)))
    }


def main() -> None:
    options, rows = runner.parser(__doc__).parse_args(), []
    for n, replicates in REPLICATES.items():
        tasks = runner.grid(DESIGNS, {"stable": replicates})
        results = runner.run(f"ablation_{n}", partial(measure, n), tasks, options)
        for design, runs in results.groupby("design"):
            alone, whole = runs["hazard model"].mean(), runs["whole"].mean()
            figures = f"{alone:.5f}", f"{whole:.5f}", f"{1 - whole / alone:z.0%}"
            rows.append([design, f"{n:,}", len(runs), *figures])
    header = [
        "design",
        "n",
        "replicates",
        "hazard model alone",
        "with the network",
        "error removed",
    ]
    rows.sort(key=lambda row: DESIGNS.index(row[0]))
    tables.publish("ablation", tables.markdown(header, rows))


if __name__ == "__main__":
    main()
