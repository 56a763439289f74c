"""Plots show the numbers of the questions they illustrate."""

import dataclasses
import io
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from matplotlib.text import Text
from numpy.testing import assert_allclose

import dslr
from dslr.comparison import compare
from dslr.comparison.validation import validations
from dslr.core.sample import Sample
from dslr.plots import describe
from dslr.plots.survival_curves import unadjusted
from dslr.questions.effect_calibration import calibration_groups

TYPES = ["average", "profile", "heatmap", "forest", "survival"]
TYPES += ["overlap", "balance", "calibration", "toc"]
COST, ARMS = "cost $a$ `b`", ["_usual $care$", r"new $\nonsense{$"]


@pytest.fixture(scope="module")
def data():
    generator, n = np.random.default_rng(3), 600
    age, arm = generator.integers(40, 80, n), generator.integers(0, 2, n)
    death = generator.exponential(6 * np.exp(arm * (age > 60) - (age - 60) / 40))
    censoring = generator.uniform(2, 15, n)
    return pd.DataFrame(
        {
            "years": np.minimum(death, censoring).round(1) + 0.1,
            "died": death < censoring,
            "drug": pd.Categorical.from_codes(arm, ARMS),
            "age": age,
            "stage": generator.choice(["I", "II", "III"], n),
            COST: generator.integers(0, 2, n),
        }
    )


def fit_to(data, times=(4, 1, 2, 3, 2), **settings):
    roles = {"time": "years", "event": "died", "treatment": "drug", "treated": ARMS[1]}
    covariates = ["age", "stage", COST]
    return dslr.fit(
        data, **roles, covariates=covariates, times=times, folds=2, repeats=1, seed=1, **settings
    )


@pytest.fixture(scope="module")
def fit(data):
    return fit_to(data, intervals=True)


def in_time_order(table):
    return table.drop_duplicates("time").sort_values("time")


def heights(shading, x):
    """The lower and upper edge of a shaded area."""
    corners = pd.DataFrame(shading.get_paths()[0].vertices).groupby(0)[1]
    return np.column_stack([corners.min().loc[x], corners.max().loc[x]])


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text for text in figure.findobj(Text) if text.get_visible()]


@pytest.mark.parametrize(("scale", "factor"), [("survival", 100), ("rmst", 1)])
def test_average_draws_each_groups_estimate_interval_and_band(fit, scale, factor):
    options = {"by": "stage", "target": "treated", "scale": scale, "level": 0.8}
    table, figure = dslr.average_effect(fit, **options), dslr.plot(fit, **options)
    assert [axes.get_title() for axes in figure.axes] == ["stage = I", "stage = II", "stage = III"]
    for axes, (_, rows) in zip(figure.axes, table.groupby("group"), strict=True):
        rows, (band, interval) = in_time_order(rows), axes.collections
        assert_allclose(axes.lines[0].get_xydata(), rows[["time", "estimate"]] * [1, factor])
        assert_allclose(heights(band, rows["time"]), factor * rows[["band_low", "band_high"]])
        assert_allclose(heights(interval, rows["time"]), factor * rows[["conf_low", "conf_high"]])
        assert list(axes.lines[-1].get_ydata()) == [0, 0]


def test_profile_labels_each_curve_in_its_own_colour(fit):
    figure = dslr.plot(fit, vary=["age", "stage"], values={"age": [70, 50]})
    for axes, name, values in zip(
        figure.axes, ["age", "stage"], [[70, 50], ["I", "II", "III"]], strict=True
    ):
        curves = {line.get_color(): line for line in axes.lines if line.get_marker() == "None"}
        assert [label.get_text() for label in axes.texts] == list(map(str, values))
        for label, value in zip(axes.texts, values, strict=True):
            expected = 100 * in_time_order(dslr.effect_profile(fit, name, [value]))["estimate"]
            assert_allclose(curves[label.get_color()].get_ydata(), expected, atol=1e-4)
        assert np.diff(sorted(label.get_position()[1] for label in axes.texts)).min() > 0.5


