"""The calculator's facts and sentences, against rules that the data were made to follow."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from programs import FIXTURES
from scipy.special import expit

import dslr
from dslr import storage
from dslr.reporting import calculator
from dslr.reporting.aggregate_evidence import with_evidence
from dslr.reporting.patient_wording import fit_cautions, patient_sentences

pytestmark = pytest.mark.filterwarnings("ignore::dslr.DataWarning")
MARKERS = ["a", "b", "c", "d"]
TYPICAL = {"age": 60.0, "stage": "I", "grade": 2} | dict.fromkeys(MARKERS, 0.0)


def study(treated=lambda data: 0.5, n=1500, log_ratio=lambda data: -0.8):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=MARKERS).assign(
        age=rng.uniform(40, 90, n),
        stage=rng.choice(["I", "II", "III"], n),
        grade=rng.integers(1, 4, n),
    )
    data["drug"] = np.where(rng.random(n) < treated(data), "new", "old")
    event = rng.exponential(6 * np.exp(-log_ratio(data) * (data.drug == "new")))
    other = rng.exponential(12, n)
    return data.assign(
        years=np.minimum(event, 8),
        status=event < 8,
        first=np.minimum(event, other).clip(max=8),
        cause=np.where(np.minimum(event, other) < 8, 1 + (other < event), 0),
    )


def fit(data, **arguments):
    roles = {"time": "years", "event": "status", "treatment": "drug", "control": "old"}
    quick = {"covariates": list(TYPICAL), "times": [2, 5], "folds": 2, "repeats": 1, "seed": 1}
    return dslr.fit(data, **roles | quick | arguments)


def saved(full, tmp_path):
    dslr.save(full, tmp_path / "fit.dslr", data=False)
    return dslr.load(tmp_path / "fit.dslr")


def said(model, kind, **changes):
    table = patient_sentences(model, pd.DataFrame([TYPICAL | changes]), 5)
    return " ".join(table.text[table.kind == kind])


@pytest.fixture(scope="module")
def trial():
    data = study()
    data.loc[::10, ["a", "stage"]] = None
    return fit(data)


@pytest.mark.parametrize(
    ("treated", "inside", "beside", "words"),
    [
        (lambda d: 0.5 * (d.age < 75), {"age": 76}, {"age": 72}, "age above 7[45] had new"),
        (
            lambda d: np.where(d.stage == "III", 0.98, 0.5),
            {"stage": "III"},
            {"stage": "II"},
            "stage = III had old",
        ),
        (
            lambda d: 0.5 * ~((d.age > 70) & (d.stage == "II")),
            {"age": 75, "stage": "II"},
            {"age": 75},
            "age above (69|7[01]) and stage = II had new",
        ),
        (lambda d: 0.5 * ~d.age.between(60, 68), {"age": 64}, {"age": 72}, "age .* had new"),
        (
            lambda d: expit(1.2 * d[MARKERS].sum(axis=1)),
            dict.fromkeys(MARKERS, -0.75),
            dict.fromkeys(MARKERS, -0.3),
            "had new",
        ),
    ],
)
def test_an_arm_that_is_hardly_seen_is_named(treated, inside, beside, words, tmp_path):
    full = fit(study(treated))
    lean = saved(full, tmp_path)
    assert re.search(f"^Hardly any patient .*{words}", said(lean, "caution", **inside))
    assert said(lean, "caution", **inside) == said(full, "caution", **inside)
    assert said(lean, "caution", **beside) == ""


def test_a_trial_has_cautions_only_at_its_edges(trial):
    table = patient_sentences(trial, study().iloc[:300], 5)
    assert table.row[table.kind == "caution"].nunique() < 0.08 * 300
    assert "Hardly any patient with b above" in said(trial, "caution", b=study().b.max() - 0.1)
    assert "age is 95, and the study had about 40 to 90" in said(trial, "caution", age=95)
    assert said(trial, "caution", a=np.nan, stage=None) == ""
    assert "b is missing" in said(trial, "caution", b=np.nan)


def test_a_patient_who_cannot_exist_gets_a_caution(tmp_path):
    data = study(n=800).assign(nodes=np.random.default_rng(2).negative_binomial(2, 0.36, 800))
    data["over4"] = np.where((data.nodes > 4) & (data.index % 100 > 0), "yes", "no")
    lean = saved(fit(data, covariates=["age", "nodes", "over4"]), tmp_path)
    assert re.search("nodes above [34] and over4 = no", said(lean, "caution", nodes=9, over4="no"))
    assert "and over4 = yes" in said(lean, "caution", nodes=1, over4="yes")
    assert "always a whole number" in said(lean, "caution", nodes=2.5, over4="no")
    assert said(lean, "caution", nodes=9, over4="yes") == ""
    assert said(lean, "caution", nodes=2, over4="no", age=60.5) == ""


def test_the_studys_own_extremes_are_inside_the_data(trial):
    for name in ("age", *MARKERS[1:]):
        for value in study()[name].agg(["min", "max"]):
            assert "outside" not in said(trial, "caution", **{name: value})


@pytest.mark.parametrize(("last", "opens"), [(5.25, "5.25"), (5.123456789, "5.123")])
def test_the_time_opens_at_the_fits_last_with_its_unit(last, opens):
    model = fit(study(n=300).rename(columns={"years": "os_years"}), time="os_years", times=last)
    time = calculator.form(calculator.prepare(model), 0.95)["time"]
    assert (time["label"], time["value"], time["hint"]) == (
        "Time (years)", opens, f"Above 0, up to {opens}"
    )  # fmt: skip


def test_the_file_holds_no_patients_value_and_refuses_foreign_evidence(trial, tmp_path):
    lean = saved(trial, tmp_path)
    cuts = [one.value for region in lean.evidence.regions for one in region.conditions]
    assert len(cuts) > 10 and not np.isin(cuts, study()[[*MARKERS, "age"]]).any()
    foreign = replace(lean, evidence=replace(lean.evidence, assignment=np.zeros((2, 2))))
    with pytest.raises(dslr.InputError, match="evidence"):
        storage.from_bytes(storage.to_bytes(foreign))


def test_heterogeneity_is_that_of_effect_modification(trial, tmp_path):
    p_value = dslr.effect_modification(trial).p_value[0]
    (caution,) = fit_cautions(saved(trial, tmp_path))
    assert "no evidence" in caution and f"(p = {p_value:.2f})" in caution
    data = study(log_ratio=lambda d: -2.0 * (d.age > 65))
    assert fit_cautions(saved(fit(data), tmp_path)) == []
    both = fit(data, time="first", event="cause", event_value=1, competing=2)
    states = "event-free", "event", "competing"
    expected = [dslr.effect_modification(both, state=state).p_value[0] for state in states]
    assert with_evidence(both).evidence.heterogeneity.tolist() == [expected]


@pytest.mark.parametrize(
    ("arguments", "outcomes"),
    [
        ({"labels": {"event": "death"}}, ["be alive"]),
        ({"labels": {"event": "recovery"}, "good_event": True}, ["have had recovery"]),
        *(
            (
                {"time": "first", "event": "cause", "event_value": 1, "competing": 2}
                | {"labels": {"event": "remission", "competing": "death"}, "good_event": good},
                ["have had remission", "have died without remission", "be alive without remission"]
                if good
                else [
                    "be alive without remission",
                    "have had remission",
                    "have died without remission",
                ],
            )
            for good in (False, True)
        ),
    ],
)
def test_the_sentences_add_up_and_point_the_right_way(arguments, outcomes):
    model = fit(study(), covariates=["age"], **arguments)
    curves = dslr.predict_survival(model, pd.DataFrame([TYPICAL]), 5).estimate.to_numpy()
    curves = 100 * (1 - curves if outcomes == ["have had recovery"] else curves).reshape(2, -1)
    pattern = (
        r"about (\d+) would (.*?) with old and (\d+) with new\. That is (\d+ \w+) with new than "
        r"with old \(95% interval: (.*?) to (.*?)\)"
    )
    found = re.findall(pattern, said(model, "result"))
    assert [one[1] for one in found] == outcomes

    def signed(words):
        return 0 if words == "no difference" else int(words.split()[0]) * (1 - 2 * ("few" in words))

    states = ["event-free", "event", "competing"][: len(outcomes)]
    if outcomes[0] == "have had remission":
        states, curves = np.roll(states, -1), np.roll(curves, -1, axis=1)
    wanted = arguments.get("good_event")
    lead = f"new is {'worse' if wanted else 'better'} than old. Of 100"  # it lowers the hazard
    assert lead in said(model, "result").partition("That is")[0]
    for (old, _, new, *change), exact, state in zip(found, curves.T, states, strict=True):
        change, low, high = map(signed, change)
        assert np.abs([int(old), int(new)] - exact).max() < 0.67
        assert change == int(new) - int(old)
        effect = dslr.predict_interval(model, pd.DataFrame([TYPICAL]), 5, state=state).iloc[0]
        direction = np.sign(effect.estimate * (exact[1] - exact[0]))
        limits = np.sort(100 * direction * np.array([effect.conf_low, effect.conf_high]))
        assert [low, high] == np.rint(limits).tolist()


def read(model, time="5", unknown=(), **typed):
    entries = {"age": "60", "stage": "1", "grade": "1"} | dict.fromkeys(MARKERS, "0") | typed
    ticks = [name in unknown for name in model.modifiers]
    return calculator.read(model, [entries[name] for name in model.modifiers], ticks, time)


def test_what_is_typed_is_read_or_refused(trial):
    model = calculator.prepare(trial)
    assert model.cohort is None and model.scores is None
    fields = {one["label"]: one for one in calculator.form(model, 0.95)["fields"].values()}
    assert fields["stage"]["choices"] == ("I", "II", "III", "Not known")
    assert fields["grade"]["choices"] == ("1", "2", "3")
    assert [name for name in fields if fields[name]["optional"]] == ["a"]

    patient = read(model, age=" 61,5 ", stage="4", grade="3", a="", unknown=["a"])["patient"]
    assert (patient.age[0], patient.grade[0]) == (61.5, 3)
    assert patient[["stage", "a"]].isna().all(axis=None)
    assert read(model, a="")["blank"] == ["a"] == read(model, a="", unknown=["b"])["blank"]
    wrong = [{"age": text} for text in ("600", "-1", "6_0", "nan", "1e999", "1+59", "6 0")]
    wrong += [{"b": "1,200"}, {"stage": "0"}, {"grade": "4"}, {"unknown": ["a"]}]
    for typed in [*wrong, *({"time": text} for text in ("", "0", "-1", "5.1"))]:
        assert len(read(model, **typed)["problems"]) == 1, typed


def test_delayed_entry_is_said_and_bounds_the_time():
    data = study().assign(entry=lambda d: 1 + (d.index % 4) / 4).query("entry < years")
    model = calculator.prepare(fit(data, covariates=["age"], entry="entry"))
    assert "who had no event by 1 year, at 5 years" in said(model, "result")
    assert read(model, time="0.5")["problems"] == {"time": "Time: enter a time above 1, up to 5."}


def test_stored_fits_say_what_they_cannot_tell():
    full = dslr.load(FIXTURES / "format-2-study.dslr")
    assert calculator.prepare(full).evidence is not None
    lean = calculator.prepare(dslr.load(FIXTURES / "format-2-network-arms.dslr"))
    assert "cannot tell" in calculator.form(lean, 0.95)["cautions"][0]
    for name in ("format-1", "format-2-paper", "format-3-paper"):
        with pytest.raises(dslr.InputError, match="only the difference"):
            calculator.prepare(dslr.load(FIXTURES / f"{name}.dslr"))
