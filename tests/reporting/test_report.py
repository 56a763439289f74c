"""The report, read back as a clinician would read it."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from programs import FIXTURES

import dslr
from dslr.reporting.document import page
from dslr.reporting.first_page import first_page
from dslr.reporting.prediction_section import example_patients
from dslr.reporting.report import report_page
from dslr.reporting.scope import Scope

pytestmark = pytest.mark.filterwarnings("ignore::dslr.DataWarning")
HOSTILE = '<script>alert(1)</script> src="figure-1.png" $a$ {0}'


def trial(log_ratio, n=1500, late_log_ratio=None):
    """The hazard is 0.15 a month, and the ratio may change after three."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"age": rng.normal(65, 9, n), "frail": rng.choice(["no", "yes"], n)})
    data["drug"] = rng.choice(["new", "old"], n)
    early, late = (
        0.15 * np.exp((data.drug == "new") * each(data))
        for each in (log_ratio, late_log_ratio or log_ratio)
    )
    first = rng.exponential(1 / early)
    wait = np.where(first < 3, first, 3 + rng.exponential(1 / late))
    return data.assign(months=np.minimum(wait, 24), died=1 * (wait < 24))


def fit(data, **options):
    roles = {"time": "months", "event": "died", "treatment": "drug", "control": "old"}
    quick = {"covariates": ["age", "frail"], "times": [3, 6, 18], "folds": 2, "repeats": 1}
    usual = {"propensity_model": 0.5, "labels": {"event": "death", "time": "months"}, "seed": 1}
    return dslr.fit(data, **roles | quick | usual | options)


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup.split("<body>")[-1])).split())


def findings(result, times=None):
    return words(page(first_page(Scope.of(result, times, "all", 0.95)))[0])


def whole(result, **options):
    options = dict.fromkeys(["times", "by", "newdata"]) | {"target": "all", "level": 0.95} | options
    return report_page(result, **options, language="Python")["html"]


def test_a_steady_benefit_is_given_in_counts_that_match_the_curves():
    result = fit(trial(lambda d: -0.5))
    text, (old, new) = findings(result, 6), 100 * dslr.adjusted_survival(result, times=6).estimate
    _, low, high = 100 * dslr.average_effect(result, times=6).iloc[0, [1, 3, 4]]
    assert "For survival, new is better than old." in text
    assert (
        f"At 6 months, of 100 patients given new, {new:.0f} would be alive, against {old:.0f} "
        f"given old: {round(new) - round(old)} more ({low:.0f} to {high:.0f} more)."
    ) in text
    assert not re.search("revers|worse|frail|immortal|p [=<]|hazard", text)


def test_harm_at_first_and_benefit_later_is_a_reversal_though_no_time_reports_the_harm():
    text = findings(fit(trial(lambda d: 0.6, 2000, lambda d: -0.8), times=[9, 18]))
    assert "reverses over time: new is worse than old at first, and better later" in text
    assert re.search(r"At [23][.\d]* months, .*?: 1\d fewer.*At 18 months.*?: \d+ more", text)


def test_no_effect_claims_nothing():
    text = findings(fit(trial(lambda d: 0)))
    assert "no clear difference between new and old" in text and "no clear evidence" in text
    assert not re.search("better|worse", text)


def test_a_rare_event_is_counted_among_more_patients():
    data = trial(lambda d: -0.7, 20_000)
    text = findings(fit(data.assign(died=data.died * (data.index % 30 == 0)), times=3))
    assert re.search(r"of 1,000 patients given new, 99\d would be alive", text)


def test_those_who_gain_and_those_who_lose_are_named():
    text = findings(fit(trial(lambda d: np.where(d.frail == "yes", 0.6, -0.8))), 6)
    assert "the effect of new differs by frail. At 6 months" in text and "exploratory" in text
    assert re.search("With frail = no, it is better.*With frail = yes, it is worse", text)


def test_the_notes_say_that_a_named_group_has_nobody_left_at_risk():
    result = fit(trial(lambda d: np.where(d.frail == "yes", 1.5, -0.8), n=500))
    warning = 'nobody left at risk in group "frail = yes"'
    assert warning in words(whole(result, times=18))
    assert warning not in words(whole(result, times=3))


def test_a_wanted_event_leads_and_a_modifier_of_the_competing_one_is_found():
    data = trial(lambda d: 0.5)
    harmed = (data.drug == "new") & (data.frail == "yes")
    death = np.random.default_rng(2).exponential(np.where(harmed, 8, 30))
    data = data.assign(
        months=np.minimum(data.months, death), died=np.where(death < data.months, 2, data.died)
    )
    labels = {"event": "discharge", "competing": "death"}
    text = findings(fit(data, event_value=1, competing=2, good_event=True, labels=labels))
    assert text.index("For discharge, new is better") < text.index("For death without discharge")
    assert "For death without discharge, the effect of new differs by frail" in text
    assert not re.search("event-free|free of discharge", text)


def test_the_confounder_needed_is_that_of_the_leading_outcome():
    data = trial(lambda d: -0.6)
    data["died"] *= 1 + (data.index % 3 == 0) * (1 + (data.drug == "new")) // 2
    result = fit(data, event_value=1, competing=2, propensity_model="logistic", labels=None)
    free, event = (
        dslr.effect_sensitivity(result, times=6, state=state).e_value_limit.item()
        for state in ("event-free", "event")
    )
    assert re.search(f"for avoiding both events at time 6, .* {free:.2f}-fold", findings(result, 6))
    assert event > free + 0.5