def test_patient_draws_both_curves_and_states_their_ends(fit, data):
    patients = data.iloc[[4, 9]]
    figure = dslr.plot(fit, newdata=patients, level=0.8)
    for axes, label in zip(figure.axes, patients.index, strict=True):
        times = axes.lines[0].get_xdata()
        table = dslr.predict_survival(fit, patients.loc[[label]], times, 0.8)
        for arm, line, shading in zip(ARMS, axes.lines, axes.collections, strict=False):
            own = table[table["arm"] == arm]
            assert_allclose(line.get_ydata(), 100 * own["estimate"])
            assert_allclose(heights(shading, times), 100 * own[["conf_low", "conf_high"]])
        control, treated = table.loc[table["time"] == 4, "estimate"]
        first, second = round(100 * treated), round(100 * control)
        change = f"{'up' if first >= second else 'down'} by {abs(first - second)} ("
        title = f"Patient {label}\n{ARMS[1]}: {first}%\n{ARMS[0]}: {second}%\n{change}"
        assert axes.get_title().startswith(title)
    for wrong in ({"type": "patient"}, {"newdata": data}):
        with pytest.raises(dslr.InputError, match="1 to 6 patients"):
            dslr.plot(fit, **wrong)


def test_heatmap_averages_patients_in_order_of_their_effect(fit):
    effect = dslr.predict(fit, times=[1, 2, 3, 4]).to_numpy()
    expected = 100 * effect[np.argsort(effect.mean(axis=1), kind="stable")]
    (mesh,) = dslr.plot(fit, "heatmap").axes[0].collections
    assert_allclose(mesh.get_array(), expected.reshape(200, 3, 4).mean(axis=1), atol=1e-3)
    assert mesh.norm(0) == 0.5


@pytest.mark.parametrize(("scale", "factor"), [("survival", 100), ("rmst", 1)])
def test_forest_rows_are_average_effects(data, scale, factor):
    data = data.assign(years=data["years"].mask(data.index < 10))
    with pytest.warns(dslr.DataWarning, match="Left out"):
        fit = fit_to(data)
    cut = 60  # the round number near the median
    tables = [
        dslr.average_effect(fit, by, scale=scale) for by in (None, "stage", data["age"] > cut)
    ]
    expected = factor * pd.concat(tables).query("time == 3")[["estimate", "conf_low", "conf_high"]]
    axes = dslr.plot(fit, "forest", by=["stage", "age"], time=3, scale=scale).axes[0]
    assert_allclose(axes.lines[0].get_xdata(), expected["estimate"], atol=1e-4)
    ends = np.array(axes.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends, expected[["conf_low", "conf_high"]], atol=1e-4)
    labels = [label.get_text() for label in axes.get_yticklabels()]
    groups = ["stage", "    I", "    II", "    III", "age", f"    <= {cut}", f"    > {cut}"]
    assert labels == ["", "All patients", *groups]
    assert list(axes.lines[0].get_ydata()) == [-1, -3, -4, -5, -7, -8]
    chart = describe(fit, "forest", by=["stage", "age"], time=3, scale=scale)
    old = data[10:].query("age > @cut").assign(early=lambda d: d.died & (d.years <= 3))
    counts = old.groupby("drug", observed=True)["early"].agg(["sum", "size"])[::-1]
    assert chart.y.far_labels[-1].split()[:2] == [f"{a}/{b}" for a, b in counts.to_numpy()]
    # Cochran's Q of the rows drawn is another test of the same hypothesis.
    rows = tables[1].query("time == 3")
    precision = rows.std_error**-2
    q = precision @ (rows.estimate - np.average(rows.estimate, weights=precision)) ** 2
    assert float(chart.y.far_labels[2]) == pytest.approx(np.exp(-q / 2), abs=0.03)
    favours = chart.table[chart.table["mark"] != "row"].sort_values("x")
    assert list(favours["text"]) == [f"Favours\n{arm}" for arm in ARMS]


