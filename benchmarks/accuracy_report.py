"""The tables of the paper's method and other learners, from the stored results."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import runner, tables
from benchmarks.cohorts import COHORTS
from benchmarks.nonlinear import NONLINEAR_DESIGNS
from dslr.simulation import CLINICAL_DESIGNS, DESIGNS, PAPER_DESIGNS

LABELS = {
    "paper": "paper",
    "zero": "always 0",
    "constant": "constant effect",
    "cox": "per-arm Cox",
    "forest": "per-arm forest",
    "score_forest": "score forest",
    "m_learner": "M-learner",
    "x_learner": "X-learner",
    "r_learner": "R-learner",
}


def _by_replicate(results: pd.DataFrame, design: str, metric: str = "mse") -> pd.DataFrame:
    """Replicates x learners, with a column of NaN for a learner that was not run."""
    rows = results[results["design"] == design]
    wide = rows.pivot(index="replicate", columns="learner", values=metric) if len(rows) else None
    return pd.DataFrame(wide).reindex(columns=[*LABELS, "separate"])


def _half_width(values: pd.Series) -> float:
    return stats.t.ppf(0.975, values.count() - 1) * values.sem()


def _mean(values: pd.Series) -> str:
    return f"{values.mean():.4f}" if values.count() else ""


def _mean_with_interval(values: pd.Series) -> str:
    if values.count() < 2:
        return _mean(values)
    mean, half = values.mean(), _half_width(values)
    return f"{mean:.4f} ({mean - half:.4f}, {mean + half:.4f})"


def _count(columns: Iterable[pd.Series]) -> str:
    counts = sorted({column.count() for column in columns})
    return str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"


def paired_ratio(top: pd.Series, bottom: pd.Series) -> tuple[float, float]:
    """The ratio of means over the replicates that both have, and its 95% half-width."""
    shared = top.notna() & bottom.notna()
    top, bottom = top[shared], bottom[shared]
    if not bottom.sum():
        return np.nan, np.nan
    ratio = top.mean() / bottom.mean()
    return ratio, _half_width(top - ratio * bottom) / bottom.mean()


def _ratio(top: pd.Series, bottom: pd.Series) -> str:
    ratio, half = paired_ratio(top, bottom)
    return "" if np.isnan(ratio) else f"{ratio:.2f} ± {half:.2f}"


def _treated_and_censored(data: pd.DataFrame) -> tuple[float, float]:
    return (data["treatment"] != 0).mean(), (data["event"] == 0).mean()


def design_table() -> str:
    rows = []
    for name, design in (DESIGNS | NONLINEAR_DESIGNS).items():
        large = COHORTS[name](20_000, 0)
        shares = (f"{share:.0%}" for share in _treated_and_censored(large.data))
        rows.append([f"`{name}`", design.summary, f"{design.n:,}", len(large.covariates), *shares])
    return tables.markdown(
        ["design", "what it has", "n", "covariates", "treated", "censored"], rows
    )


def paper_table(results: pd.DataFrame, metric: str, n_times: int) -> str:
    designs = [_by_replicate(results, design, metric) for design in PAPER_DESIGNS]
    rows = []
    for learner, label in LABELS.items():
        columns = [wide[learner] for wide in designs]
        if any(map(pd.Series.count, columns)):
            rows.append([label, _count(columns), *map(_mean_with_interval, columns)])
    published = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")
    published = published[(published["metric"] == metric) & (published["n_times"] == n_times)]
    rows += [
        [f"published: {row['learner']}", 200, *row[list(PAPER_DESIGNS)]]
        for _, row in published.iterrows()
    ]
    return tables.markdown(["learner", "replicates", *PAPER_DESIGNS], rows)


def clinical_table(results: pd.DataFrame) -> str:
    designs = {design: _by_replicate(results, design) for design in CLINICAL_DESIGNS}
    learners = [learner for learner in LABELS if learner in set(results["learner"])]
    rows = [[name, *(_mean(wide[each]) for each in learners)] for name, wide in designs.items()]
    counts = [_count(wide[learner] for wide in designs.values()) for learner in learners]
    return tables.markdown(["design", *map(LABELS.get, learners)], [*rows, ["replicates", *counts]])


def joint_table(results: pd.DataFrame) -> str:
    rows = []
    for design in PAPER_DESIGNS:
        wide = _by_replicate(results, design)
        pair = wide["paper"], wide["separate"]
        rows.append([design, _count(pair), *map(_mean_with_interval, pair), _ratio(*pair)])
    return tables.markdown(["design", "replicates", "joint", "separate", "joint / separate"], rows)


def publish_all() -> None:
    """Refresh each table that has stored results, and leave the others as they stand."""

    def publish(name: str, table: Callable[[pd.DataFrame], str], study: str) -> None:
        if len(results := runner.load(study)):
            tables.publish(name, table(results))

    tables.publish("designs", design_table())
    for metric in ("mse", "bias"):
        for count in (1, 50, 100):
            table = partial(paper_table, metric=metric, n_times=count)
            publish(f"{metric}-{count}", table, f"paper_{count}")
    publish("clinical", clinical_table, "clinical")
    publish("joint", joint_table, "joint")
