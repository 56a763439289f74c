"""A lasso Cox model with every product of the arm and a covariate, by scikit-survival's Coxnet."""

import warnings

import numpy as np

from benchmarks.problem import Problem
from dslr.base.arrays import Array

FOLDS, PENALTIES = 5, 40


def lasso_cox(problem: Problem, times: Array) -> Array:
    """Cross-validation chooses the penalty, and whether the arm is coded 0 and 1 or is centred."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the empty model at the largest penalty
        paths = [_cross_validated(problem, centre) for centre in (0, problem.arm.mean())]
    _, centre, slopes = max(paths, key=lambda path: path[0])
    risk = np.exp(_terms(problem.x, problem.arm - centre) @ slopes)
    died = problem.time[problem.event]
    baseline = (died <= times[:, None]) @ (1 / ((problem.time >= died[:, None]) @ risk))
    arms = (np.full(len(problem.x_test), arm - centre) for arm in (0, 1))
    control, treated = (
        np.exp(-np.outer(np.exp(_terms(problem.x_test, arm) @ slopes), baseline)) for arm in arms
    )
    return treated - control


def _terms(x: Array, arm: Array) -> Array:
    return np.column_stack([arm, x, arm[:, None] * x])


def _cross_validated(problem: Problem, centre: float) -> tuple[float, float, Array]:
    """The best of Verweij and van Houwelingen's criterion, the `centre`, and the slopes there."""
    from sksurv.linear_model import CoxnetSurvivalAnalysis
    from sksurv.util import Surv

    terms = _terms(problem.x, problem.arm - centre)
    spread, outcome = terms.std(axis=0), Surv.from_arrays(problem.event, problem.time)
    terms, (patients, width) = (terms - terms.mean(axis=0)) / spread, terms.shape
    settings = {"l1_ratio": 1.0, "penalty_factor": 1.0 * (np.arange(width) > 0), "tol": 1e-5}
    least = 0.01 if patients > 4 * width else 0.08
    whole = CoxnetSurvivalAnalysis(n_alphas=PENALTIES, alpha_min_ratio=least, **settings)
    whole.fit(terms, outcome)
    fold, gains = np.random.default_rng(problem.seed).permutation(patients) % FOLDS, []
    for rows in (fold != k for k in range(FOLDS)):
        part = CoxnetSurvivalAnalysis(alphas=whole.alphas_, **settings)
        risk = terms @ part.fit(terms[rows], outcome[rows]).coef_
        everyone = _partial_likelihood(risk, problem.time, problem.event)
        gains.append(
            everyone - _partial_likelihood(risk[rows], problem.time[rows], problem.event[rows])
        )
    total = sum(gain[: min(map(len, gains))] for gain in gains)
    return total.max(), centre, whole.coef_[:, total.argmax()] / spread


def _partial_likelihood(log_risk: Array, time: Array, event: Array) -> Array:
    """Breslow's, for each column of `log_risk`."""
    order = np.argsort(-time)
    last_at_risk = np.searchsorted(-time[order], -time[event], side="right") - 1
    return (log_risk[event] - np.logaddexp.accumulate(log_risk[order])[last_at_risk]).sum(axis=0)