@pytest.mark.filterwarnings("ignore:Censoring is heavy", "ignore:Few patients")
def test_the_forest_marks_what_the_data_cannot_support(data):
    data = data.assign(**{COST: (data.index < 3).astype(int)})
    gone = (data["stage"] == "I") & (data["years"] > 2)
    data = data.assign(years=data["years"].mask(gone, 2), died=data["died"] & ~gone)
    chart = describe(fit_to(data, times=[1, 3, 11]), "forest")
    assert chart.title.endswith("at time 3")
    rows = zip(chart.y.tick_labels, chart.y.far_labels, strict=True)
    assert [label.strip() for label, cells in rows if "too few" in cells] == ["I", "1"]
    assert (chart.table["mark"] == "row").sum() == 1 + 2 + 2 + 1


def test_arms_that_are_codes_are_named_with_their_column(data):
    roles = {"time": "years", "event": "died", "treatment": COST, "covariates": ["stage"]}
    fit = dslr.fit(data, **roles, times=[1, 3], folds=2, repeats=1, seed=1)
    chart = describe(fit, "survival")
    assert chart.title == f"{COST} = 1 versus {COST} = 0"
    assert list(chart.table["group"].cat.categories) == [f"{COST} = 0", f"{COST} = 1"]
    for kind in ("heatmap", "profile"):
        assert "No evidence of heterogeneity" in " ".join(describe(fit, kind).caption.split())


def test_a_profile_has_at_most_two_ribbons_and_no_doubt_where_the_evidence_is_clear(fit):
    chart = describe(fit, vary="age")
    ribbons = chart.table.dropna(subset="low")["group"].unique()
    assert list(ribbons) == list(chart.table["group"].cat.categories[[0, -1]])
    assert "No evidence" not in chart.caption


@pytest.mark.filterwarnings("ignore:It looks like your weights")
@pytest.mark.parametrize("end", [4, 100])
def test_weighted_kaplan_meier_matches_lifelines(data, end):
    time, event = data["years"].to_numpy(), data["died"].to_numpy()
    weight = data["age"].to_numpy() / 60
    times, (alive,) = unadjusted(Sample(None, None, time, event, None, weight), end)
    reference = KaplanMeierFitter().fit(time, event, weights=weight)
    assert_allclose(alive, reference.predict(times), atol=1e-9)
    assert (times[0], times[-1]) == (0, min(end, time.max()))


def test_survival_shows_both_kinds_of_curve_and_numbers_at_risk(data, fit):
    table = describe(fit, "survival").table
    for arm, patients in data.groupby("drug", observed=True):
        rows, adjusted = (
            dict(list(table[(table["group"] == arm) & (table["panel"] == panel)].groupby("mark")))
            for panel in ("Kaplan-Meier", "Adjusted")
        )
        plain = KaplanMeierFitter().fit(patients["years"], patients["died"])
        assert_allclose(rows["step"]["y"], 100 * plain.predict(rows["step"]["x"]))
        expected = dslr.adjusted_survival(fit, times=adjusted["step"]["x"][1:].to_numpy())
        assert len(expected) > 10 * len(fit.times)
        assert_allclose(
            adjusted["step"]["y"], [100, *100 * expected.estimate[expected.arm == arm]], atol=0.02
        )
        counts = [str((patients["years"] >= time).sum()) for time in rows["count"]["x"]]
        assert list(rows["count"]["text"]) == counts


def test_overlap_puts_the_treated_above_and_the_controls_below(data, fit):
    control, treated = dslr.plot(fit, "overlap").axes[0].containers
    assert sum(bar.get_y() for bar in control) == -(data["drug"] == ARMS[0]).sum()
    assert sum(bar.get_y() + bar.get_height() for bar in treated) == (data["drug"] == ARMS[1]).sum()