def test_the_page_stands_alone_and_keeps_text_as_text(tmp_path):
    data = trial(lambda d: -0.5, 600)
    data.loc[0, "months"], data["drug"] = np.nan, data.drug.replace("new", HOSTILE)
    result = fit(data, propensity_model="logistic", labels={"age": HOSTILE, "event": HOSTILE})
    markup = dslr.report(result, tmp_path / "report.html", level=0.9).read_text(encoding="utf-8")
    first, rest = (words(part) for part in markup.split('<hr class="page">'))
    assert HOSTILE in first and "<script" not in markup and "immortal time" in first
    assert set(re.findall(r'src="(\w+)', markup)) == {"data"} and markup.count("<img") == 9
    assert "Left out 1 of 600" in rest and "Left out" not in first
    ages = data.age[1:][data.drug == "old"]
    for text in (
        f"{ages.mean():.1f} ({ages.std():.1f})",
        "After weighting",
        "Median time",
        "Brier score",
        "stacked",
        "{:.2f} ({:.2f} to {:.2f})".format(
            *dslr.average_effect(result, level=0.9, measure="hazard").iloc[0, [1, 3, 4]]
        ),
    ):
        assert text in rest
    for shown in (
        result,
        dslr.treatment_rule(result),
        dslr.diagnose(result),
        dslr.effect_ranking(result),
    ):
        assert "<table" in shown._repr_html_() and "<script" not in shown._repr_html_()


def test_weighting_balances_the_baseline_table():
    data = trial(lambda d: 0, 3000)
    data["drug"] = np.where(
        np.random.default_rng(2).logistic(65, 12, 3000) < data.age, "new", "old"
    )
    rows = re.findall(
        r"age ([\d.]+) \S+ ([\d.]+) \(\S+ ([\d.]+)",
        words(whole(fit(data, propensity_model="logistic"))),
    )
    (old, new, gap), (old_after, new_after, gap_after) = np.array(rows[:2], float)
    assert new - old > 5 and gap > 0.6 and gap_after < 0.1
    assert [old_after, new_after] == pytest.approx([data.age.mean()] * 2, abs=0.5)


def test_the_forest_keeps_the_one_modifier_among_many_covariates():
    data = trial(lambda d: -1.2 * (d.frail == "yes"), 800)
    noise = pd.DataFrame(np.random.default_rng(2).integers(2, size=(800, 9))).add_prefix("flag")
    result = fit(data.join(noise), covariates=[*noise, "frail"])
    drawn = [label.get_text() for label in dslr.plot(result, "forest").axes[0].get_yticklabels()]
    assert "frail" in drawn and sum(label.startswith("flag") for label in drawn) == 7


def test_example_patients_could_exist_though_a_few_rows_are_miscoded():
    nodes = np.random.default_rng(2).negative_binomial(2, 0.36, 1000)
    data = trial(lambda d: 0.6 - 0.25 * nodes, 1000).assign(nodes=nodes)
    data["over4"] = np.where((data.nodes > 4) & (data.index % 80 > 0), "yes", "no")
    patients = example_patients(fit(data, covariates=["nodes", "over4"]))
    assert (patients.nodes > 4).tolist() == (patients.over4 == "yes").tolist() == [False, True]


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": []},
        {"method": "paper", "times": None, "network": dslr.Network(epochs=2)},
        {"treatment_time": "wait", "landmark": 1, "times": None},
        {"good_event": True, "modifiers": ["age"], "weights": "weight", "strata": "frail"},
    ],
)
def test_every_kind_of_fit_has_a_report(options):
    data = trial(lambda d: -0.8, 600).assign(weight=np.arange(600) % 3 + 1)
    data["wait"] = np.where(data.drug == "new", np.minimum(data.months, 0.5), np.nan)
    text = words(whole(fit(data, **options), target="treated"))
    assert (
        "new is worse than old" if "good_event" in options else "new is better than old"
    ) in text
    assert (
        ("landmark of 1 month" in text)
        == ("landmark" in options)
        == ("randomised study" not in text)
    )
    assert " nan" not in text


@pytest.mark.parametrize("name", ["format-1", "format-2-study", "format-3-imputed"])
def test_a_stored_fit_has_a_report(name):
    assert "Of 100" in words(whole(dslr.load(FIXTURES / f"{name}.dslr"))).replace(", of", " Of")


def test_a_failure_leaves_the_old_file(tmp_path):
    result, path = fit(trial(lambda d: 0, 300)), tmp_path / "report.html"
    path.write_text("old")
    for given, options, cause in (
        (result, {"times": 99}, "`times`"),
        (result, {"by": "height"}, "`height`"),
        (result, {"file": tmp_path / "report.docx"}, "dsl_report"),
        (result, {"file": tmp_path / "absent" / "report.html"}, "folder"),
        (result.without_patients(), {}, "training patients"),
    ):
        with pytest.raises(dslr.InputError, match=cause):
            dslr.report(given, **{"file": path} | options)
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 1
