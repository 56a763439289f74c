"""Words that match the numbers, and time in which nobody is observed."""

import json

import numpy as np
import pandas as pd
import pytest
from input_cases import clean, fit, only_warning
from numpy.testing import assert_allclose

import dslr
from dslr.comparison import compare
from dslr.data import Term
from dslr.plots import describe
from dslr.reporting.baseline_table import baseline_rows

QUICK = {"folds": 2, "times": [2, 4]}


def test_a_number_that_the_formula_makes_a_factor_is_never_cut():
    data = clean(1500).assign(site=np.arange(1500) % 25)
    term = Term(
        "factor(site)", json.dumps({"op": "factor", "args": [{"op": "column", "name": "site"}]})
    )
    result, levels = fit(data, covariates=[term], times=365, folds=2), list(map(str, range(25)))
    drawn = describe(result, "forest").y.tick_labels
    assert [label.strip() for label in drawn[3:]] == levels
    assert [row[1] for row in baseline_rows(compare(result, "A test")[0], False)] == levels
    assert list(dslr.average_effect(result, "site").group) == levels


def late(entry_of, n=3000):
    """Treatment triples the hazard of group 1 before time 1.5, and lowers all others."""
    rng = np.random.default_rng(1)
    group, arm, draw = rng.integers(2, size=n), rng.integers(2, size=n), rng.exponential(size=n)
    first, later = 0.15 * np.exp((1.4 * group - 0.4) * arm), 0.15 * np.exp(-0.4 * arm)
    death = np.where(draw < 1.5 * first, draw / first, 1.5 + (draw - 1.5 * first) / later)
    data = pd.DataFrame({"group": group, "drug": arm, "noise": rng.normal(size=n)})
    data["entry"] = entry_of(data, rng.uniform(1.5, 2.5, n))
    return data.assign(days=death.clip(max=9), died=death < 9).query("entry < days")


def test_a_group_that_is_never_seen_early_is_named():
    data = late(lambda data, entry: entry * data.group)
    result, message = only_warning(fit, data, covariates=["group", "noise"], entry="entry", **QUICK)
    assert "before about time 1.5" in message and "highest values of `group`" in message
    for verb in (dslr.average_effect, dslr.adjusted_survival):
        assert '"1" (from about time 0 to 1.5)' in only_warning(verb, result, data.group)[1]
    assert '"group: 1" (from' in only_warning(dslr.effect_projection, result, "group")[1]
    assert '"group = 1" (from' in only_warning(describe, result, "forest")[1]
    # The remedy: the effect among those who are event-free at time 2.
    later = data.assign(entry=data.entry.clip(lower=2)).query("days > 2")
    row = dslr.average_effect(
        fit(later, covariates=["group"], entry="entry", times=4, folds=2), "group"
    ).iloc[1]
    assert row.conf_low < np.exp(-0.3 * np.exp(-0.4)) - np.exp(-0.3) < row.conf_high


def test_a_stretch_with_nobody_at_risk_is_named_though_no_event_falls_in_it():
    data = late(lambda data, entry: (entry + 1) * data.group)
    early = (data.group == 0) & (data.days > 1)
    data = data.assign(days=data.days.mask(early, 1), died=data.died & ~early)
    with pytest.warns(dslr.DataWarning) as caught:
        fit(data, covariates=[], entry="entry", times=5, folds=2)
    assert any("from about time 1 to 2.5" in str(one.message) for one in caught)


def test_entry_that_is_random_draws_no_warning():
    data = late(lambda data, entry: (entry - 1.7).clip(0))
    result = fit(data, covariates=["group", "noise"], entry="entry", **QUICK)
    assert not result.warnings and len(dslr.average_effect(result, "group")) == 4


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_the_kaplan_meier_panel_falls_to_zero_with_its_risk_set():
    data = late(lambda data, entry: entry, 400)
    data.loc[data.index[data.drug == 1][0], ["entry", "days", "died"]] = 0.0, 1.0, True
    table = describe(fit(data, covariates=[], entry="entry", **QUICK), "survival").table
    treated = table.query("mark == 'step' and panel == 'Kaplan-Meier' and group == 'drug = 1'")
    assert_allclose(treated.y, 100 * (treated.x < 1), atol=1e-6)


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_under_competing_risks_the_rmst_ratio_is_of_the_time_lost():
    rng, arm = np.random.default_rng(1), np.arange(2000) % 2
    ends = rng.exponential(np.c_[4 + 6 * arm, np.full(2000, 6)])
    data = pd.DataFrame({"days": ends.min(axis=1), "died": 1 + ends.argmin(axis=1), "drug": arm})
    result = fit(data, covariates=[], event_value=1, competing=2, times=3, folds=2)
    lost = ((3 - data.days).clip(0) * (data.died == 1)).groupby(arm).mean()
    found = dslr.average_effect(result, scale="rmst", measure="ratio").estimate.item()
    assert found == pytest.approx(lost[1] / lost[0], abs=0.005)
