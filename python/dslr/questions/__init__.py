"""The questions a fit can answer, as tables."""

from dslr.questions.averages import adjusted_survival, average_effect
from dslr.questions.heterogeneity import (
    Ranking,
    calibration_groups,
    effect_calibration,
    effect_importance,
    effect_ranking,
)
from dslr.questions.modification import effect_modification
from dslr.questions.projection import effect_projection

__all__ = [
    "Ranking",
    "adjusted_survival",
    "average_effect",
    "calibration_groups",
    "effect_calibration",
    "effect_importance",
    "effect_modification",
    "effect_projection",
    "effect_ranking",
]
