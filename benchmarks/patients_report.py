"""The tables of benchmarks.patients, from its stored results."""

import numpy as np
import pandas as pd

from benchmarks import tables
from benchmarks.accuracy_report import paired_ratio
from dslr.simulation import FAINT_DESIGNS, PAPER_DESIGNS, PLAIN_DESIGNS

_CLEAR_EFFECT = 3  # standard errors


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """One row per design. A ratio uses the replicates that both of its learners have."""
    rows = {}
    for design in PLAIN_DESIGNS:
        stable, release, grf = (
            results[(results["design"] == design) & (results["learner"] == learner)]
            .drop(columns=["design", "learner"])
            .set_index("replicate")
            .reindex(range(results["replicate"].max() + 1))
            for learner in ("stable", "release", "grf")
        )
        row = stable.mean().to_dict() | {"replicates": stable["mse"].count()}
        for name, measure, other in (
            ("mse_ratio", "mse", release),
            ("score_ratio", "score", release),
            ("grf_ratio", "mse_at_one_time", grf),
        ):
            row[name], row[f"{name}_margin"] = paired_ratio(stable[measure], other[measure])
        clear = abs(row["truth"]) > _CLEAR_EFFECT * row["std_error"]
        rows[design] = row | {
            "mean_ratio": 1 + row["bias"] / row["truth"] if clear else np.nan,
            "grf_replicates": grf["mse_at_one_time"].count(),
            "heterogeneity": np.mean(stable["calibration"].dropna() < 0.05),
        }
    return pd.DataFrame(rows).T


def _text(value: float, layout: str = ".2f") -> str:
    return "" if np.isnan(value) else format(value, layout)


def _ratio(row: pd.Series, name: str) -> str:
    return _text(row[name]) and f"{row[name]:.2f} ± {row[f'{name}_margin']:.2f}"


def _geometric_mean(ratios: pd.Series) -> str:
    return f"**{np.exp(np.log(ratios).mean()):.2f}**"


def accuracy_table(summary: pd.DataFrame) -> str:
    rows = [
        [
            design,
            f"{row['replicates']:.0f}",
            f"{row['mse']:.4f}",
            _ratio(row, "mse_ratio"),
            _text(row["mean_ratio"]),
            _text(row["grf_ratio"]) and f"{row['grf_ratio']:.2f} ({row['grf_replicates']:.0f})",
        ]
        for design, row in summary.iterrows()
    ]
    faint = summary.index.isin(list(FAINT_DESIGNS))
    parts = {
        "the first sixteen": summary[~faint],
        "the last seven": summary[faint],
        "all but the paper's four": summary.drop(list(PAPER_DESIGNS)),
    }
    for name, part in parts.items():
        release, grf = (_geometric_mean(part[ratio]) for ratio in ("mse_ratio", "grf_ratio"))
        rows.append([f"geometric mean of {name}", "", "", release, "", grf])
    header = ["design", "replicates", "MSE", "MSE / first release's", "mean prediction / truth"]
    return tables.markdown([*header, "MSE / grf's (replicates)"], rows)


def interval_table(summary: pd.DataFrame) -> str:
    shares = ["coverage", "far", "arms", "rmst", "heterogeneity"]

    def cells(row: pd.Series) -> list[str]:
        return [*(f"{100 * row[share]:.1f}" for share in shares), f"{row['width']:.2f}"]

    rows = [[name, *cells(row), _ratio(row, "score_ratio")] for name, row in summary.iterrows()]
    rows.append(["**mean**", *cells(summary.mean()), _geometric_mean(summary["score_ratio"])])
    header = ["design", "effect", "far tenth", "arms' curves", "RMST"]
    header += ["heterogeneity found", "width"]
    return tables.markdown([*header, "interval score / first release's"], rows)


def publish_all(results: pd.DataFrame) -> None:
    if "stable" in set(results["learner"]):
        summary = summarise(results)
        tables.publish("patients", accuracy_table(summary))
        tables.publish("intervals", interval_table(summary))
