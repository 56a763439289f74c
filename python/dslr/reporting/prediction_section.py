"""The report's example patients, and how far predictions can be trusted."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.wording import label_text
from dslr.comparison.typical_patients import made_consistent
from dslr.data.containers import as_pandas
from dslr.data.frames import Frame
from dslr.errors import InputError
from dslr.fitting.result import Fit
from dslr.prediction.stable_model import StableModel
from dslr.questions.effect_importance import effect_importance
from dslr.questions.effect_ranking import effect_ranking
from dslr.questions.validate_fit import validate_fit
from dslr.reporting import cells
from dslr.reporting.document import Block, Figure, Heading, Paragraph, Table
from dslr.reporting.patient_wording import patient_sentences
from dslr.reporting.scope import Scope

_MOST_LISTED = 12
_METRICS = {
    "effect_gain": ("Gain over one effect for everyone, squared points", 1e4, 0),
    "ranking": ("Targeting (RATE), points; p is one-sided", 100, 1),
    "brier": ("Brier score", 1, 3),
    "auc": ("AUC", 1, 3),
    "concordance": ("Concordance", 1, 3),
    "observed_over_expected": ("Observed over expected risk", 1, 2),
}


def examples_section(scope: Scope, newdata: Any) -> Iterator[Block]:
    """A fit that has no curves for the arms has no examples, unless they were asked for."""
    fit, study = scope.fit, scope.fit.study
    if newdata is None and not (fit.modifiers and isinstance(fit.model, StableModel)):
        return
    patients = (
        example_patients(fit) if newdata is None else Frame(as_pandas(newdata), "newdata").data
    )
    patients = patients.set_axis(range(1, len(patients) + 1))
    chart = scope.chart("patient", newdata=patients, time=scope.time, level=scope.level)
    frame = Frame(patients, "newdata")
    names = sorted(fit.modifiers, key=lambda name: frame[name].nunique() < 2)[:_MOST_LISTED]
    columns = [("", list(map(study.column_label, names)))]
    for row in patients.index:
        values = [(name, frame[name][row]) for name in names]
        shown = [
            "missing" if pd.isna(v) else study.value_label(k, label_text(v)) for k, v in values
        ]
        columns.append((f"Patient {row}", shown))
    rest = len(fit.modifiers) - len(names)
    yield Heading("Example patients")
    if names:
        yield Table(
            "The patients shown." + (f" {rest} more values are left out." if rest else ""), columns
        )
    for row, said in patient_sentences(fit, patients, scope.time, scope.level).groupby("row"):
        yield Paragraph(" ".join(said["text"]), f"Patient {row!s}.")
    yield Figure("Each patient's predicted curves.", chart)


def example_patients(fit: Fit) -> pd.DataFrame:
    """A typical patient, with the lowest and the highest usual value of the leading modifier.

    That modifier comes first, and covariates that it rules out suit it. No training patient's row
    is used.
    """
    encoder = fit.encoder.of_modifiers
    patient = encoder.typical()
    for one in encoder.variables:
        if one.profile:  # a mean such as stage 2.3 is nobody's
            patient[one.name] = one.profile[np.abs(np.subtract(one.profile, one.typical)).argmin()]
    shares = effect_importance(fit).groupby("term", sort=False)["importance"].sum()
    names = [
        name for name in shares.sort_values(ascending=False).index if encoder.profile_values(name)
    ]
    if not names:
        return patient
    values = encoder.profile_values(names[0])
    patients = pd.concat([patient] * 2, ignore_index=True)
    patients[names[0]] = [values[0], values[-1]]
    patients = made_consistent(fit, patients, names[0])
    return patients[list(dict.fromkeys([*names, *patient]))]


def validation_section(scope: Scope) -> Iterator[Block]:
    if not scope.fit.modifiers:
        return
    yield Heading("Validation")
    yield Paragraph(
        "Each patient was predicted by models that never saw that patient. A calibration slope "
        "near 1 means that the predicted differences between patients' effects have the right "
        "size, and near 0 that they are noise. This is internal validation only."
    )
    yield _metrics(scope)
    with suppress(InputError):  # too few patients for groups
        yield Figure(
            "Calibration of the predicted effects.", scope.chart("calibration", level=scope.level)
        )
    with suppress(InputError):  # or no risks
        chart = scope.chart("risk_calibration", time=scope.time, level=scope.level)
        yield Figure("Calibration of the predicted risks.", chart)


def _metrics(scope: Scope) -> Table:
    fit, tables = scope.fit, []
    time = scope.time if isinstance(fit.model, StableModel) else scope.fitted_time
    found = validate_fit(fit, times=time, level=scope.level)
    for label in fit.study.arms[1:]:
        area = effect_ranking(fit, scope.fitted_time, scope.level, arm=label)
        row = {name: area[name] for name in area if name != "toc"} | {"metric": "ranking"}
        tables.append(pd.DataFrame([row | ({"arm": label} if "arm" in found else {})]))
    of_effects = found["metric"] == "effect_gain"
    table = pd.concat([found[of_effects], *tables, found[~of_effects].drop_duplicates("metric")])
    names, values = list[str](), list[str]()
    for place, metric in enumerate(table["metric"]):
        (name, factor, digits), own = _METRICS[metric], table.iloc[[place]]
        several = "arm" in own and metric in ("effect_gain", "ranking")
        names.append(f"{cells.keys(scope, own[['arm']])[0][1][0]}: {name}" if several else name)
        heading, cell = cells.estimates(scope, "Estimate", own, digits, factor)
        values += cell
    columns = [
        ("Measure", names),
        *cells.keys(scope, table[["time"]]),
        (heading, values),
        cells.p_values("p", table["p_value"]),
    ]
    what = f" of {fit.study.event_name}" if fit.study.competing else ""
    return Table(
        f"Out-of-fold performance: of the effects, and of the risks{what} under the arm received.",
        columns,
    )
