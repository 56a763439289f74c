"""Comparisons from fits, and from scores whose truth is known."""

from types import SimpleNamespace

import numpy as np

from dslr.comparison import Comparison
from dslr.comparison.populations import POPULATIONS
from dslr.comparison.scales import SCALES
from dslr.comparison.scored_set import Estimand, ScoredSet
from dslr.comparison.states import states
from dslr.core.scores import Scores
from dslr.data import Study

STATES = states(Study("t", "e", "a", None, None, ("0", "1"), (), (), 0, "1", ("2",)))


def scored_set(scores, scale="survival", state="event", arm=1, target="all", cluster=None):
    given = scores.inverse_propensity.argmax(axis=0)
    cohort = SimpleNamespace(arm=given, weight=np.ones(len(given)), cluster=cluster)
    estimand = Estimand(arm, STATES[state], SCALES[scale], POPULATIONS[target])
    study, times = SimpleNamespace(arms="012"), np.ones(scores.residual.shape[-1])
    return ScoredSet(estimand, study, None, cohort, scores, times, np.arange(len(given)))


def effect_scores(scores, scale="survival", columns=slice(None), **estimand):
    one = scored_set(scores, scale, **estimand)
    return one.effect(columns).outcome(one.rows)


def state_scores(scores, arm, state):
    one = scored_set(scores, state=state)
    free = one.curve(arm, slice(None)).outcome(one.rows)
    return 1 - free if STATES[state].entered else free


def from_scores(arm, propensity, survival, residual, target="all", cluster=None):
    """For one time and no censoring: the (2, n) propensities and curves, and the (n,) residual."""
    inverse = np.stack([arm == 0, arm == 1]) / propensity
    parts = survival[:, None, :, None], residual[None, :, None]
    scores = Scores(None, propensity, np.zeros(2), inverse, *parts, *[None] * 4, np.empty(0))
    one = scored_set(scores, target=target, cluster=cluster)
    return Comparison(None, one.estimand, "A test", (one,))
