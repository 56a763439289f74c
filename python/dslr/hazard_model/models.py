"""The models of treatment, censoring and survival: the order in which each gains its terms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from dslr.base.arrays import Array, row_chunks
from dslr.constants import Priors, Solver
from dslr.core.network_settings import Network
from dslr.core.sample import Sample
from dslr.hazard_model import families, likelihoods
from dslr.hazard_model.clock import estimate_clock, jump_times
from dslr.hazard_model.contrasts import Contrasts
from dslr.hazard_model.interactions import add_interactions
from dslr.hazard_model.misfit import Explained, misfit_covariance
from dslr.hazard_model.network_terms import add_network_terms, learn_network_terms
from dslr.hazard_model.posterior import normal_draws
from dslr.hazard_model.regression import Patterns, Regression, stack_products
from dslr.hazard_model.shapes import Shapes
from dslr.prediction.baseline import Clock
from dslr.prediction.hazard_member import Hazard
from dslr.prediction.incidence import hazard_of
from dslr.prediction.predictor import Features, Predictor

_ONE_PATTERN = Patterns(np.ones((1, 1)), np.ones((1, 1)), np.array([Priors.in_treatment]))


def fit_treatment(sample: Sample, shapes: Shapes) -> Predictor:
    """The log of each arm's probability, up to a term that the arms share.

    Under a multinomial model each pair of arms is logistic (Begg and Gray, Biometrika 1984). An
    arm's term is the mean of its log odds against every arm.
    """
    share, pairs = np.bincount(sample.arm) / len(sample.arm), []
    for first, second in combinations(range(len(share)), 2):
        some = sample if len(share) == 2 else sample.take(np.isin(sample.arm, (first, second)))
        log_odds = _fit_log_odds(replace(some, arm=(some.arm == second).astype(np.int8)), shapes)
        codes = np.zeros(len(share))
        codes[[first, second]] = -share[second], share[first]
        pairs.append(replace(log_odds, contrast=log_odds.contrast * codes))
    return _sum_of(pairs)


def _fit_log_odds(sample: Sample, shapes: Shapes) -> Predictor:
    model = Regression(sample.searched(), likelihoods.treatment, 1, 1)
    families.add_intercept(model)
    linear = families.add_linear_terms(model)
    model.fit()
    columns = families.strongest(model.coefficients[linear])
    add_interactions(model, shapes, columns, _ONE_PATTERN)
    families.add_screened_terms(model, shapes, columns, np.empty((0, 1)))
    model.fit(sample)
    return model.predictor()


def fit_relative_hazard(sample: Sample) -> Predictor:
    """The log relative hazard of censoring or of entry, which is taken to be constant."""
    model, arm = _start(sample, estimate_clock(sample, jump_times(sample, 0)))
    linear = families.add_linear_terms(model)
    model.fit()
    families.add_linear_terms_by_arm(model, arm, families.strongest(model.coefficients[linear]))
    model.fit(sample)
    return _mean_over_time(model.predictor())


def fit_survival(
    sample: Sample,
    shapes: Shapes,
    jumps: Array,
    treatment: Predictor,
    networks: Sequence[Network],
    whole: bool,
    draws: int,
    rng: np.random.Generator,
) -> Hazard:
    """The log hazard of one cause, with draws from its posterior. `networks` may be empty."""
    model, arm = _start(sample, estimate_clock(sample, jumps))
    linear = families.add_linear_terms(model)
    model.products(treatment.features.columns, treatment.features.tables)
    log_odds = 2 * arm.orthogonal @ treatment.contrast.T * treatment.coefficients
    propensity = np.concatenate([model.index(np.bincount(treatment.feature, v)) for v in log_odds])
    confounding = families.add_propensity(model, propensity)
    model.fit()
    clock = _reset_clock(model, sample, jumps)

    slopes = model.features.indices[:, propensity] @ model.coefficients[confounding]
    slopes[model.linear] += model.coefficients[linear]
    strength, prognosis = np.abs(slopes[model.linear]), model.index(slopes)
    columns, learned = families.strongest(strength), None

    # The networks and the searches each start from the linear model. A structure that one has
    # partly fitted is harder to learn than the whole, and the posterior weighs their two versions.
    if networks:
        patterns = families.patterns(2 * arm.dense, clock)
        learned = learn_network_terms(model, patterns, networks, whole, rng)
    selected = add_interactions(model, shapes, columns, families.patterns(arm.sparse, clock))
    families.add_screened_terms(model, shapes, columns, arm.sparse)
    families.add_linear_modifiers(model, arm.sparse, strength)
    families.add_drifts(model, clock, columns)
    families.add_prognostic_index(model, arm, clock, prognosis)
    from_network, sample = add_network_terms(model, learned, sample)

    posterior, fitted = model.fit(sample, Solver.last_sweeps), model.predictor()
    hazard = Hazard(clock, fitted, learned.networks if learned else (), np.empty(0))
    explained, covariance = Explained(model, hazard, arm), posterior.covariance()
    covariance += misfit_covariance(model, explained, covariance)
    # New patients' limits must not move with the seed. The folds' errors average out over splits.
    points = np.random.default_rng(0) if whole else rng
    fitted = replace(fitted, draws=normal_draws(posterior.mean, covariance, draws, points))
    # The last part, the smooth terms, is in stored fits alone.
    sizes = [explained.by(from_network), explained.by(selected), np.zeros(2)]
    return replace(hazard, terms=fitted, flexible=np.sqrt(sizes))


def _start(sample: Sample, clock: Clock) -> tuple[Regression, Contrasts]:
    """A hazard that depends on time and the arm alone, and the contrasts of the arms."""
    arm, likelihood = Contrasts.of(sample.arm), partial(likelihoods.follow_up, clock)
    model = Regression(sample.searched(), likelihood, sample.arms, len(clock.edges) - 1)
    families.add_time_and_arm(model, arm, clock)
    return model, arm


def _reset_clock(model: Regression, sample: Sample, jumps: Array) -> Clock:
    """Estimate the clock again, as the baseline hazard given the linear model's relative risks.

    The sickest leave first, so within a step the marginal hazard falls against any one patient's.
    """
    baseline = (model.feature == 0) & (np.ptp(model.contrast, axis=1) == 0)
    model.coefficients[baseline] = 0
    flat, log_risk = _mean_over_time(model.predictor()), np.empty(len(sample.x))
    for rows in row_chunks(*sample.x.shape):
        log_risk[rows] = np.choose(sample.arm[rows], flat(sample.x[rows], sample.bins[rows])[:, 0])
    clock = estimate_clock(sample, jumps, hazard_of(log_risk))
    model.likelihood = partial(likelihoods.follow_up, clock)
    return clock


def _sum_of(parts: list[Predictor]) -> Predictor:
    """Of predictors that have no indices and no draws."""
    linear = len(parts[0].features.indices) - len(parts[0].features.columns)
    starts = np.cumsum([0, *(len(part.features.columns) for part in parts)])
    feature = np.concatenate(
        [p.feature + at * (p.feature >= linear) for p, at in zip(parts, starts, strict=False)]
    )
    products = stack_products([(part.features.columns, part.features.tables) for part in parts])
    features = Features(*products, np.empty((linear + starts[-1], 0)))
    contrast, profile, coefficients = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("contrast", "profile", "coefficients")
    )
    no_draws = np.empty((0, len(feature)))
    return Predictor(features, feature, contrast, profile, coefficients, no_draws)


def _mean_over_time(predictor: Predictor) -> Predictor:
    return replace(predictor, profile=predictor.profile.mean(axis=1, keepdims=True))
