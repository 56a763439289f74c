"""A fit: plain data, with no live module or pointer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import pandas as pd

from dslr.base import markup
from dslr.base.arrays import Array
from dslr.base.wording import listed, quoted
from dslr.core.network_settings import Network
from dslr.core.scores import Scores
from dslr.data import Cohort, Encoder, Study
from dslr.data.codes import find_level
from dslr.errors import EVERYTHING, InputError, spell, stored_earlier
from dslr.fitting.earlier_members import EarlierMembers
from dslr.fitting.evidence import Evidence
from dslr.fitting.known_propensities import is_allocation
from dslr.prediction.half_samples import HalfSamples
from dslr.prediction.layers import TrainingCurve
from dslr.prediction.stable_model import StableModel

Item = TypeVar("Item")

_MODELS = {
    "km": "Kaplan-Meier curves in each arm",
    "cox": "Cox regression in each arm",
    "forest": "a random forest",
    "logistic": "logistic regression",
    "boosting": "gradient boosting",
}


class Model(Protocol):
    """A `StableModel`, or else an `EffectModel`: the paper's, or the default's in format 1."""

    @property
    def training(self) -> TrainingCurve: ...


@dataclass(frozen=True)
class Settings:
    """The choices behind a fit, with every default filled in."""

    method: str
    folds: int
    survival_model: str
    censoring_model: str
    propensity_model: str
    network: Network
    min_propensity: float
    min_censoring: float
    seed: int
    repeats: int = 1


@dataclass(frozen=True, eq=False, repr=False)
class Fit(EarlierMembers):
    """What `dslr.fit` returns. Only `cohort` and `scores` hold patient-level rows."""

    times: Array
    study: Study
    settings: Settings
    encoder: Encoder
    model: Model
    halves: HalfSamples | None
    cohort: Cohort | None
    scores: Scores | None
    warnings: tuple[str, ...]
    imputations: tuple["Fit", ...] = ()  # the fits to the imputed data sets after the first
    warning_spans: tuple[tuple[float, float], ...] = ()  # of each warning; not in formats 1 and 2
    evidence: Evidence | None = None  # worked out when the patients are dropped for saving
    arm: int | None = None  # the one that questions are about, if `against` chose it; never stored

    def warnings_between(self, first: float, last: float) -> list[str]:
        """Those that bear on estimates from one time to another."""
        spans = self.warning_spans or [EVERYTHING] * len(self.warnings)
        pairs = zip(self.warnings, spans, strict=False)
        return [text for text, (start, end) in pairs if start <= last and first <= end]

    @property
    def completed(self) -> list["Fit"]:
        """The fit to each imputed data set on its own, or to the only one."""
        return [replace(self, imputations=()), *self.imputations] if self.imputations else [self]

    @property
    def modifiers(self) -> tuple[str, ...]:
        """The covariates that a prediction needs."""
        return self.encoder.of_modifiers.names

    def patients(self, question: str) -> tuple[Cohort, Scores]:
        """The patient-level parts, which `question` cannot be answered without."""
        if self.cohort is None or self.scores is None:
            raise InputError(
                f"{question} needs the training patients, and this fit was saved without them "
                f"({spell('data=False', 'data = FALSE')}). Use the full fit."
            )
        return self.cohort, self.scores

    @property
    def intervals(self) -> StableModel | HalfSamples | None:
        """What gives patients' intervals, if anything does."""
        return self.model if isinstance(self.model, StableModel) else self.halves

    def without_patients(self) -> "Fit":
        """The folds' members go too, since they answer only for the training patients."""
        model = (
            replace(self.model, splits=()) if isinstance(self.model, StableModel) else self.model
        )
        others = tuple(one.without_patients() for one in self.imputations)
        return replace(self, model=model, cohort=None, scores=None, imputations=others)

    @property
    def model_names(self) -> dict[str, str]:
        """What the settings' "cox" and "logistic" stand for depends on the method."""
        settings, names = self.settings, dict(_MODELS)
        if isinstance(self.model, StableModel):
            kind = "logistic" if len(self.study.arms) == 2 else "multinomial"
            names["cox"] = "a Bayesian hazard regression with spike-and-slab priors"
            names["logistic"] = f"a Bayesian {kind} regression"
        elif settings.method == "stable":  # of format 1
            names |= {
                "cox": "penalised Cox regression",
                "logistic": "penalised logistic regression",
            }
        if settings.propensity_model == "known" and not (
            self.scores and is_allocation(self.scores.propensity)
        ):
            names["known"] = "as given"  # the user may have estimated them
        chosen = {
            "survival": settings.survival_model,
            "censoring": settings.censoring_model,
            "propensity": settings.propensity_model,
        }
        return {role: names.get(name, name) for role, name in chosen.items()}

    @property
    def notes(self) -> list[str]:
        """What a reader of any result must know of the design."""
        pooled = f"Pooled over {len(self.completed)} imputed data sets by Rubin's rules."
        return self.study.notes + ([pooled] if self.imputations else [])

    def _arm_codes(self, arm: object) -> Sequence[int]:
        """Of the arm that the user names; by default of each that is compared with the control."""
        if arm is None:
            return range(1, len(self.study.arms)) if self.arm is None else [self.arm]
        control, *others = self.study.arms
        if not (code := find_level(arm, self.study.arms)):
            raise InputError(
                f'`arm` must be one arm to compare with the control "{control}" '
                f"({quoted(others)}), not {arm!r}."
            )
        return [code]

    def _only(self, by_arm: Sequence[Item], question: str) -> Item:
        """For a `question` that has room for one comparison."""
        control, *others = self.study.arms
        if len(by_arm) > 1:
            raise InputError(
                f'{question} needs `arm`, the one to compare with "{control}": {quoted(others)}.'
            )
        return by_arm[0]

    def _curves_model(self) -> StableModel:
        if self.settings.method == "paper":
            raise InputError(
                'This fit has method "paper", so it holds only the difference between a '
                'patient\'s curves. Fit again, with method "stable".'
            )
        if not isinstance(self.model, StableModel):
            raise stored_earlier("holds only the difference between a patient's curves")
        return self.model

    def __repr__(self) -> str:
        study, settings = self.study, self.settings
        later = 0 if self.cohort is None else self.cohort.events_after(self.times.max())
        control, *treated = (
            f"{study.labelled(study.treatment, study.arms[arm])} "
            f"({study.patients[arm]:,} patients, {study.events[arm]:,} events)"
            for arm in range(len(study.arms))
        )
        return "\n".join(
            [
                f'Deep Survival Learner, method "{settings.method}", seed {settings.seed}',
                f"  {study.treatment}: {', '.join(treated)} against {control}",
                *(f"  {line}" for line in (*study.reading, *self.notes)),
                f"  covariates: {len(self.encoder.names)}"
                + (
                    f"; modifiers: {listed(self.modifiers) or 'none'}"
                    if self.encoder.modifiers is not None
                    else ""
                ),
                f"  times: {len(self.times)}, from {self.times.min():g} to {self.times.max():g}"
                + (f"; {later:,} events come later" if later else ""),
                *(f"  warning: {message}" for message in self.warnings),
            ]
        )

    def _repr_html_(self) -> str:
        study = self.study
        title, _, *lines = (line.strip() for line in repr(self).split("\n"))
        table = pd.DataFrame(
            {"arm": study.arm_names, "patients": study.patients, "events": study.events}
        )
        return markup.for_notebook(
            markup.tag("h4", title), markup.frame(table), markup.bullets(lines)
        )


def check_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        maker = spell("dslr.fit()", "dsl()")
        raise InputError(f"`fit` must be the result of {maker}, not {type(fit).__name__}.")
    return fit
