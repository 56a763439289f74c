"""A methods paragraph that states one fit's own settings, with its references."""

from dslr.base.arguments import entry
from dslr.comparison.populations import POPULATIONS
from dslr.comparison.states import states
from dslr.fitting.result import Fit
from dslr.prediction.hazard_member import HazardMember
from dslr.prediction.stable_model import StableModel
from dslr.prediction.stacked_model import StackedModel
from dslr.questions.diagnose import candidates
from dslr.reporting.outcomes import joined

_REFERENCES = {
    "Sun": "Sun, Kang and Li. Estimating heterogeneous treatment effects with survival outcomes "
    "via a deep survival learner. arXiv 2604.10398.",
    "Ozenne": "Ozenne, Scheike, Staerk and Gerds. On the estimation of average treatment effects "
    "with right-censored time to event outcome and competing risks. Biometrical Journal, 2020.",
    "Wang": "Wang, Ying and Xu. arXiv 2411.18879.",
    "Anderson": "Anderson, Cain and Gelber. Analysis of survival by tumor response. Journal of "
    "Clinical Oncology, 1983.",
    "Li": "Li and Li. Propensity score weighting for causal inference with multiple treatments. "
    "Annals of Applied Statistics, 2019.",
    "Barnard": "Barnard and Rubin. Small-sample degrees of freedom with multiple imputation. "
    "Biometrika, 1999.",
    "Chernozhukov": "Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis. Long story short: omitted "
    "variable bias in causal machine learning. arXiv 2112.13398.",
    "VanderWeele": "VanderWeele and Ding. Sensitivity analysis in observational research: "
    "introducing the E-value. Annals of Internal Medicine, 2017.",
}
_FLEXIBLE = (
    "Patients' curves came from a Bayesian piecewise exponential model, whose candidate terms "
    "included forward-selected interactions and the pre-validated outputs of neural networks. "
)
_NETWORK = (
    "Patients' effects came from a neural network with an output for each time, trained on "
    "cross-fitted doubly robust pseudo-outcomes. "
)
_STACKED = (
    "It was stacked, by out-of-fold loss on those, with a Bayesian piecewise exponential model "
    "with spike-and-slab priors, plain and weighted by inverse probabilities. "
)


def methods(
    fit: Fit, target: str = "all", level: float = 0.95, randomised: bool = False
) -> tuple[str, list[str]]:
    """The text, and the references that it cites by their numbers."""
    study, settings, cited = fit.study, fit.settings, list[str]()

    def cite(key: str) -> str:
        cited.append(_REFERENCES[key])
        return f"[{len(cited)}]"

    population = entry("target", target, POPULATIONS)
    control, *others = study.arm_names
    state = states(study)["event"]
    outcome = f"the {state.label}" if state.event or study.good_event else "event-free survival"
    covariates = (
        ", ".join(study.column_label(term.label) for term in fit.encoder.terms) or "no covariates"
    )
    sentences = [
        f"We estimated the effect of {' and of '.join(others)} against {control} on {outcome} with "
        f'the Deep Survival Learner {cite("Sun")}, as method "{settings.method}" of dslr, in '
        f"{sum(study.patients):,} patients with {sum(study.events):,} events.",
        f"Another {study.left_out:,} rows were left out." if study.left_out else "",
        f"The analysis adjusts for {covariates}. It assumes "
        + ("no other confounder, and " if not randomised else "")
        + "censoring that is unrelated to prognosis given these and the arm.",
    ]
    if fit.encoder.modifiers is not None:
        names = ", ".join(map(study.column_label, fit.modifiers)) or "no covariate"
        sentences.append(f"Patients' curves are conditional on {names} alone.")
    if study.competing:
        sentences.append(
            f"The competing event was {study.competing_name}, and risks are cumulative incidences "
            f"{cite('Ozenne')}."
        )
    if study.censored:
        sentences.append(f"These counted as censoring: {', '.join(study.censored)}.")
    if study.entry is not None:
        sentences.append(
            f"Patients were at risk from {study.entry} on {cite('Wang')}, and averages describe "
            "those who enrolled. With delayed entry they rely on the model of the event."
        )
    if study.treatment_time is not None:
        sentences.append(
            f"The arms were fixed at a landmark of {study.when(study.landmark)} "
            f"{cite('Anderson')}: patients who were no longer followed then were left out, and the "
            f"{study.late_starters:,} who began treatment later counted as controls."
        )
    if fit.imputations:
        sentences.append(
            f"Results from {len(fit.completed)} imputed data sets were pooled by Rubin's rules "
            f"{cite('Barnard')}."
        )
    elif gaps := [one.name for one in fit.encoder.variables if one.had_missing]:
        sentences.append(f"Missing values of {', '.join(gaps)} took the mean and an indicator.")
    sentences += [
        _models(fit),
        f"Averages are over {population.who}"
        + (f" {cite(population.citation)}" if population.citation else "")
        + (f", weighted by {study.weights}" if study.weights else "")
        + f". Their {100 * level:g}% intervals use jackknife standard errors"
        + (f" over the clusters of {study.cluster}." if study.cluster else "."),
        "Hazard ratios are marginal: they solve Cox's score equation in the adjusted curves"
        + (
            f", stratified by {', '.join(map(study.column_label, study.strata))}."
            if study.strata
            else "."
        ),
        "Medians and their limits invert those curves. Bands over time use the multiplier "
        "bootstrap.",
        "Effect modification was tested by score tests over all times, with Holm's adjustment.",
    ]
    if not randomised:
        sentences.append(
            f"Unmeasured confounding was assessed by robustness values {cite('Chernozhukov')} and "
            f"E-values {cite('VanderWeele')}."
        )
    return " ".join(filter(None, sentences)), cited


def _models(fit: Fit) -> str:
    settings, (event, censoring, arm) = fit.settings, fit.model_names.values()
    given = {"known": "was known", "as given": "was given, and not cross-fitted"}
    known = given.get(arm, f"was modelled by {arm}")
    splits = f", averaged over {settings.repeats} random splits" if settings.repeats > 1 else ""
    _, scores = fit.patients("The report")
    bounds = " and ".join(dict.fromkeys(f"{bound:.2g}" for bound in scores.min_propensity))
    flexible = isinstance(fit.model, StableModel) and isinstance(fit.model.whole, HazardMember)
    curves = _FLEXIBLE if flexible else _NETWORK if settings.method == "paper" else ""
    if isinstance(fit.model, StackedModel) and (table := candidates(fit)) is not None:
        weights = [
            f"{weight:.2f} for the {name}"
            for name, weight in table[:-1][["candidate", "weight"]].to_numpy()
        ]
        curves = f"{_NETWORK}{_STACKED}The weights in the stack were {joined(weights)}. "
    return curves + (
        f"Scores were cross-fitted over {settings.folds} folds{splits} (seed {settings.seed}). The "
        f"event was modelled by {event}, and censoring by {censoring}; the propensity "
        f"{known}. It was bounded below at {bounds}, and the probability of being under "
        f"observation at {settings.min_censoring:g}."
    )
