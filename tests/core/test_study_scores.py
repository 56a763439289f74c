"""Scores under competing risks, three arms and delayed entry, given right and wrong nuisances."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scored import effect_scores, state_scores

from dslr.core.grid import ScoreGrid
from dslr.core.nuisances import Nuisances
from dslr.core.nuisances.curves import competing, side_by_side
from dslr.core.nuisances.entry import observed
from dslr.core.pseudo_outcomes import score_of, score_patients
from dslr.core.sample import Sample

N, TIMES = 60_000, np.array([1.0, 2.0, 3.0])
# Rates and chances by [x][arm], for one binary covariate x.
TRUE = {
    "event": np.array([[0.2, 0.1, 0.3], [0.5, 0.6, 0.25]]),
    "rival": np.array([[0.3, 0.45, 0.1], [0.1, 0.2, 0.4]]),
    "G": np.array([[0.1, 0.3, 0.2], [0.25, 0.15, 0.1]]),
    "e": np.array([[0.5, 0.3, 0.2], [0.2, 0.35, 0.45]]),
}
WRONG = {
    "event": np.array([[0.6, 0.05, 0.1], [0.15, 0.9, 0.7]]),
    "rival": np.array([[0.05, 0.1, 0.7], [0.6, 0.7, 0.05]]),
    "G": np.array([[0.3, 0.05, 0.5], [0.05, 0.4, 0.4]]),
    "e": np.array([[0.2, 0.5, 0.3], [0.6, 0.2, 0.2]]),
}
ENTRY = np.array([[1.5] * 3, [0.7] * 3])


def by_arm(rates, tied, start=1.0):
    def model(arm):
        def curves(patients):
            def read(times, side="right"):
                if tied:
                    times = np.floor(times) if side == "right" else np.ceil(times) - 1
                return start * np.exp(-rates[patients.x, arm] * np.maximum(times, 0))

            return read

        return curves

    return [model(arm) for arm in range(3)]


def draw(tied, late=False):
    rng = np.random.default_rng(5)
    x = rng.integers(2, size=N)
    arm = (rng.random(N)[:, None] > TRUE["e"].cumsum(axis=1)[x]).sum(axis=1).astype(np.int8)
    ends = np.array([rng.exponential(1 / TRUE[name][x, arm]) for name in ("event", "rival", "G")])
    ends = np.ceil(ends) if tied else ends
    cause, column = ends.argmin(axis=0), x[:, None]
    sample = Sample(
        column, column, ends.min(axis=0), cause < 2, arm, np.ones(N), competing=cause == 1
    )
    if not late:
        return sample
    entry = rng.exponential(1 / ENTRY[x, 0]) * (rng.random(N) < 0.7)
    entry = np.ceil(entry) if tied else entry
    return replace(sample, entry=entry).take(entry < sample.time)


def scores_of(sample, used, tied, uncensored=None):
    jumps = np.arange(0, 4, 1 if tied else 1 / 32)
    causes = [side_by_side(by_arm(used[name], tied)) for name in ("event", "rival")]
    models = Nuisances(
        competing(causes, jumps),
        uncensored or by_arm(used["G"], tied),
        lambda some: used["e"][some.x[:, 0]],
    )
    parts = score_patients(sample, models, ScoreGrid.of(sample, TIMES), 1e-3, augmented=True)
    return parts.scores(sample.arm, None, np.full(3, 1e-3), np.empty(0))


def true_states(tied):
    """[x][arm][time], in closed form."""
    event, rival = (TRUE[name][..., None] for name in ("event", "rival"))
    free = np.exp(-(event + rival) * TIMES)
    share = -np.expm1(-event) / -np.expm1(-event - rival) if tied else event / (event + rival)
    return {"event-free": free, "event": share * (1 - free), "competing": (1 - share) * (1 - free)}


def z_score(values, sample, expected):
    groups = pd.DataFrame(values.astype(float)).groupby(sample.x[:, 0])
    return np.abs((groups.mean() - expected) / groups.sem()).max(axis=None)


def worst_z(scores, sample, tied):
    return max(
        z_score(
            state_scores(scores, arm, state),
            sample,
            truth[:, arm],
        )
        for state, truth in true_states(tied).items()
        for arm in range(3)
    )


def nuisances(wrong):
    return {name: (WRONG if name in wrong.split() else TRUE)[name] for name in TRUE}


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("wrong", ["event rival", "e G"])
def test_each_state_in_each_arm_is_unbiased_if_either_side_is_right(wrong, tied):
    sample = draw(tied)
    scores = scores_of(sample, nuisances(wrong), tied)
    assert worst_z(scores, sample, tied) < 3.8
    risk = true_states(tied)["event"]
    if tied:
        lost = np.cumsum(risk, axis=-1) - risk
    else:
        total = (TRUE["event"] + TRUE["rival"])[..., None]
        lost = (TRUE["event"][..., None] * TIMES - risk) / total
    saved = effect_scores(scores, "rmst", arm=2)[:, 1:]
    assert z_score(saved, sample, (lost[:, 0] - lost[:, 2])[:, 1:]) < 3.8


@pytest.mark.parametrize("wrong", ["event G", "rival e"])
def test_it_is_biased_if_both_are_wrong(wrong):
    sample = draw(True)
    assert worst_z(scores_of(sample, nuisances(wrong), True), sample, True) > 10


def test_the_residual_is_the_plain_sum_over_times():
    sample = draw(True).take(np.arange(300))
    scores, used = (
        scores_of(sample, WRONG, True),
        {k: v[sample.x[:, 0], sample.arm] for k, v in WRONG.items()},
    )
    first = -np.expm1(-used["event"])
    hazard = np.array([first, (1 - first) * -np.expm1(-used["rival"])])
    alive = (1 - hazard.sum(axis=0)) ** np.arange(4)[:, None]
    risk = hazard[:, None] / hazard.sum(axis=0) * (1 - alive)
    failed = np.array([sample.event & ~sample.competing, sample.competing])
    for t in (1, 2, 3):
        plain = 0
        for s in range(1, t + 1):
            martingale = failed * (sample.time == s) - hazard * (sample.time >= s)
            ahead = (risk[:, t] - risk[:, s]) / alive[s]
            plain += (martingale - ahead * martingale.sum(axis=0)) / np.exp(-used["G"] * (s - 1))
        np.testing.assert_allclose(scores.residual[:, :, t - 1], -plain, atol=2e-3)


def enrolled_chances(sample):
    return pd.crosstab(sample.x[:, 0], sample.arm, normalize="index").to_numpy()


def true_weights(sample, used, tied):
    """K from the enrolled patients' own entry times, and from `used` for the rest."""

    def waiting(arm):
        entries = [
            np.sort(sample.entry[(sample.x[:, 0] == x) & (sample.arm == arm)]) for x in (0, 1)
        ]

        def curves(patients):
            def read(times, side="right"):
                shares = [1 - np.searchsorted(own, times, side) / len(own) for own in entries]
                return np.where(patients.x == 1, shares[1], shares[0])

            return read

        return curves

    causes = [side_by_side(by_arm(used[name], tied)) for name in ("event", "rival")]
    return observed(sample, causes, by_arm(used["G"], tied), [waiting(arm) for arm in range(3)])


@pytest.mark.parametrize("tied", [False, True])
def test_with_delayed_entry_the_score_is_unbiased_if_the_hazards_are_right(tied):
    sample = draw(tied, late=True)
    assert worst_z(scores_of(sample, nuisances("e G"), tied), sample, tied) < 3.8
    ignored = scores_of(replace(sample, entry=None), TRUE, tied)
    assert worst_z(ignored, sample, tied) > 12


@pytest.mark.parametrize("tied", [False, True])
def test_with_delayed_entry_an_error_in_the_hazards_has_no_first_order_effect(tied):
    sample = draw(tied, late=True)

    def risk(factor):
        used = TRUE | {"event": factor * TRUE["event"], "e": enrolled_chances(sample)}
        scores = scores_of(sample, used, tied, true_weights(sample, used, tied))
        modelled, residual = 1 - scores.survival[1, 0], -scores.residual[0]
        return modelled.mean(0), score_of(modelled, residual, scores.inverse_propensity[1]).mean(0)

    by_model, by_score = np.subtract(risk(1.2), risk(0.8))
    assert by_model.min() > 0.06 and np.abs(by_score / by_model).max() < 0.06
