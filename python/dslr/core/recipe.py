"""What to fit: the user's choices, checked and with their defaults filled in."""

from dataclasses import dataclass
from typing import Any

from dslr.base.arrays import Array
from dslr.core.network_settings import Network


@dataclass(frozen=True, eq=False)
class Recipe:
    method: str
    folds: int
    repeats: int
    survival_model: Any
    censoring_model: Any
    propensity_model: Any  # None when the propensities are known
    min_propensity: Array  # of each arm
    min_censoring: float
    networks: tuple[Network, ...]  # to choose among
    modifiers: Array | None = None  # the columns that predictions use, if not all

    @property
    def has_estimators(self) -> bool:
        """Whether a nuisance model is the user's own."""
        models = self.survival_model, self.censoring_model, self.propensity_model
        return not all(model is None or isinstance(model, str) for model in models)
