"""The tables of benchmarks.patients, from its stored results."""

import numpy as np
import pandas as pd

from benchmarks import tables
from benchmarks.accuracy_report import paired_ratio
from benchmarks.cohorts import PATIENT_DESIGNS
from benchmarks.nonlinear import NONLINEAR_DESIGNS

_SHARES = {"coverage": "effect", "far": "far tenth", "arms": "arms' curves", "rmst": "RMST"}


def _runs(results: pd.DataFrame, design: str, learner: str) -> pd.DataFrame:
    own = results[(results["design"] == design) & (results["learner"] == learner)]
    return own.drop(columns=["design", "learner"]).set_index("replicate")


def table(results: pd.DataFrame) -> str:
    runs = {design: _runs(results, design, "stable") for design in PATIENT_DESIGNS}
    means = pd.DataFrame({design: each.mean() for design, each in runs.items() if len(each)}).T

    def cells(row: pd.Series) -> list[str]:
        shares = (f"{100 * row[share]:.1f}" for share in _SHARES)
        return [f"{row['mse']:.4f}", *shares, f"{row['width']:.2f}", f"{row['score']:.2f}"]

    rows = [[design, len(runs[design]), *cells(row)] for design, row in means.iterrows()]
    header = ["design", "replicates", "MSE", *_SHARES.values(), "width", "interval score"]
    return tables.markdown(header, [*rows, ["**mean**", "", *cells(means.mean())]])


def against_release(usual: pd.DataFrame, large: pd.DataFrame) -> str:
    """Ratios to the release's figures at the design's usual size."""
    rows = {}
    for design in PATIENT_DESIGNS:
        own, release = (_runs(usual, design, learner) for learner in ("stable", "release"))
        own, release = own.align(release, join="inner")
        rows[design] = {
            "release's MSE": release["mse"].mean(),
            "rise": own["mse"].mean() - release["mse"].mean(),
            "MSE": paired_ratio(own["mse"], release["mse"])[0],
            "interval score": paired_ratio(own["score"], release["score"])[0],
            "MSE when large": _runs(large, design, "stable")["mse"].mean() / release["mse"].mean(),
        }
    ratios = pd.DataFrame(rows).T
    nonlinear = ratios.index.isin(list(NONLINEAR_DESIGNS))
    groups = {
        "nonlinear": nonlinear,
        "others": ~nonlinear,
        "others with an MSE of 0.002 or more": ~nonlinear & (ratios["release's MSE"] >= 0.002),
    }
    means = {name: np.exp(np.log(ratios[own].iloc[:, 2:]).mean()) for name, own in groups.items()}
    return f"{ratios.round(5).to_string()}\n\nGeometric means\n{pd.DataFrame(means).T.round(3)}"


def publish_all(usual: pd.DataFrame, large: pd.DataFrame) -> None:
    for name, results in (("patients", usual), ("large", large)):
        if "stable" in set(results["learner"]):
            tables.publish(name, table(results))
    if {"stable", "release"} <= set(usual["learner"]) and len(large):
        print(f"\nAgainst the release\n{against_release(usual, large)}")
