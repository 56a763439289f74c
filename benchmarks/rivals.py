"""The default's error against that of grf, the NFT-BART learners and a lasso, on the same draws."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import dslr
from benchmarks import runner, tables
from benchmarks.accuracy_report import paired_ratio
from benchmarks.cohorts import PATIENT_DESIGNS
from benchmarks.comparators import grf, nftbart, rscript
from benchmarks.comparators.lasso import lasso_cox
from benchmarks.nonlinear import NONLINEAR_DESIGNS
from benchmarks.problem import draw
from dslr.simulation import PAPER_DESIGNS

REPLICATES = 3
N_TIMES = 50
SHORT_CHAIN = nftbart.Chain(adaptation=200, burn_in=100, draws=100)
NFTBART = {"plain": "NFT-BART", "drl": "DRL-NFT-BART", "psdrl": "PSDRL-NFT-BART"}
GROUPS = {
    "the paper's": list(PAPER_DESIGNS),
    "clinical": [d for d in PATIENT_DESIGNS if d not in {*PAPER_DESIGNS, *NONLINEAR_DESIGNS}],
    "nonlinear": list(NONLINEAR_DESIGNS),
    "all": PATIENT_DESIGNS,
}


def measure(task: runner.Task) -> dict[str, float]:
    warnings.filterwarnings("ignore", "New data lie far")
    problem = draw(task.design, None, task.seed)
    times = problem.times(N_TIMES)
    if task.learner == "nftbart":
        chain = nftbart.Chain() if task.design in PAPER_DESIGNS else SHORT_CHAIN
        return {
            f"{name}_{metric}": value
            for name, estimate in nftbart.learners(problem, times, chain).items()
            for metric, value in problem.errors(estimate, times).items()
        }

    if task.learner == "lasso":
        return problem.errors(lasso_cox(problem, times), times)

    # grf fits one time at once, so replicates take turns at the first, the middle and the last.
    turn = [[0, N_TIMES // 2, -1][task.replicate % 3]]
    if task.learner == "grf":
        estimate = grf.causal_survival_forest(problem, times[turn])
        return {"mse_at_one_time": problem.errors(estimate, times[turn])["mse"]}
    estimate = dslr.predict(problem.fit(times), problem.test).to_numpy()
    at_one_time = problem.errors(estimate[:, turn], times[turn])["mse"]
    return problem.errors(estimate, times) | {"mse_at_one_time": at_one_time}


def _values(results: pd.DataFrame, design: str, learner: str, metric: str) -> pd.Series:
    """By replicate, with NaN for one that was not run."""
    rows = results[(results["design"] == design) & (results["learner"] == learner)]
    return rows.set_index("replicate").reindex(range(REPLICATES), columns=[metric])[metric]


def _ratios(results: pd.DataFrame, design: str) -> dict[str, float]:
    def ratio(own: str, rival: str, theirs: str) -> float:
        default = _values(results, design, "stable", own)
        return paired_ratio(default, _values(results, design, rival, theirs))[0]

    return {"grf": ratio("mse_at_one_time", "grf", "mse_at_one_time")} | {
        label: ratio("mse", "nftbart", f"{name}_mse") for name, label in NFTBART.items()
    }


def _text(value: float, layout: str = ".2f") -> str:
    return "" if np.isnan(value) else format(value, layout)


def rivals_table(results: pd.DataFrame) -> str:
    ratios = pd.DataFrame({design: _ratios(results, design) for design in PATIENT_DESIGNS}).T
    rows = [[design, *map(_text, row)] for design, row in ratios.iterrows()]
    for name, designs in GROUPS.items():
        means = np.exp(np.log(ratios.loc[designs]).mean())
        rows.append([f"**geometric mean, {name}**", *map(_text, means)])
    lower = (f"{(column < 1).sum()} of {column.count()}" for _, column in ratios.items())
    return tables.markdown(["design", *ratios], [*rows, ["**the default is lower in**", *lower]])


def lasso_table(results: pd.DataFrame) -> str:
    mse = results.pivot_table("mse", "design", "learner")
    ratios = mse["stable"] / mse["lasso"]
    rows = [
        [name, len(own), _text(np.exp(np.log(own).mean())), _text(own.max()), own.idxmax()]
        for name, designs in GROUPS.items()
        if len(own := ratios.reindex(designs).dropna())
    ]
    return tables.markdown(["designs", "number", "geometric mean", "largest", "in"], rows)


def nftbart_table(results: pd.DataFrame) -> str:
    published = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")
    published = published[published["n_times"] == N_TIMES].set_index(["metric", "learner"])
    rows = []
    for metric, title in {"mse": "MSE", "bias": "bias"}.items():
        for name in ("drl", "psdrl"):
            ours = (_values(results, d, "nftbart", f"{name}_{metric}") for d in PAPER_DESIGNS)
            theirs = published.loc[(metric, NFTBART[name]), list(PAPER_DESIGNS)]
            rows.append([title, NFTBART[name], *(_text(each.mean(), ".3f") for each in ours)])
            rows.append([title, f"published: {NFTBART[name]}", *theirs])
    return tables.markdown(["measure", "learner", *PAPER_DESIGNS], rows)


def main() -> None:
    options = runner.parser(__doc__).parse_args()
    absent = [package for package in ("grf", "nftbart") if not rscript.is_installed(package)]
    if not find_spec("sksurv"):
        absent = [*dict.fromkeys([*absent, "nftbart", "lasso"])]
    if absent:
        print(f"Skipped, for want of the R package or of scikit-survival: {', '.join(absent)}")
    tasks = []
    for design in PATIENT_DESIGNS:
        chains = REPLICATES if design in PAPER_DESIGNS else 1
        counts = dict.fromkeys(["stable", "grf", "lasso"], REPLICATES) | {"nftbart": chains}
        tasks += runner.grid([design], counts)
    results = runner.run("rivals", measure, [t for t in tasks if t.learner not in absent], options)
    # A table without results is left as it stands.
    learners = set(results["learner"])
    if {"stable", "lasso"} <= learners:
        tables.publish("lasso", lasso_table(results))
    if "stable" in learners and learners & {"grf", "nftbart"}:
        tables.publish("rivals", rivals_table(results))
    if "nftbart" in learners:
        tables.publish("nftbart", nftbart_table(results))


if __name__ == "__main__":
    main()
