"""What to fit: the user's choices, and the parts of the default method."""

from dataclasses import dataclass
from typing import Any

from dslr.network import Network

PARTS = (
    "shrinkage",
    "feature_search",
    "augmentation",
    "precision_weights",
    "anchor",
    "spline",
    "linear_path",
    "hidden_layers",
    "group_penalty",
    "stacking",
    "gap_closing",
)


@dataclass(frozen=True, eq=False)
class Recipe:
    method: str
    folds: int
    survival_model: Any
    censoring_model: Any
    propensity_model: Any  # None when the propensities are known
    networks: tuple[Network, ...]
    min_propensity: float
    min_censoring: float
    omitted: frozenset[str] = frozenset()  # for the ablation benchmark only

    def has(self, part: str) -> bool:
        return self.method == "stable" and part not in self.omitted
