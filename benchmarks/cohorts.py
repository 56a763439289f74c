"""Cohorts that `simulate_data` does not draw: samples of its designs, and other kinds of trial."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy.special import expit, logit

import dslr
from benchmarks.markers import MARKER_DESIGNS
from benchmarks.nonlinear import NONLINEAR_DESIGNS
from benchmarks.set_aside import SET_ASIDE
from dslr.base.arrays import Array
from dslr.checks.weak_support import warn_about_support
from dslr.fitting.build_cohort import build_cohort
from dslr.fitting.refit import default_scores
from dslr.fitting.reported_times import resolve_times
from dslr.fitting.result import Settings
from dslr.simulation import DESIGNS, PLAIN_DESIGNS, Simulation, _draw
from dslr.simulation.design import Design
from dslr.simulation.laws import SharedFrailty, Weibull

_ROWS_PER_HOSPITAL = 30


def _rows(simulation: Simulation, rows: Array, **columns: Array) -> Simulation:
    return replace(
        simulation,
        data=simulation.data.iloc[rows].assign(**columns).reset_index(drop=True),
        propensity=simulation.propensity[rows],
        event_laws=tuple(law.take(rows) for law in simulation.event_laws),
    )


def from_laws(
    x: pd.DataFrame, arm: Array, chance: Array, laws: tuple, end: Array, rng: np.random.Generator
) -> Simulation:
    death = np.choose(arm, [law.draw(rng, len(x)) for law in laws])
    data = x.assign(time=np.minimum(death, end), event=1 * (death <= end), treatment=arm)
    covariates = [name for name in x if name != "cluster"]
    return Simulation(data, covariates, chance, event_laws=laws, censoring_laws=())


def normal(rng: np.random.Generator, n: int, width: int) -> pd.DataFrame:
    return pd.DataFrame(rng.normal(size=(n, width)), columns=[f"x{k + 1}" for k in range(width)])


def few_events(n: int | None, seed: int) -> Simulation:
    """3% have the event, and 10% are treated."""
    rng, n = np.random.default_rng(seed), n or 5000
    x = normal(rng, n, 4)
    chance, rate = expit(-2.3 + 0.4 * x["x1"].to_numpy()), 0.007 * np.exp(0.5 * x["x1"].to_numpy())
    laws = Weibull(rate), Weibull(0.7 * rate)
    return from_laws(x, 1 * (rng.random(n) < chance), chance, laws, rng.uniform(0, 8, n), rng)


def cluster_trial(n: int | None, seed: int, ratio: float = 0.7) -> Simulation:
    """40 hospitals are randomised. x1 and x2 are the patient's, and x3 to x6 the hospital's."""
    rng, n = np.random.default_rng(seed), n or 40 * _ROWS_PER_HOSPITAL
    hospital = np.arange(n) // _ROWS_PER_HOSPITAL
    x = normal(rng, n, 6).assign(cluster=hospital)
    x.iloc[:, 2:6] = x.iloc[hospital * _ROWS_PER_HOSPITAL, 2:6].to_numpy()
    rate = 0.2 * np.exp(0.5 * x["x1"] + 0.2 * x["x3"]).to_numpy()
    laws = tuple(SharedFrailty(Weibull(rate * each), 0.1, hospital) for each in (1, ratio))
    arm = (rng.permutation(hospital[-1] + 1) % 2)[hospital]
    return from_laws(x, arm, np.full(n, 0.5), laws, rng.uniform(1, 10, n), rng)


def case_cohort(n: int | None, seed: int) -> Simulation:
    """Of 20,000 patients with 4% events, every case and 5% of the others, with weight 20."""
    rng, size = np.random.default_rng(seed), n or 20_000
    x = normal(rng, size, 4)
    chance, rate = expit(0.4 * x["x1"].to_numpy()), 0.011 * np.exp(0.5 * x["x1"].to_numpy())
    laws = Weibull(rate), Weibull(rate * np.exp(-0.9 * (x["x2"].to_numpy() > 0)))
    whole = from_laws(
        x, 1 * (rng.random(size) < chance), chance, laws, rng.uniform(1, 8, size), rng
    )
    if n is not None:  # the population
        return whole
    rows = np.flatnonzero((whole.data["event"] == 1) | (rng.random(size) < 0.05))
    return _rows(whole, rows, weight=np.where(whole.data["event"].iloc[rows], 1, 20))


def matched(n: int | None, seed: int) -> Simulation:
    """Each treated patient of `threshold`, and the control nearest in propensity, who may recur."""
    whole = dslr.simulate_data("threshold", n or 1200, seed)
    treated, controls = (np.flatnonzero(whole.data["treatment"] == arm) for arm in (1, 0))
    score = logit(whole.propensity) + np.random.default_rng(seed).normal(0, 1e-6, len(whole.data))
    controls = controls[np.argsort(score[controls])]
    middles = (score[controls][1:] + score[controls][:-1]) / 2
    rows = np.append(treated, controls[np.searchsorted(middles, score[treated])])
    return replace(_rows(whole, rows, cluster=rows), propensity=np.full(len(rows), 0.5))


def trial_of_100(n: int | None, seed: int) -> Simulation:
    return dslr.simulate_data("faint_binary", n or 100, seed)


def modified(n: int | None, seed: int, slope: float = 0.3) -> Simulation:
    """A trial with six normal covariates, and a log hazard ratio of -0.3 + `slope` x1."""
    rng, n = np.random.default_rng(seed), n or 1000
    x = normal(rng, n, 6)
    rate = 0.15 * np.exp(0.5 * x["x2"].to_numpy())
    laws = Weibull(rate), Weibull(rate * np.exp(-0.3 + slope * x["x1"].to_numpy()))
    return from_laws(x, rng.integers(2, size=n), np.full(n, 0.5), laws, rng.uniform(0, 12, n), rng)


def linear(
    n: int | None,
    seed: int,
    width: int = 4,
    ratio: float = 0.7,
    slope: float = 0.0,
    confounding: float = 0.0,
) -> Simulation:
    """A linear Cox model in three of `width` normal covariates. `slope` modifies the log ratio."""
    rng, n = np.random.default_rng(seed), n or 600
    x = normal(rng, n, width)
    first = x["x1"].to_numpy()
    rate = 0.15 * np.exp(x.to_numpy()[:, :3] @ [0.5, -0.35, 0.2])
    laws = Weibull(rate, 1.2), Weibull(rate * ratio * np.exp(slope * first), 1.2)
    chance = expit(confounding * first)
    return from_laws(x, 1 * (rng.random(n) < chance), chance, laws, rng.uniform(0, 12, n), rng)


LINEAR_DESIGNS = {
    "linear_3": partial(linear, width=3),
    "linear_6": partial(linear, width=6, slope=0.25, confounding=0.5),
    "linear_10": partial(linear, width=10, slope=0.25),
}


def _drawn(design: Design, n: int | None, seed: int) -> Simulation:
    return _draw(design, n or design.n, np.random.default_rng(seed))


SYNTHETIC = NONLINEAR_DESIGNS | MARKER_DESIGNS | SET_ASIDE
PATIENT_DESIGNS = [*PLAIN_DESIGNS, *NONLINEAR_DESIGNS]

COHORTS: dict[str, Callable[[int | None, int], Simulation]] = {
    **{name: partial(dslr.simulate_data, name) for name in DESIGNS},
    **{name: partial(_drawn, design) for name, design in SYNTHETIC.items()},
    **LINEAR_DESIGNS,
    "small_effect": partial(linear, ratio=0.82),
    "tiny_effect": partial(linear, ratio=0.955),
    "large_effect": partial(linear, ratio=0.1),
    "clustered_null": partial(cluster_trial, ratio=1),
    **{
        draw.__name__: draw
        for draw in (few_events, trial_of_100, cluster_trial, case_cohort, matched, modified)
    },
}


def _roles(simulation: Simulation) -> dict[str, Any]:
    """With the cohort's own clusters, weights, causes, arms and entry."""
    roles = {"time": "time", "event": "event", "treatment": "treatment"} | simulation.arguments
    roles |= {"cluster": "cluster"} if "cluster" in simulation.data else {}
    roles |= {"weights": "weight"} if "weight" in simulation.data else {}
    return roles | {"covariates": simulation.covariates}


def fit(simulation: Simulation, seed: int, data: Any = None, **settings: Any) -> dslr.Fit:
    options = _roles(simulation) | {"seed": seed, "n_jobs": 1, "progress": False} | settings
    return dslr.fit(simulation.data if data is None else data, **options)


def scores_only(simulation: Simulation, seed: int, times: Array) -> dslr.Fit:
    """A default fit's scores and warnings without its model, in about half the time."""
    cohort, encoder, study = build_cohort(simulation.data, **_roles(simulation))
    times = resolve_times(times, cohort, study)
    with parallel_config(backend="sequential"):
        scores, bound = default_scores(cohort, times, seed)
    models = "cox", "cox", "logistic", dslr.Network()
    settings = Settings("stable", 5, *models, scores.min_propensity.min(), bound, seed)
    warn_about_support(cohort, encoder, study, scores, times, bound)
    return dslr.Fit(times, study, settings, encoder, None, None, cohort, scores, ())
