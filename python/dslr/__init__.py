"""Each patient's treatment effect on survival, at every time of follow-up."""

from dslr.diagnostics import diagnose
from dslr.errors import DataWarning, InputError
from dslr.fitting import fit
from dslr.network import Network
from dslr.plots import plot
from dslr.prediction import effect_profile, predict, predict_interval, pseudo_outcomes
from dslr.questions import (
    adjusted_survival,
    average_effect,
    effect_calibration,
    effect_importance,
    effect_projection,
    effect_ranking,
)
from dslr.result import Fit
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
    "effect_profile",
    "effect_projection",
    "effect_ranking",
    "fit",
    "load",
    "plot",
    "predict",
    "predict_interval",
    "pseudo_outcomes",
    "save",
    "simulate_data",
]
