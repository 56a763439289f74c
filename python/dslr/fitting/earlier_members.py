"""Members that release 0.2.0 gave `Fit`. The verbs do not need them, but its programs may."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dslr.base.arrays import Array, mean_of, take_columns
from dslr.prediction.stable_model import StableModel


class EarlierMembers:
    @property
    def compared(self: Any) -> Sequence[int]:
        """The arms that a question is about, the control first."""
        return range(len(self.study.arms)) if self.arm is None else (0, self.arm)

    def comparisons(self: Any, arm: object = None) -> list[Any]:
        """This fit as it answers for `arm` against the control; by default for each arm."""
        codes = self._arm_codes(arm)
        return [self] if len(self.study.arms) == 2 else [replace(self, arm=one) for one in codes]

    def against(self: Any, arm: object, question: str) -> Any:
        """The same, for a `question` that has room for only one comparison."""
        return self._only(self.comparisons(arm), question)

    def arms_model(self: Any) -> "_OneArm":
        """The model, if it holds each arm's curves."""
        return _OneArm(self._curves_model(), len(self.study.arms), self.compared[1])

    def untreated_risk(self: Any) -> Any:
        """This fit with a model that predicts the control's risk in place of an effect."""
        first, *others = (
            replace(one, model=replace(one.arms_model(), arm=0)) for one in self.completed
        )
        return replace(first, imputations=tuple(others))

    def out_of_fold(
        self: Any, times: Array, scale: str, x: Array | None = None, rows: Any = slice(None)
    ) -> Array:
        """The effects of the training patients at `rows`, or what they would be with `x`."""

        def of(one: Any) -> Array:
            cohort, scores = one.patients("Predicting without `newdata`")
            own = take_columns(cohort.x[rows] if x is None else x, one.encoder.modifier_columns)
            model = one.model
            if isinstance(model, StableModel):
                model = _OneArm(model, len(self.study.arms), self.compared[1])
            return mean_of(model.held_out(own, scores.fold[:, rows], times, scale))

        effects = mean_of(map(of, self.completed))
        return -effects if self.study.good_event else effects


@dataclass(frozen=True, eq=False)
class _OneArm:
    """A model of every arm's curves, as one of an arm's effect; for arm 0, of its risk."""

    model: StableModel
    arms: int
    arm: int

    def __getattr__(self, name: str) -> Any:
        if name not in ("predict", "held_out"):
            return getattr(object.__getattribute__(self, "model"), name)
        weights = np.zeros((1, 2, self.arms))
        weights[0, 0, self.arm], weights[0, 0, 0] = 1, -1
        return getattr(self.model.combination(weights, float(self.arm == 0)), name)
