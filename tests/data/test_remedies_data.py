"""Each remedy for a fault in the data gives the cohort that sound data give."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from input_cases import COVARIATES, build, clean, with_cells
from remedies import LEFT_OUT, Remedy, assert_equal, code, each_remedy, edit, follow, keep, shown

import dslr
from dslr.data import Term
from dslr.fitting.imputed_sets import build_each
from dslr.fitting.reported_times import resolve_times

DATA = clean(400).assign(patient=np.arange(400), w=1.1 + np.arange(400) % 3 / 2)
ROW, RNG = DATA.index, np.random.default_rng(1)
REST = {"data": DATA[ROW > 0]}
GAPS = "Covariates have missing values"


def cohort(data=DATA, **arguments):
    return build(data, **arguments)[0]


def changed(base=DATA, /, **columns):
    return {"data": base.assign(**columns)}


def first_cell(name, value, base=DATA):
    return {"data": with_cells(base, name, {0: value})}


def put(name, value):
    return lambda data, _: with_cells(data, name, {0: value})


def looked_up(name, base=DATA):
    """The user finds the first row's true value."""
    return put(name, base[name][0])


def drop_row_named(data, message):
    return data.drop(index=shown(r"in row (\d+)", message))


def drop_covariate_named(_, message):
    name = re.search("`(.*?)`", message)[1]
    return {"covariates": [one for one in [*COVARIATES, "z"] if one != name]}


def extra(values):
    return changed(z=values) | {"covariates": [*COVARIATES, "z"]}


def term(op):
    return Term(op, json.dumps({"op": op, "args": [{"op": "column", "name": "nodes"}]}))


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


SEMICOLONS, TITLED = DATA.to_csv(sep=";", index=False), "Export\n" + DATA.to_csv(index=False)
FRAMES = [
    (
        {"data": DATA.set_axis(pd.MultiIndex.from_product([["trial"], DATA.columns]), axis=1)},
        Remedy("Keep one", lambda data, _: data.droplevel(0, axis=1)),
    ),
    (
        {"data": pd.concat([DATA, DATA.age[::-1].set_axis(ROW)], axis=1)},
        Remedy("drop all but one", lambda data, _: data.iloc[:, :-1]),
        Remedy("Rename", lambda data, _: data.set_axis([*DATA.columns, "other"], axis=1)),
    ),
    (
        {"covariates": ["age + log1p(nodes) + C(site)"]} | changed(site=ROW % 3),
        Remedy(
            "Add each term to the frame as a column, and make a category with .astype(",
            lambda data, _: (
                changed(data, log=np.log1p(data.nodes), site=data.site.astype("category"))
                | {"covariates": ["age", "log", "site"]}
            ),
            {"covariates": ["age", term("log1p"), "site"]}
            | changed(site=["a", "b", "c"] * 133 + ["a"]),
        ),
    ),
    (
        {"time": "Day"},
        Remedy("Did you mean", lambda _, text: {"time": re.search("mean `(.*)`", text)[1]}),
    ),
    ({"data": read(SEMICOLONS)}, Remedy("wrong separator", {"data": read(SEMICOLONS, sep=";")})),
    ({"data": read(TITLED)}, Remedy("skip any lines above", {"data": read(TITLED, skiprows=1)})),
    ({"event": "drug"}, Remedy("Each needs its own column", {"event": "died"})),
    (
        {"covariates": [*COVARIATES, "died"]},
        Remedy("Remove it from the covariates", {"covariates": COVARIATES}),
    ),
]

