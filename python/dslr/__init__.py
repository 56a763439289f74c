"""Each patient's treatment effect on survival, at every time of follow-up."""

from dslr.errors import DataWarning, InputError
from dslr.fitting.fit import fit
from dslr.fitting.result import Fit
from dslr.networks.settings import Network
from dslr.plots import plot
from dslr.questions import (
    adjusted_survival,
    average_effect,
    effect_calibration,
    effect_importance,
    effect_modification,
    effect_projection,
    effect_ranking,
)
from dslr.questions.diagnostics import diagnose
from dslr.questions.patients import (
    effect_profile,
    predict,
    predict_interval,
    predict_survival,
    pseudo_outcomes,
)
from dslr.questions.rules import treatment_rule
from dslr.questions.sensitivity import effect_sensitivity
from dslr.simulation import simulate_data
from dslr.storage import load, save

__all__ = [
    "DataWarning",
    "Fit",
    "InputError",
    "Network",
    "adjusted_survival",
    "average_effect",
    "diagnose",
    "effect_calibration",
    "effect_importance",
    "effect_modification",
    "effect_profile",
    "effect_projection",
    "effect_ranking",
    "effect_sensitivity",
    "fit",
    "load",
    "plot",
    "predict",
    "predict_interval",
    "predict_survival",
    "pseudo_outcomes",
    "save",
    "simulate_data",
    "treatment_rule",
]
