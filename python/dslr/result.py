"""A fit: plain data, with no live module or pointer."""

from dataclasses import dataclass

from dslr.arrays import Array
from dslr.cohort import Cohort, Encoder, Study
from dslr.errors import InputError, spell
from dslr.model import EffectModel
from dslr.network import Network
from dslr.patient_intervals import PatientIntervals
from dslr.scores import Scores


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


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `dslr.fit` returns. Only `cohort` and `scores` hold patient-level rows."""

    times: Array
    study: Study
    settings: Settings
    encoder: Encoder
    model: EffectModel
    intervals: PatientIntervals | None
    cohort: Cohort | None
    scores: Scores | None
    warnings: tuple[str, ...]

    def patients(self, question: str) -> tuple[Cohort, Scores]:
        """The patient-level parts, which `question` cannot be answered without."""
        if self.cohort is None or self.scores is None:
            raise InputError(
                f"{question} needs the training patients, and this fit was saved without them "
                f"({spell('data=False', 'data = FALSE')}). Use the full fit."
            )
        return self.cohort, self.scores

    def __repr__(self) -> str:
        study, settings = self.study, self.settings
        control, treated = (
            f"{study.arms[arm]} ({study.patients[arm]:,} patients, {study.events[arm]:,} events)"
            for arm in (0, 1)
        )
        return "\n".join(
            [
                f'Deep Survival Learner, method "{settings.method}", seed {settings.seed}',
                f"  {study.treatment}: {treated} against {control}",
                f"  covariates: {len(self.encoder.names)}",
                f"  times: {len(self.times)}, from {self.times.min():g} to {self.times.max():g}",
                *(f"  warning: {message}" for message in self.warnings),
            ]
        )


def check_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        maker = spell("dslr.fit()", "dsl()")
        raise InputError(f"`fit` must be the result of {maker}, not {type(fit).__name__}.")
    return fit