def test_balance_keeps_terms_beside_their_differences(fit):
    axes = dslr.plot(fit, "balance").axes[0]
    terms = [label.get_text() for label in axes.get_yticklabels()]
    expected = dslr.diagnose(fit).balance.set_index("term").loc[terms]
    assert_allclose([line.get_xdata() for line in axes.lines[:3]], expected.T)


def test_calibration_and_targeting_are_in_percentage_points(fit):
    points = dslr.plot(fit, "calibration").axes[0].lines[0].get_xydata()
    groups = calibration_groups(*validations(compare(fit, "A test")), 5, 0.95)
    assert_allclose(points, 100 * groups[["predicted", "estimate"]])
    chart = describe(fit, "calibration")
    assert chart.x.limits == chart.y.limits
    figure, ranking = dslr.plot(fit, "toc", time=3), dslr.effect_ranking(fit, 3)
    curve = figure.axes[0].lines[0].get_xydata()
    assert_allclose(curve, 100 * ranking.toc[["fraction", "estimate"]])
    assert f"(RATE) {100 * ranking.estimate:z.1f} (" in figure.get_supxlabel()


@pytest.mark.parametrize("kind", TYPES)
def test_names_appear_as_typed_and_no_style_changes(fit, kind):
    before = dict(dict.items(matplotlib.rcParams))
    shown = [text for text in texts(dslr.plot(fit, kind)) if "$" in text.get_text()]
    assert any(f"drug: {ARMS[1]} versus {ARMS[0]}" in text.get_text() for text in shown)
    assert not any(text.get_parse_math() for text in shown)
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_legend_keeps_an_arm_that_starts_with_an_underscore(fit):
    (legend,) = dslr.plot(fit, "overlap").subfigs[0].legends
    assert [text.get_text() for text in legend.get_texts()] == ["drug:", *ARMS]


def test_one_time_draws_points(data):
    fit = fit_to(data, times=[3])
    for kind in ("profile", "heatmap", "survival"):
        assert texts(dslr.plot(fit, kind))
    row = 100 * dslr.average_effect(fit).iloc[0]
    label = f"{row['estimate']:.1f} ({row['conf_low']:.1f} to {row['conf_high']:.1f})"
    assert label in [text.get_text() for text in texts(dslr.plot(fit))]


def test_a_fit_without_patients_draws_profiles_only(fit):
    bare = dataclasses.replace(fit, cohort=None, scores=None)
    pd.testing.assert_frame_equal(describe(bare, vary="age").table, describe(fit, vary="age").table)
    for kind in set(TYPES) - {"profile"}:
        with pytest.raises(dslr.InputError, match=f'"{kind}" plot needs the training patients'):
            dslr.plot(bare, kind)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "pie"}, "`type` must be one of"),
        ({"vary": "age", "by": "stage"}, "no use for `by`"),
        ({"type": "toc", "scale": "rmst"}, "no use for `scale`"),
        ({"time": 3}, '"risk_calibration", "toc"'),
        ({"type": "heatmap", "scale": "odds"}, "`scale` must be one of"),
        ({"vary": "weight"}, "`vary` must name"),
        ({"vary": []}, "`vary` must name"),
        ({"vary": ["age", "stage"], "values": [50]}, "`values` must be named"),
        ({"vary": "age", "values": {"stage": ["I"]}}, "`values` must be named"),
        ({"type": "forest", "by": ["age", "weight"]}, "`weight`, which is not among"),
        ({"type": "forest", "time": 9}, "the fit's times end at 4"),
        ({"type": "forest", "level": 95}, "`level` must be"),
    ],
)
def test_bad_arguments_are_refused(fit, options, message):
    with pytest.raises(dslr.InputError, match=message):
        dslr.plot(fit, **options)


def test_matplotlib_loads_late_and_pyplot_never(fit, tmp_path):
    dslr.save(fit, tmp_path / "fit.dslr")
    script = """
import sys, dslr
assert "matplotlib" not in sys.modules
assert dslr.plot(dslr.load("fit.dslr"))._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
