"""Each patient's treatment effect on survival, at every time of follow-up."""

from dslr.constants import VERSION
from dslr.core.network_settings import Network
from dslr.errors import DataWarning, InputError
from dslr.fitting.fit import fit
from dslr.fitting.result import Fit
from dslr.plots import plot
from dslr.questions.adjusted_survival import adjusted_survival
from dslr.questions.average_effect import average_effect
from dslr.questions.censoring_sensitivity import censoring_sensitivity
from dslr.questions.diagnose import Diagnostics, diagnose
from dslr.questions.effect_calibration import effect_calibration
from dslr.questions.effect_importance import effect_importance
from dslr.questions.effect_modification import effect_modification
from dslr.questions.effect_profile import effect_profile
from dslr.questions.effect_projection import effect_projection
from dslr.questions.effect_ranking import Ranking, effect_ranking
from dslr.questions.effect_sensitivity import effect_sensitivity
from dslr.questions.predictions import (
    predict,
    predict_interval,
    predict_survival,
    pseudo_outcomes,
)
from dslr.questions.treatment_rule import Rule, treatment_rule
from dslr.questions.validate_fit import validate_fit
from dslr.reporting.report import report
from dslr.simulation import Simulation, simulate_data
from dslr.storage import load, save

__version__ = VERSION

__all__ = [
    "DataWarning",
    "Diagnostics",
    "Fit",
    "InputError",
    "Network",
    "Ranking",
    "Rule",
    "Simulation",
    "adjusted_survival",
    "average_effect",
    "censoring_sensitivity",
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
    "report",
    "save",
    "simulate_data",
    "treatment_rule",
    "validate_fit",
]
