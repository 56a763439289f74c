"""Format 1, which is only read: its records, as those of format 2 or through a migration."""

from dataclasses import replace
from typing import Any

import numpy as np

from dslr.base.arrays import Array
from dslr.core.scores import Scores
from dslr.data import Cohort, Study
from dslr.fitting.result import Fit, Settings
from dslr.storage.formats import format2
from dslr.storage.json_tree import Record

_UNCHANGED = {
    "Network": "network",
    "Encoder": "encoder",
    "Variable": "variable",
    "Term": "term",
    "Feature": "encoded column",
    "IndexLevel": "index level",
    "Column": "column",
    "Layers": "layers",
    "TrainingCurve": "training",
    "PaperModel": "paper model",
    "PatientIntervals": "halves",
    "Allowance": "allowance",
    "StableModel": "format 1 model",
    "Member": "format 1 member",
    "Clock": "format 1 clock",
    "Anchor": "format 1 anchor",
    "Predictor": "format 1 predictor",
    "LearnedFeature": "format 1 feature",
}


def _fit(intervals: Any, **fields: Any) -> Fit:
    if fields["scores"] is not None:
        bounds = np.full(2, fields["settings"].min_propensity)
        fields["scores"] = replace(fields["scores"], min_propensity=bounds)
    return Fit(halves=intervals, **fields)


def _settings(**fields: Any) -> Settings:
    return Settings(repeats=1, **fields)


def _scores(**stored: Array) -> Scores:
    """It had one split, one cause, and the controls' inverse propensities negative."""
    treated, signed = stored["propensity"], stored["inverse_propensity"]
    return Scores(
        fold=stored["fold"][None],
        propensity=np.stack([1 - treated, treated]),
        min_propensity=np.empty(0),  # `_fit` takes it from the settings
        inverse_propensity=np.maximum([-signed, signed], 0),
        survival=stored["survival"][:, None],
        residual=stored["residual"][None],
        rmst_control=None,
        rmst_gain=stored["rmst_difference"][None, None],
        rmst_residual=stored["rmst_residual"][None],
        least_censoring_survival=stored["least_censoring_survival"],
        grid=np.empty(0),
    )


def _fields(record: str, without: str) -> dict[str, Any]:
    fields = format2.SCHEMA[record].fields
    return {key: kind for key, kind in fields.items() if key not in without.split()}


_LATER_STUDY = "event_label competing competing_events censored entry first_entry in_days"
_SCORES = "fold propensity inverse_propensity survival residual rmst_difference rmst_residual"

SCHEMA = {name: format2.SCHEMA[now] for name, now in _UNCHANGED.items()} | {
    "Fit": Record(
        _fit,
        _fields("fit", "halves imputations")
        | {"intervals": format2.SCHEMA["fit"].fields["halves"]},
    ),
    "Study": Record(Study, _fields("study", _LATER_STUDY)),
    "Cohort": Record(Cohort, _fields("cohort", "competing entry")),
    "Settings": Record(_settings, _fields("settings", "repeats")),
    "Scores": Record(_scores, dict.fromkeys([*_SCORES.split(), "least_censoring_survival"], Array)),
}
