"""`fit`: from a data frame to a Fit."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from dslr.base.arguments import flag, whole_number
from dslr.base.arrays import Array
from dslr.base.parallel import Progress, Workers, start_workers
from dslr.checks.weak_support import check_network, warn_about_support
from dslr.constants import PaperMethod
from dslr.core.learner import learn
from dslr.core.network_settings import Network
from dslr.core.nuisances.libraries import is_named
from dslr.core.recipe import Recipe
from dslr.data import read_times
from dslr.errors import InputError, each_once, recorded_warnings
from dslr.fitting.build_cohort import build_cohort
from dslr.fitting.half_sample_refits import fit_half_samples
from dslr.fitting.imputed_sets import Built, build_each
from dslr.fitting.known_propensities import known_propensities
from dslr.fitting.options import make_recipe, model_name, sample_of
from dslr.fitting.own_columns import own_columns
from dslr.fitting.reported_times import DEFAULT_TIMES, resolve_times
from dslr.fitting.result import Fit, Settings
from dslr.hazard_model.members import BayesianHazards


def fit(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str | None = None,
    covariates: Sequence[Any],
    times: Any = None,
    treated: Any = None,
    event_value: Any = None,
    method: str = "stable",
    folds: int = 5,
    survival_model: Any = "cox",
    censoring_model: Any = "cox",
    propensity_model: Any = "logistic",
    network: Network | Sequence[Network] | None = None,
    min_propensity: float | None = None,
    min_censoring: float | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    intervals: bool = False,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | Progress | None = None,
    scheduler: str | None = None,
    repeats: int | None = None,
    competing: Any = None,
    control: Any = None,
    entry: str | None = None,
    censored: Any = None,
    good_event: bool = False,
    modifiers: Sequence[str] | str | None = None,
    labels: Mapping[str, str] | None = None,
    strata: Sequence[str] | str | None = None,
    treatment_time: str | None = None,
    landmark: Any = None,
) -> Fit:
    """Learn how much treatment changes each patient's probability of survival, at every time.

    The effect is P(event-free at t if treated) - P(event-free at t if not), given the covariates.
    It is causal if the covariates hold every confounder, and censoring is unrelated to prognosis
    given the covariates and the arm.

    The fit cross-fits models of survival, censoring and treatment, forms doubly robust scores (the
    paper's pseudo-outcomes) from them, and trains a neural network on those. By default, patients'
    curves stack that network with a Bayesian hazard model, plain and weighted, by their out-of-fold
    loss: `diagnose` gives the weights. Averages and tests are frequentist, from the scores.

    Args:
        data: one row per patient, in a pandas, polars or Arrow frame. Or imputed copies, which are
            pooled by Rubin's rules: in a list, or in long form with a column `.imp`.
        time, event, treatment: the columns with follow-up time, event status and arm.
        covariates: the columns measured before treatment.
        times: where to report effects, in this order. By default 50 times, from the 20th to
            the 80th percentile of observed time.
        treated, event_value: the labels that mean treated and the event, where not obvious.
        method: "stable", or "paper" for the algorithm as published: the network alone.
        folds: how many folds to cross-fit over.
        survival_model, censoring_model: "cox", "km", "forest", or a lifelines or
            scikit-survival estimator. An estimator gets the covariates as a data frame, with their
            own names, order and units: see the manual's "Models of your own".
        propensity_model: "logistic", "forest", "boosting", a scikit-learn classifier, or known
            probabilities of treatment: one number, or one per row. With several arms, a dict or
            a data frame of them by arm.
        network: a `Network`, or a list of them to choose among by cross-validation.
        min_propensity: the lower bound on the probability of a patient's own arm, in a weight. By
            default a twentieth of that arm's share of patients ("paper": a tenth of the smaller
            arm's).
        min_censoring: the same for the probability of being uncensored. By default 0.05, or 0.01
            with `entry`.
        weights, cluster: columns with sampling weights, and with each patient's cluster.
        intervals: with method "paper", also refit on halves for `predict_interval`. The default
            method always has intervals.
        seed: fixes every random choice. By default drawn, and kept as `fit.settings.seed`.
        n_jobs: parallel workers, or -1 for all cores. Results do not depend on it.
        progress: show a bar. By default only on long interactive work.
        scheduler: the address of a Dask scheduler to run on.
        repeats: how many random splits into folds to average over, so that the seed matters
            less. By default 5 for a small trial, falling to 1 for a registry; 1 for "paper".
        competing: the values of `event` that are competing events. The effect is then the fall
            in the risk of `event_value`. An empty list says that there are none.
        control: the reference arm. It is required with three or more arms.
        entry: the column with the time at which each patient came under observation, on the
            scale of `time`. The arm and the covariates must be those of time 0.
        censored: the values of `event` that are censoring; an empty list if nobody is censored.
            Every other value but `event_value` then competes.
        good_event: whether the event is wanted, as discharge is. A positive effect is then a rise
            in its probability. A competing event stays bad.
        modifiers: the covariates that predictions, rules, default tests and the forest plot use;
            by default all. Every covariate is still adjusted for, and new patients need only these.
        labels: words for output, by "event", "competing", "time" (its unit), and the name of the
            treatment or of any covariate. They change no column's name.
        strata: the columns that stratified the randomisation. They are adjusted for as categories,
            and hazard ratios are stratified by them.
        treatment_time, landmark: for treatment that begins after time 0, the column with the time
            at which it began, missing for the untreated; and the time at which the arms are fixed.
            Patients who are still followed then are kept, and later starters count as controls,
            which avoids immortal time. `treatment` may be left out. Times still count from 0.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> model = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                  covariates=cohort.covariates, seed=1)
        >>> dslr.predict(model, cohort.data.head(3)).shape
        (3, 50)
    """
    intervals = flag("intervals", intervals)
    seed = secrets.randbelow(2**31 - 1) if seed is None else whole_number("seed", seed)
    if n_jobs is not None and whole_number("n_jobs", n_jobs, -1) == 0:
        raise InputError("`n_jobs` must be at least 1, or -1 for all cores, not 0.")
    if progress is not None and not callable(progress):
        progress = flag("progress", progress)
    if scheduler is not None and not isinstance(scheduler, str):
        raise InputError(
            f'`scheduler` must be an address such as "tcp://host:8786", not {scheduler!r}.'
        )
    if isinstance(times, Iterator):
        times = list(times)
    n_times = DEFAULT_TIMES if times is None else len(read_times(times))
    build = partial(
        build_cohort,
        time=time,
        event=event,
        treatment=treatment,
        # Each imputed data set reads these again.
        covariates=list(covariates) if isinstance(covariates, Iterator) else covariates,
        treated=treated,
        event_value=event_value,
        weights=weights,
        cluster=cluster,
        n_times=n_times,
        competing=competing,
        control=control,
        entry=entry,
        censored=censored,
        good_event=flag("good_event", good_event),
        modifiers=list(modifiers) if isinstance(modifiers, Iterator) else modifiers,
        labels=labels,
        strata=list(strata) if isinstance(strata, Iterator) else strata,
        treatment_time=treatment_time,
        landmark=landmark,
    )
    with recorded_warnings() as raised:
        with each_once():
            built = build_each(data, build)
        cohort, encoder, study = built[0]
        times = resolve_times(times, cohort, study)
        known = known_propensities(propensity_model, cohort, study)
        recipe = make_recipe(
            cohort,
            method=method,
            folds=folds,
            repeats=repeats,
            survival_model=survival_model,
            censoring_model=censoring_model,
            propensity_model=propensity_model,
            network=network,
            min_propensity=min_propensity,
            min_censoring=min_censoring,
            known=known is not None,
        )
        n_jobs = None if n_jobs is None else int(n_jobs)
        with start_workers(n_jobs, scheduler, progress, len(cohort.x)) as workers:
            workers.total = len(built) * _tasks(recipe, intervals)
            # One seed gives every imputed data set the same folds.
            job = times, known, recipe, intervals, seed, workers
            first, *others = (_learn(each, *job) for each in built)
        scores, chosen = first.patients("This")[1], not is_named(propensity_model, "logistic")
        warn_about_support(cohort, encoder, study, scores, times, recipe.min_censoring, chosen)
    warnings, spans = tuple(map(str, raised)), tuple(one.span for one in raised)
    return replace(first, warnings=warnings, warning_spans=spans, imputations=tuple(others))


def _tasks(recipe: Recipe, intervals: bool) -> int:
    """In one data set, for the progress bar. The weighted model counts, needed or not."""
    folds = recipe.folds * recipe.repeats
    if recipe.method == "paper":
        return folds + len(recipe.networks) + 3 * PaperMethod.half_samples * intervals
    return 2 * (folds + 1) + len(recipe.networks)


def _learn(
    built: Built,
    times: Array,
    known: Array | None,
    recipe: Recipe,
    intervals: bool,
    seed: int,
    workers: Workers,
) -> Fit:
    cohort, encoder, study = built
    recipe = replace(recipe, modifiers=encoder.modifier_columns)
    sample, paper, halves = sample_of(cohort, known), recipe.method == "paper", None
    if recipe.has_estimators:
        sample = replace(sample, columns=own_columns(cohort, encoder))
    hazard_model = None if paper else BayesianHazards
    model, chosen, scores = learned = learn(
        sample, times, recipe, hazard_model, seed % 2**63, workers
    )
    if paper:
        check_network(model.training)
    if paper and intervals:
        halves = fit_half_samples(sample, times, recipe, seed % 2**63, workers, learned)
    settings = Settings(
        method=recipe.method,
        folds=recipe.folds,
        survival_model=model_name(recipe.survival_model),
        censoring_model=model_name(recipe.censoring_model),
        propensity_model=model_name(recipe.propensity_model),
        network=chosen,
        min_propensity=float(recipe.min_propensity.min()),
        min_censoring=recipe.min_censoring,
        seed=seed,
        repeats=recipe.repeats,
    )
    return Fit(times, study, settings, encoder, model, halves, cohort, scores, ())
