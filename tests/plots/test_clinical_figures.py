"""What the figures choose to show, and what they say of it."""

import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy.special import expit

import dslr
from dslr.plots import describe

pytestmark = pytest.mark.filterwarnings("ignore::dslr.DataWarning")

ARMS = ["Placebo", "Low dose", "High dose", "Combination therapy"]
LIMITS = ["estimate", "conf_low", "conf_high"]


def cohort(n=2000, width=30, rate=0.2):
    """The effect is U-shaped in x0, so the two halves of x0 gain alike."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(n, width))).add_prefix("x")
    data["arm"] = 1 * (rng.random(n) < expit(0.25 * data.iloc[:, 1:].sum(axis=1)))
    death = rng.exponential(np.exp(data.arm * (np.abs(data.x0) - 0.5)) / rate)
    return data.assign(time=np.minimum(death, 6), event=death < 6)


def fit_to(data, **options):
    roles = {"time": "time", "event": "event", "treatment": "arm", "times": [2, 4]}
    covariates = list(data.filter(regex="^x"))
    return dslr.fit(data, **roles | options, covariates=covariates, folds=2, repeats=1, seed=1)


DATA = cohort()


@pytest.fixture(scope="module")
def fit():
    return fit_to(DATA)


@pytest.fixture(scope="module")
def four():
    data = cohort(width=3, rate=0.01)
    return fit_to(data.assign(arm=np.resize(ARMS, len(data))), control=ARMS[0], times=[4, 6])


def flat(text):
    return " ".join(text.split())


def test_the_forest_says_what_it_leaves_out_and_tests_what_it_draws(fit):
    chart = describe(fit, "forest")
    weakest = (
        dslr.effect_modification(fit)[1:].sort_values("p_value", kind="stable")[8:].sort_index()
    )
    assert f"Not shown: {', '.join(weakest.term[:12])} and 10 more" in flat(chart.caption)
    assert list(chart.y.tick_labels[2:5]) == ["x0", "    <= 0", "    > 0"]
    assert float(chart.y.far_labels[2]) > 0.05
    assert dslr.effect_modification(fit, "x0").p_value[1] < 0.001


def test_the_forest_draws_the_users_groups_as_hazard_ratios(fit):
    tails = np.where(DATA.x0.abs() > 1, "far", "near")
    chart = describe(fit, "forest", by={"Distance": tails, "Second": "x1"}, measure="hazard")
    assert list(chart.y.tick_labels[2:6]) == ["Distance", "    far", "    near", "Second"]
    expected = dslr.average_effect(fit, tails, times=4, measure="hazard")[LIMITS]
    assert_allclose(chart.table[["x", "low", "high"]][1:3], expected)
    assert chart.y.far_labels[2].strip() == "<0.001" and "hazard ratio scale" in flat(chart.caption)
    assert dslr.plot(fit, "forest", by="x1", measure="hazard").axes[0].get_xscale() == "log"


def test_the_effect_against_a_marker(fit):
    line = describe(fit, vary="x0", time=3).table
    expected = dslr.effect_profile(fit, "x0", line.x, times=3)[LIMITS]
    assert_allclose(line[["y", "low", "high"]], 100 * expected)
    assert_allclose(line.x.iloc[[0, -1]], [-1.96, 1.96], atol=0.15)
    with pytest.raises(dslr.InputError, match="one covariate"):
        describe(fit, vary=["x0", "x1"], time=3)


def test_survival_by_subgroup(fit):
    table = describe(fit, "survival", by="x1").table.query("panel == 'x1 > 0, Adjusted'")
    expected = dslr.adjusted_survival(fit, DATA.x1 > 0).query("group == 'True'")
    drawn = table[(table["mark"] == "step") & table.x.isin(fit.times)]
    assert_allclose(drawn.y, 100 * expected.estimate, atol=0.02)  # drawn monotone
    at_start = table.query("mark == 'count' and x == 0").text.astype(int)
    assert list(at_start) == list(DATA.query("x1 > 0").groupby("arm").size())


def test_balance_keeps_the_terms_that_are_worst_after_weighting(fit):
    gaps = dslr.diagnose(fit).balance.set_index("term").abs()
    shown = describe(fit, "balance").y.tick_labels
    assert len(shown) == 25
    assert {*gaps.after.nlargest(12).index, *gaps.before.nlargest(6).index} <= set(shown)


def test_a_caption_has_only_the_warnings_that_bear_on_it():
    data = cohort(300, 2)
    data = data.assign(x1=data.x1.mask(data.index < 9), time=data.time.mask(data.index < 4, 9))
    fit = fit_to(data.assign(arm=data.arm.mask(data.index < 4, data.index % 2)), times=[2, 8])
    late = "Few patients are at risk"
    for options, bears in [
        ({}, True),
        ({"type": "forest", "time": 8}, True),
        ({"type": "forest", "time": 2}, False),
        ({"type": "balance"}, False),
    ]:
        caption = flat(describe(fit, **options).caption)
        assert (late in caption) == bears and "missing values" in caption


def test_rare_events_get_an_axis_that_tells_the_arms_apart(four):
    for options in ({"type": "survival"}, {"newdata": DATA[:1]}):
        chart = describe(four, **options)
        assert 60 < chart.y.limits[0] <= chart.table.low.min()


@pytest.mark.parametrize("options", [{"type": "forest"}, {"newdata": DATA[:3]}], ids=str)
def test_with_four_arms_every_arm_is_named_and_no_text_overlaps(four, options):
    figure = dslr.plot(four, **options)
    figure.savefig(io.BytesIO(), format="png")
    titles = flat(" ".join(axes.get_title() for axes in figure.axes))
    assert all(arm in titles for arm in ARMS[1:])
    texts = [one for axes in figure.axes for one in (axes.title, *axes.texts) if one.get_text()]
    boxes = [Text.get_window_extent(one) for one in texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert all(figure.bbox.x0 <= box.x0 and box.x1 <= figure.bbox.x1 for box in boxes)