START = pd.Series(pd.Timestamp("2010-01-01") + pd.to_timedelta(ROW, unit="D"))
WIDE = (DATA.age * 101).map("{:,}".format)
SITES = ROW % 25 * 7 + 100
CELLS = [
    (
        changed(bmi=DATA.bmi + 0j),
        Remedy("Give it real numbers", edit(bmi=lambda data: np.real(data.bmi))),
    ),
    (
        changed(bmi=[[one] for one in DATA.bmi]),
        Remedy("Give each cell one number", edit(bmi=lambda data: data.bmi.str[0])),
    ),
    (
        changed(days=START + pd.to_timedelta(DATA.days, unit="D")),
        Remedy("(end - start).dt.days", edit(days=lambda data: (data.days - START).dt.days)),
        Remedy("Turn them into a duration", edit(days=lambda data: data.days - START)),
    ),
    (
        first_cell("bmi", "unknown"),
        Remedy("Replace these cells with plain numbers", looked_up("bmi")),
        Remedy("or with NaN", put("bmi", np.nan), changed(bmi=DATA.bmi.mask(ROW == 0)), GAPS),
    ),
    (
        changed(nodes=DATA.nodes.astype(str).mask(DATA.nodes > 4, "5+")),
        Remedy(
            'declare them with .astype("category")',
            edit(nodes=lambda data: data.nodes.astype("category")),
            changed(nodes=DATA.nodes.clip(upper=5).map("n{}".format)),
        ),
    ),
    (
        changed(age=WIDE),
        Remedy(
            "Convert the column to numbers",
            edit(age=lambda data: data.age.str.replace(",", "").astype(int)),
        ),
        Remedy("`thousands` set", lambda data, _: read(data.to_csv(), thousands=",")),
        Remedy("with `decimal`", lambda data, _: read(data.to_csv(), decimal=",")),
    ),
    (
        first_cell("bmi", np.inf),
        Remedy("Correct these values", looked_up("bmi")),
        Remedy("make them missing", put("bmi", None), changed(bmi=DATA.bmi.mask(ROW == 0)), GAPS),
    ),
    (
        changed(bmi=DATA.bmi.mask(ROW < 5, 999)),
        Remedy(
            "replace it with NaN",
            lambda data, text: data.replace({"bmi": {shown(r"has (\d+)", text): np.nan}}),
            changed(bmi=DATA.bmi.mask(ROW < 5)),
            GAPS,
        ),
    ),
    (
        first_cell("sex", DATA.sex[0].lower()),
        Remedy("Spell each level one way", edit(sex=lambda data: data.sex.str.title())),
    ),
    (
        changed(stage=DATA.stage.map({"I": "aa", "II": "Aa", "III": "AA"})),
        Remedy(
            "rename levels",
            edit(stage=lambda data: data.stage.map({"aa": "x", "Aa": "y", "AA": "z"})),
        ),
    ),
    (
        extra(pd.Categorical(np.add(SITES, 0.5))),
        Remedy(
            "give them labels that are not numbers",
            edit(z=lambda data: data.z.cat.rename_categories("site {}".format)),
            extra([chr(97 + one % 25) * 3 for one in ROW]),
        ),
    ),
    (
        changed(bmi=DATA.bmi.map("{} kg/m2".format)),
        Remedy("Convert it to plain", edit(bmi=lambda data: data.bmi.str[:-6].astype(float))),
    ),
    (
        extra([f"{'NSW'[one % 3]}-{one}" for one in ROW]),
        Remedy("Leave it out of the covariates", drop_covariate_named),
        Remedy(
            "group its values",
            edit(z=lambda data: data.z.str[0]),
            extra(pd.Categorical(ROW % 3)),
        ),
    ),
    (
        extra([f"P{one // 2}" for one in ROW]),
        Remedy(
            "To mark rows that belong together, use `cluster`",
            {"covariates": COVARIATES, "cluster": "z"},
            changed(pair=ROW // 2) | {"cluster": "pair"},
        ),
    ),
    (extra(ROW + 1), Remedy("leave it out unless its size", drop_covariate_named)),
    *(
        (extra(leak), Remedy("remove it from the covariates", drop_covariate_named))
        for leak in (DATA.died, np.log(DATA.days), DATA.days * RNG.random(400))
    ),
    (
        extra(DATA.age + DATA.days / 200),
        Remedy("remove the covariate that was not known before", {"covariates": COVARIATES}),
    ),
    (
        {"covariates": [term("log")]},
        Remedy(
            "choose a transformation",
            {"covariates": [term("log1p")]},
            changed(z=np.log1p(DATA.nodes)) | {"covariates": ["z"]},
        ),
    ),
    (
        {"covariates": [term("sqrt")]} | first_cell("nodes", -1),
        Remedy(
            "Correct these rows, or choose",
            looked_up("nodes"),
            changed(z=np.sqrt(DATA.nodes)) | {"covariates": ["z"]},
        ),
    ),
]

ARM = DATA.drug.map({0: "usual", 1: "new"})
DOSE = DATA.drug * (1 + ROW % 2)
THREE = changed(drug=DOSE.map({0: "control", 1: "high", 2: "low"}))
FINE_DOSE = DATA.drug * (1 + ROW % 20)


def has_arms(expected):
    return lambda found: np.array_equal(found.arm, expected)


ARMS = [
    (changed(drug=ARM), Remedy("Name it with `treated`", {"treated": "new"})),
    (
        changed(drug=pd.Categorical(DATA.drug.map({0: "no", 1: "yes"}), ["yes", "no"])),
        Remedy("set `treated` to choose", {"treated": "yes"}),
    ),
    (
        changed(drug=ARM) | {"treated": "novel"},
        Remedy("Choose from", lambda _, text: {"treated": shown('from (".*?")', text)}),
    ),
    (
        changed(drug=ARM) | {"treated": "new", "control": "new"},
        Remedy("Give one", {"control": LEFT_OUT}),
    ),
    (
        THREE,
        Remedy(
            "name the reference arm, as in `control=",
            {"control": "control"},
            has_arms(DOSE),
        ),
        Remedy(
            "keep two",
            lambda data, _: {"data": data[data.drug != "low"], "treated": "high"},
            {"data": DATA[DOSE < 2]},
        ),
        Remedy("merge some", edit(drug=lambda data: data.drug != "control")),
    ),
    (
        THREE | {"control": "control", "treated": "low"},
        Remedy("Give only `control`", {"treated": LEFT_OUT}, has_arms(DOSE)),
    ),
    (
        changed(drug=FINE_DOSE) | {"control": 0},
        Remedy("merge some, or", edit(drug=lambda data: data.drug.clip(upper=1))),
        Remedy(
            "cut a dose in groups",
            edit(drug=lambda data: pd.cut(data.drug, [-1, 0, 10, 20], labels=False)),
            has_arms(DATA.drug + (FINE_DOSE > 10)),
        ),
    ),
]

WORDS = DATA.died.map({0: "alive", 1: "dead"})
CAUSE = DATA.died * (1 + (ROW % 3 == 0))
CAUSES = CAUSE.map({0: "alive", 1: "cancer", 2: "other"})
LOST = CAUSES.mask((CAUSE == 0) & (ROW % 2 == 0), "lost")
ENDED = DATA.assign(days=DATA.days.clip(upper=700), died=DATA.died * (DATA.days < 700))
ALL_FOLLOWED = ENDED[(ENDED.died == 1) | (ENDED.days == 700)]
TWO_CAUSES = DATA.assign(died=CAUSES)[DATA.died == 1]


def has_causes(expected):
    return lambda found: np.array_equal(1 * found.event + found.competing, expected)


def named(value):
    """`event_value`, and the `censored` that the message shows."""
    return lambda data, text: {"event_value": value} | code("censored")(data, text)


EVENTS = [
    (changed(died=WORDS), Remedy("Name it with `event_value`. Name the values", named("dead"))),
    (changed(died=LOST), Remedy("as in `censored=[", named("cancer"), has_causes(CAUSE))),
    (
        changed(died=CAUSES) | {"censored": "alive"},
        Remedy("every other value then competes", {"event_value": "cancer"}, has_causes(CAUSE)),
    ),
    (
        changed(died=CAUSES) | {"event_value": "cancer"},
        Remedy("Name the values that are censoring", code("censored"), has_causes(CAUSE)),
    ),
    (
        changed(died=CAUSE) | {"event_value": 1},
        Remedy("as in `censored=0`", code("censored"), has_causes(CAUSE)),
    ),
    (
        {"data": TWO_CAUSES, "event_value": "cancer"},
        Remedy("If nobody is censored", code("censored"), has_causes(CAUSE[CAUSE > 0])),
    ),
    (
        changed(died=pd.Categorical(CAUSE.clip(lower=1), [0, 1, 2])) | {"event_value": 2},
        Remedy("in `censored`, as in", code("censored"), has_causes(3 - CAUSE.clip(lower=1))),
    ),
    *(
        (
            changed(CNSR=flag) | {"event": "CNSR"},
            Remedy("If it means censored, give", code("censored")),
        )
        for flag in (1 - DATA.died, DATA.died == 0, DATA.died.map({0: "Y", 1: "N"}), 2 - DATA.died)
    ),
    (
        changed(CNSR=DATA.died) | {"event": "CNSR"},
        Remedy("If it is the event, say so", code("event_value")),
    ),
    (
        changed(died=pd.Categorical(1 - DATA.died, [1, 0])),
        Remedy("If it means censored", code("censored")),
    ),
    (
        changed(died=pd.Categorical(DATA.died, [1, 0])),
        Remedy("say so with `event_value", code("event_value")),
    ),
    (
        changed(died=CAUSES) | {"event_value": "cancer", "censored": "alive", "competing": []},
        Remedy(
            "Add these to `censored`",
            lambda _, text: {"censored": ["alive", shown('holds (".*?")', text)]},
            changed(died=CAUSE == 1),
        ),
        Remedy("leave `competing` out", {"competing": LEFT_OUT}, has_causes(CAUSE)),
    ),
    (
        changed(died=CAUSE) | {"event_value": 1, "censored": [0, 2], "competing": 2},
        Remedy("name it in only one of them", {"censored": 0}, has_causes(CAUSE)),
    ),
    (
        changed(died=DATA.died.mask(ROW == 0, 9)) | {"event_value": 9, "censored": 0},
        Remedy(
            "Check the coding of the event, and `event_value`",
            {"event_value": 1},
            lambda found: np.array_equal(found.of_interest, DATA.died.mask(ROW == 0, 0)),
        ),
    ),
    (
        changed(died=DATA.died.replace(0, np.nan)),
        Remedy("give them the value for censoring", edit(died=lambda data: data.died.fillna(0))),
    ),
    (
        changed(days=DATA.days.where(DATA.died == 1)),
        Remedy("the time of their last", edit(days=lambda data: data.days.fillna(DATA.days))),
    ),
    (
        changed(days=DATA.days.mask((DATA.drug == 1) & (ROW < 150))),
        Remedy("recover the values", edit(days=lambda data: data.days.fillna(DATA.days))),
    ),
]

LATE = DATA.assign(start=np.floor(DATA.days * RNG.random(400) * 0.9) + 0.5)
LATE = LATE.assign(start=LATE.start.clip(upper=200.5))
ENTRY = {"data": LATE, "entry": "start"}
HOSPITAL = DATA.assign(hospital=ROW % 20)
FOLLOW_UP = [
    (
        changed(died=DATA.died == 1) | {"time": "died", "event": "days"},
        Remedy("are the time and the event swapped", {"time": "days", "event": "died"}),
    ),
    (
        first_cell("days", -3),
        Remedy("correct these rows", looked_up("days")),
        Remedy("or leave them out", drop_row_named, REST),
    ),
    (
        changed(days=40_000 + ROW + DATA.days),
        Remedy("time since the start", edit(days=lambda data: data.days - 40_000 - ROW)),
    ),
    (
        ENTRY | changed(LATE, start=pd.to_timedelta(LATE.start, unit="D")),
        Remedy(
            "both as numbers", edit(start=lambda data: data.start / pd.Timedelta(days=1)), ENTRY
        ),
        Remedy("both as durations", edit(days=lambda data: pd.to_timedelta(data.days, "D")), ENTRY),
    ),
    (
        ENTRY | changed(LATE, days=LATE.days - LATE.start),
        Remedy("add the entry to it", edit(days=lambda data: data.days + data.start), ENTRY),
    ),
    (
        ENTRY | first_cell("start", 5000, LATE),
        Remedy("if not, correct these rows", looked_up("start", LATE), ENTRY),
    ),
    (
        first_cell("w", None) | {"weights": "w"},
        Remedy("Give every patient a finite weight", looked_up("w"), {"weights": "w"}),
        Remedy("weight of 0", put("w", 0), REST | {"weights": "w"}, "Left out 1 of"),
        Remedy("or leave these rows out", drop_row_named, REST | {"weights": "w"}),
    ),
    (
        first_cell("hospital", None, HOSPITAL) | {"cluster": "hospital"},
        Remedy(
            "Give every patient a cluster",
            looked_up("hospital", HOSPITAL),
            {"data": HOSPITAL, "cluster": "hospital"},
        ),
        Remedy(
            "one of their own",
            put("hospital", "alone"),
            lambda found: np.array_equal(found.cluster, [0, *(1 + ROW[:-1] % 20)]),
        ),
    ),
    *(
        (
            changed(z=[f"site {one % count}" for one in ROW]) | {"cluster": "z"},
            Remedy(
                words,
                {"cluster": None, "covariates": [*COVARIATES, "z"]},
                extra(pd.Categorical(ROW % count)),
            ),
        )
        for count, words in [(3, "as a covariate instead"), (7, "covariate, with cluster=None")]
    ),
]


def split(cut):
    early = DATA.assign(
        start=0, days=DATA.days.clip(upper=cut), died=DATA.died * (DATA.days <= cut)
    )
    return pd.concat([early, DATA.assign(start=cut)[DATA.days > cut]])


def whole_follow_up(data, _):
    rows = data.groupby("patient", as_index=False)
    joined = rows.first().assign(days=rows.last().days, died=rows.last().died)
    return {"data": joined, "entry": None}


def counts_in_full(found):
    """Row for row the same patients, in any order."""
    cohorts = found, cohort(COARSE, covariates=["sex", "stage"])
    one, other = (
        pd.DataFrame({name: each.covariate(name).array for name in ("sex", "stage")})
        .assign(time=each.time, event=each.event, arm=each.arm, weight=each.weight)
        .value_counts()
        for each in cohorts
    )
    return one.to_dict() == other.to_dict()


def clustered_by_patient(data):
    return lambda found: np.array_equal(found.cluster, data.patient)


TWICE = pd.concat([DATA, DATA])
EYES = pd.concat([DATA, DATA.assign(days=clean(400, 1).days, died=clean(400, 1).died)])
VISITS = DATA.loc[ROW.repeat(1 + ROW % 4)]
LATER_BMI = np.where(VISITS.index.duplicated(), RNG.normal(26, 4, len(VISITS)), VISITS.bmi)
COARSE = clean(3000).assign(days=lambda rows: np.ceil(rows.days / 365))
COUNTS = COARSE.value_counts(["sex", "stage", "drug", "days", "died"]).reset_index()
REPEATS = [
    ({"data": split(365)}, Remedy("with the whole follow-up", whole_follow_up)),
    (
        {"data": split(365), "entry": "start"},
        Remedy("with the arm and covariates at time 0", whole_follow_up),
    ),
    (
        {"data": pd.concat([DATA.assign(kind="os"), DATA.assign(kind="pfs", days=DATA.days / 2)])},
        Remedy("Keep the rows of one endpoint", keep(lambda data: data.kind == "os")),
    ),
    (
        changed(pd.concat([DATA.assign(z=0), DATA.assign(z=1, days=DATA.days / 2)]))
        | {"covariates": [*COVARIATES, "z"]},
        Remedy("with one endpoint", keep(lambda data: data.z == 0)),
    ),
    (
        changed(VISITS, bmi=LATER_BMI),
        Remedy("keep each patient's first row", lambda data, _: data.drop_duplicates("patient")),
    ),
    (
        {"data": TWICE},
        Remedy("a mistake, keep one row", lambda data, _: data.drop_duplicates("patient")),
        Remedy(
            "name the patient in `cluster`", {"cluster": "patient"}, clustered_by_patient(TWICE)
        ),
    ),
    (
        {"data": EYES},
        Remedy("different endpoints, keep the rows of one", lambda data, _: data.head(400)),
        Remedy("two eyes, name the patient", {"cluster": "patient"}, clustered_by_patient(EYES)),
    ),
    (
        {"data": COUNTS, "weights": "count", "covariates": ["sex", "stage"]},
        Remedy(
            "Repeat each row that many times, and leave out `weights`",
            lambda data, _: {"data": data.loc[data.index.repeat(data["count"])], "weights": None},
            counts_in_full,
        ),
    ),
]


@each_remedy(FRAMES + CELLS + ARMS + EVENTS + FOLLOW_UP + REPEATS)
def test_cohort(fault, remedy):
    follow(cohort, fault, remedy)


def at_times(data=DATA, times=365, **arguments):
    built, _, study = build(data, **arguments)
    return built, resolve_times(times, built, study)


def equal_to(*expected):
    return lambda found: np.array_equal(found, expected)


YEAR = pd.to_timedelta([365], unit="D")
USABLE = DATA.groupby("drug").days.max().min()


@each_remedy(
    [
        ({"times": []}, Remedy("Give at least one time", {"times": [365]}, equal_to(365))),
        (
            {"times": range(10_001)},
            Remedy("Use a coarser grid", {"times": range(0, 731, 365)}, equal_to(0, 365, 730)),
        ),
        (
            changed(years=DATA.days / 365) | {"time": "years", "times": YEAR},
            Remedy("Give numbers in that column's unit", {"times": 1}, equal_to(1)),
        ),
        (
            changed(t=DATA.days / 7) | {"time": "t", "times": YEAR / 5},
            Remedy("give numbers in their unit", {"times": 73 / 7}, equal_to(73 / 7)),
        ),
        (
            changed(days=DATA.days / 365.25),
            Remedy(
                "The largest usable time is",
                lambda _, text: {"times": shown(r"usable time is (\S+)\. ", text)},
                equal_to(USABLE / 365.25),
            ),
            Remedy("are in the same unit", {"times": 1}, equal_to(1)),
        ),
        ({"times": 1}, Remedy("same unit (days, months", {"times": 365}, equal_to(365))),
    ]
)
def test_times(fault, remedy):
    follow(lambda **arguments: at_times(**arguments)[1], fault, remedy)


@each_remedy(
    [
        (
            changed(ALL_FOLLOWED, died=1 - ALL_FOLLOWED.died),
            Remedy("name it in `censored`", {"censored": 1}, {"data": ALL_FOLLOWED}),
        ),
        (
            changed(ENDED, died=ENDED.died.mask(ENDED.days == 700, 1)),
            Remedy(
                "marked as events, give them the value for censoring",
                edit(died=lambda data: data.died.mask(data.days == data.days.max(), 0)),
                {"data": ENDED},
            ),
        ),
        (
            changed(days=DATA.days * DATA.died),
            Remedy(
                "give them the time of their last follow-up",
                edit(days=lambda data: data.days.mask(data.days == 0, DATA.days)),
            ),
        ),
    ]
)
def test_heaps_of_follow_up(fault, remedy):
    follow(lambda **arguments: at_times(**arguments)[0], fault, remedy)


MANY = extra([f"site {one % 12}" for one in ROW])
MERGE = Remedy(
    "Merge levels of `z`",
    edit(z=lambda data: data.z.str[5:].astype(int) < 6),
    extra(ROW % 12 < 6),
)
FEWER_COVARIATES = Remedy("fewer covariates", {"covariates": COVARIATES})
FEWER_ROWS = Remedy("rows.", lambda data, _: data.head(200), MANY | {"data": MANY["data"][:200]})


@pytest.mark.parametrize(
    ("limit", "size", "remedy"),
    [
        ("MAX_COLUMNS", 15, MERGE),
        ("MAX_COLUMNS", 15, FEWER_COVARIATES),
        ("MAX_ROWS_BY_COLUMNS", 6000, MERGE),
        ("MAX_ROWS_BY_COLUMNS", 6000, FEWER_COVARIATES),
        ("MAX_ROWS_BY_COLUMNS", 6000, FEWER_ROWS),
        ("MAX_ROWS_BY_TIMES", 15_000, FEWER_ROWS),
        ("MAX_ROWS_BY_TIMES", 15_000, Remedy("fewer times", {"n_times": 5}, MANY | {"n_times": 1})),
    ],
)
def test_limits(limit, size, remedy, monkeypatch):
    monkeypatch.setattr(f"dslr.base.limits.{limit}", size)
    follow(cohort, MANY, remedy)


GAPPED = DATA.assign(bmi=DATA.bmi.mask(ROW < 100))


def drawn(data, _=None):
    rng = np.random.default_rng(1)
    return [data.assign(bmi=data.bmi.mask(ROW < 100, rng.normal(26, 4, 400))) for _ in range(2)]


def imputed(data, posterior):
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    numbers = data[["bmi", "age", "nodes", "drug", "died"]]
    imputers = (IterativeImputer(sample_posterior=posterior, random_state=k) for k in range(2))
    return [data.assign(bmi=imputer.fit_transform(numbers)[:, 0]) for imputer in imputers]


SETS = drawn(GAPPED)
LONG = pd.concat(SETS).assign(**{".imp": np.repeat([1, 2], 400)})


def each_set(data=SETS, **arguments):
    built = build_each(data, lambda frame, **more: build(frame, **arguments, **more))
    return [np.column_stack([one.x, one.time, one.event, one.arm]) for one, _, _ in built]


@each_remedy(
    [
        (
            {"data": LONG.drop(columns=".imp")},
            Remedy(
                "number them in a column `.imp`",
                edit(**{".imp": lambda data: data.groupby("patient").cumcount() + 1}),
            ),
        ),
        (
            {"data": with_cells(LONG, ".imp", {0: None})},
            Remedy("Give each row the number of its imputation", put(".imp", 1)),
        ),
        (
            {"data": [GAPPED, *SETS]},
            Remedy("Give only the completed data sets", lambda data, _: data[1:]),
        ),
        (
            {"data": [GAPPED, SETS[0]]},
            Remedy("without the original one", lambda data, _: [*data[1:], SETS[1]]),
        ),
        (
            {"data": [SETS[0], SETS[1][::-1]]},
            Remedy("in the same order", lambda data, _: [one.sort_index() for one in data]),
        ),
        (
            {"data": [with_cells(one, "days", {0: 50 + k}) for k, one in enumerate(SETS)]},
            Remedy(
                "leave out the rows that lack anything else",
                lambda data, _: [one[1:] for one in data],
                {"data": [one[1:] for one in SETS]},
            ),
        ),
        (
            {"data": [SETS[0], SETS[1].assign(sex=DATA.sex.str[0])]},
            Remedy(
                "Code it alike", lambda data, _: [one.assign(sex=one.sex.str[0]) for one in data]
            ),
        ),
        ({"data": [SETS[0]] * 2}, Remedy("each is a separate imputation", {"data": SETS})),
    ]
)
def test_imputed_sets(fault, remedy):
    follow(each_set, fault, remedy)


def test_imputations_that_are_drawn_at_random_have_the_spread_of_the_unknown_values():
    def spread(data):
        built = build_each(data, build)
        return np.var([one.covariate("bmi")[:100] for one, _, _ in built], axis=0, ddof=1).mean()

    guesses = [GAPPED.fillna({"bmi": 26 + k / 100}) for k in range(2)]
    remedy = Remedy(
        "IterativeImputer does with `sample_posterior=True`",
        lambda _, text: imputed(GAPPED, shown("`sample_posterior=(.*?)`", text)),
        lambda variance: variance == pytest.approx(4**2, rel=0.35),
    )
    follow(spread, {"data": guesses}, remedy)


TRAINED, ENCODER, _ = build(DATA)


def encoded_as(rows):
    return lambda found: np.array_equal(found, TRAINED.x[rows])


@each_remedy(
    [
        (
            {"data": DATA.iloc[3]},
            Remedy("take the row with .iloc[[i]]", {"data": DATA.iloc[[3]]}, encoded_as([3])),
        ),
        (
            first_cell("stage", "IV"),
            Remedy("Use one of", looked_up("stage"), encoded_as(ROW)),
            Remedy("or leave these rows out", drop_row_named, encoded_as(ROW[1:])),
        ),
        (first_cell("age", None), Remedy("fill them in", looked_up("age"), encoded_as(ROW))),
        (
            changed(age=DATA.age * 12),
            Remedy("check the units", edit(age=lambda data: data.age / 12), encoded_as(ROW)),
        ),
    ]
)
def test_new_data(fault, remedy):
    follow(lambda data: ENCODER.encode(data), fault, remedy)


def test_an_unknown_covariate_is_replaced_by_one_that_is_offered():
    with pytest.raises(dslr.InputError, match="Choose from") as caught:
        TRAINED.covariate("years")
    assert_equal(TRAINED.covariate(shown('from (".*?")', str(caught.value))), DATA.age)
