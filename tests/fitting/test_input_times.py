"""The grid of times, the support behind it, and the limits on a job's size."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from input_cases import COVARIATES, build, clean, fit, only_warning, refusal
from lifelines import KaplanMeierFitter

import dslr
from dslr.base import limits
from dslr.fitting.reported_times import resolve_times

DATA = clean()


def grid(times, data=DATA):
    cohort, _, study = build(data)
    return resolve_times(times, cohort, study)


def test_default_grid():
    np.testing.assert_allclose(grid(None), np.linspace(*DATA.days.quantile([0.2, 0.8]), 50))


def test_default_grid_stays_within_the_shorter_arm():
    data = DATA.assign(days=np.where(DATA.drug, DATA.days.clip(upper=300), DATA.days))
    assert grid(None, data)[-1] == 300


def test_default_grid_spreads_out_when_most_leave_on_one_day():
    data = DATA.assign(days=DATA.days.clip(upper=90), died=DATA.died * (DATA.days < 90))
    times = grid(None, data)
    assert len(times) == 50 and times[0] < times[-1] == 90


@pytest.mark.parametrize(
    "times",
    [
        (300, 100),
        range(300, 0, -200),
        np.array([[300], [100]]),
        pd.Series([300, 100], index=[5, 5], dtype="Int64"),
        pd.to_timedelta([300, 100], unit="D"),
        iter([300, 100]),
    ],
)
def test_times_in_any_container(times):
    np.testing.assert_array_equal(grid(times), [300.0, 100.0], strict=True)


@pytest.mark.parametrize(
    "times",
    [[], [-1], [np.nan], [100, None], np.inf, "soon", True, {1, 2}, np.ones((2, 2)), [[1], [2]]],
)
def test_bad_times(times):
    with pytest.raises(dslr.InputError, match="`times`"):
        grid(times)


def test_outputs_follow_the_order_given():
    shuffled, ordered = fit(DATA, times=[300, 100, 400, 200]), fit(DATA, times=[100, 200, 300, 400])
    for ask in (dslr.predict, dslr.pseudo_outcomes):
        pd.testing.assert_frame_equal(ask(shuffled), ask(ordered).iloc[:, [2, 0, 3, 1]], atol=1e-6)
    assert list(dslr.average_effect(shuffled).time) == [300, 100, 400, 200]


def test_one_time_and_repeated_times_give_a_matrix():
    assert dslr.predict(fit(DATA, times=365)).shape == (200, 1)
    effect = dslr.predict(fit(DATA, times=[365, 100, 365])).to_numpy()
    np.testing.assert_allclose(effect[:, 0], effect[:, 2], atol=1e-7)


@pytest.mark.parametrize("method", ["stable", "paper"])
def test_no_effect_before_the_first_event(method):
    result = fit(DATA.assign(days=DATA.days + 10), times=[0, 5, 365], method=method)
    effect = dslr.predict(result, DATA).to_numpy()
    assert not effect[:, :2].any() and effect[:, 2].any()


def test_times_past_follow_up():
    years = DATA.assign(days=DATA.days / 365.25)
    longest = years.groupby("drug").days.max()
    with pytest.raises(dslr.InputError) as caught:
        grid([1, 365], years)
    wanted = ("from 1 to 365", f"{longest[0]:g}", f"{longest[1]:g}", f"is {longest.min()}.")
    assert all(part in str(caught.value) for part in wanted)
    assert grid(longest.min(), years) == longest.min()
    with pytest.raises(dslr.InputError, match="largest usable time"):
        grid(longest.mean(), years)


def test_grid_without_events_suggests_a_unit_mix_up():
    result, message = only_warning(fit, DATA.assign(days=DATA.days + 10), times=range(1, 6))
    assert "no events" in message and "same unit" in message
    assert not dslr.predict(result).any(axis=None)


def test_grid_with_a_stray_event_suggests_it_too():
    data = DATA.assign(days=[2, *DATA.days[1:] + 10], died=1)
    assert "only 1 event" in only_warning(grid, range(1, 6), data)[1]


@pytest.mark.parametrize(
    "data",
    [
        DATA.assign(died=1),
        DATA.head(91).assign(died=[0] * 7 + [1] * 84),
        DATA.assign(days=(DATA.days / 8).clip(upper=90), died=DATA.days < 720),
    ],
    ids=["nobody censored", "7 of 91 censored", "survivors censored on day 90"],
)
@pytest.mark.filterwarnings("ignore:Few events")
def test_unusual_censoring(data):
    result = fit(data, times=90, propensity_model=0.5)
    alive = (data.days > 90) | ((data.days == 90) & (data.died == 0))
    design = pd.get_dummies(data[["drug", *COVARIATES]]).to_numpy(float)
    adjusted = np.linalg.lstsq(design, alive, rcond=None)[0][0]
    assert dslr.average_effect(result).estimate[0] == pytest.approx(adjusted, abs=0.03)
    assert np.isfinite(dslr.predict(result)).all(axis=None)


def test_mean_score_matches_kaplan_meier_under_heavy_ties():
    data = clean(4000)
    data["days"] = np.ceil(data.days / 365)
    known = data.drug.mean()
    result = fit(
        data, times=[1, 2, 3], survival_model="km", censoring_model="km", propensity_model=known
    )
    control, treated = (
        KaplanMeierFitter().fit(arm.days, arm.died).predict([1, 2, 3]).to_numpy()
        for _, arm in data.groupby("drug")
    )
    np.testing.assert_allclose(dslr.pseudo_outcomes(result).mean(), treated - control, atol=0.002)


def test_treatment_set_by_a_covariate_is_named():
    with pytest.warns(dslr.DataWarning, match=r"(?s)%.*age"):
        fit(DATA.assign(drug=DATA.age > 60))


def test_folds_as_a_double_and_misspelt_arguments():
    assert fit(DATA, folds=3.0).settings.folds == 3
    with pytest.raises(dslr.InputError, match="`folds`"):
        fit(DATA, folds=2.5)
    with pytest.raises((TypeError, dslr.InputError), match="fold"):
        fit(DATA, fold=3)


def test_limits_lie_above_real_use():
    limits.check_times(1_000_000, 100)
    limits.check_columns(1_000_000, 500)
    with pytest.raises(dslr.InputError, match="limit"):
        limits.check_times(1_000_000, 1000)


def test_jobs_past_the_limits_are_refused_before_memory_is_taken():
    data = clean(30_000).assign(code=[f"c{k % 3000}" for k in range(30_000)])
    tracemalloc.start()
    try:
        assert "Merge levels of `code`" in refusal(data, covariates=["age", "code"])
        for times in (range(10**9), np.linspace(1, 700, 9000)):
            with pytest.raises(dslr.InputError, match="limit"):
                fit(data, times=times)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20 << 20


def test_a_rounding_error_is_not_past_follow_up():
    data = DATA.assign(days=(DATA.days / 100).clip(upper=3.3))
    assert 3 * 1.1 > 3.3
    assert grid([1, 3 * 1.1], data).tolist() == [1, 3.3]
    with pytest.raises(dslr.InputError, match="past the follow-up"):
        grid(3.3001, data)
