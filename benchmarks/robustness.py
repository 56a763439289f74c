"""Patients' effects where only one nuisance model is right."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import dslr
from benchmarks import runner, tables
from benchmarks.one_right_model import SIGN_OF_A_PRODUCT, STUDIES
from benchmarks.patients import missed_by
from dslr.prediction.stacked_model import CANDIDATES

DESIGNS = STUDIES | {"sign_of_a_product": SIGN_OF_A_PRODUCT}
USUAL, LARGE, TEST_PATIENTS = 3000, 30_000, 1000
INTERVALS = 200  # of the test patients, who also get intervals and the arms' curves


def measure(n: int, task: runner.Task) -> dict[str, float]:
    warnings.simplefilter("ignore", dslr.DataWarning)
    study = DESIGNS[task.design]
    (data, arguments), (new, _) = study.draw(n, task.seed), study.draw(TEST_PATIENTS, task.seed + 1)
    fit = dslr.fit(data, **arguments, method=task.learner, seed=task.seed, n_jobs=1)
    arms = range(len(fit.study.arms))
    curves = np.column_stack([study.truth(new, arm) for arm in arms])
    truth = curves[:, 1:] - curves[:, :1]
    error = np.hstack([dslr.predict(fit, new, arm=arm) for arm in arms[1:]]) - truth
    measures = {"mse": np.mean(error**2)}
    if task.learner == "paper":
        return measures
    new, truth, curves = new.head(INTERVALS), truth[:INTERVALS], curves[:INTERVALS]
    measures["coverage"] = np.mean(missed_by(dslr.predict_interval(fit, new), truth) == 0)
    table = dslr.predict_survival(fit, new)
    if "state" in table:
        table = table.query("state == 'event'").eval("estimate = 1 - estimate")
    bias = table.groupby("arm")["estimate"].mean() - curves.mean(axis=0)
    measures |= {f"bias {arm}": each for arm, each in bias.items()}
    return measures | dslr.diagnose(fit).candidates.set_index("candidate")["weight"].to_dict()


def table(results: pd.DataFrame) -> str:
    rows = []
    for design in DESIGNS:
        runs = results[results["design"] == design].set_index(["learner", "replicate"])
        if "stable" not in runs.index:
            continue
        means = runs.drop(columns="design").groupby("learner").mean().reindex(["stable", "paper"])
        own = means.loc["stable"]
        rows.append([
            design,
            len(runs.loc["stable"]),
            *(f"{mse:.5f}" if mse > 0 else "" for mse in means["mse"]),
            f"{100 * own['coverage']:.1f}",
            f"{own.filter(like='bias').abs().max():.3f}",
            ", ".join(map("{:.2f}".format, own[list(CANDIDATES)])),
        ])  # fmt: skip
    header = ["design", "replicates", "MSE", "the paper's method", "coverage", "arms' bias"]
    return tables.markdown([*header, "weights"], rows)


def main() -> None:
    options = runner.parser(__doc__).parse_args()
    listed = [[name, f"`{one.right}`", one.summary] for name, one in DESIGNS.items()]
    tables.publish("one right model", tables.markdown(["design", "given", "what it has"], listed))
    for name, n, designs, replicates in (
        ("robustness", USUAL, STUDIES, 30),
        ("robustness_large", LARGE, DESIGNS, 3),
    ):
        tasks = runner.grid(designs, dict.fromkeys(["stable", "paper"], replicates))
        # The paper's method has neither several arms nor competing risks.
        tasks = [one for one in tasks if (one.design, one.learner) != ("platform_arms", "paper")]
        tables.publish(name, table(runner.run(name, partial(measure, n), tasks, options)))


if __name__ == "__main__":
    main()
