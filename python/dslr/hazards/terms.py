"""Which terms the models of treatment, censoring and survival have, and their priors.

Sizes are standard deviations of the log hazard, or of the log odds of treatment.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from dslr.base.arrays import Array, row_chunks, spread_out
from dslr.hazards import likelihoods
from dslr.hazards.clock import estimate_clock, event_share, jump_times, time_basis
from dslr.hazards.contrasts import Contrasts
from dslr.hazards.regression import Regression
from dslr.hazards.sample import Sample
from dslr.hazards.search import Search
from dslr.hazards.shapes import Shapes
from dslr.hazards.unmodelled import unmodelled
from dslr.prediction.baseline import Clock
from dslr.prediction.incidence import hazard_of
from dslr.prediction.predictor import Features, Predictor

_LARGE, _MODEST, _SLIGHT, _SMALL = 0.5, 0.25, 0.12, 0.05
_MODIFIER = 0.35  # of a term that stands out in the effect
# How many covariates, the most prognostic first, get a line in the effect; a bend; products.
_MODIFIERS, _BENT, _PAIRED = 40, 10, 8
_SEARCHED_ROWS = 50_000
_CONSTANT = np.zeros(1, int)


def fit_treatment(sample: Sample, shapes: Shapes) -> Predictor:
    """The log of each arm's chance, up to a term that the arms share.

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
    model = Regression(_searched(sample), likelihoods.treatment, 1, np.zeros(1))
    model.add(_CONSTANT, chance=1, outstanding=10)
    lines = _add_lines(model)
    model.fit()
    _add_found_prognosis(model, shapes, _strongest(model.coefficients[lines], _MODIFIERS))
    model.fit(sample)
    return model.predictor()


def fit_relative_hazard(sample: Sample) -> Predictor:
    """The log relative hazard of censoring or of entry, which is taken to be constant."""
    model, arm = _start(sample, estimate_clock(sample, jump_times(sample, np.zeros(1))))
    lines = _add_lines(model)
    model.fit()
    modifiers = model.lines[_strongest(model.coefficients[lines], _MODIFIERS)]
    model.add(modifiers, arm.dense, size=_MODEST)
    model.fit(sample)
    return _mean_over_time(model.predictor())


def fit_survival(
    sample: Sample,
    shapes: Shapes,
    jumps: Array,
    treatment: Predictor,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Clock, Predictor]:
    """The log hazard of one cause on a clock, with draws from its posterior."""
    model, arm = _start(sample, estimate_clock(sample, jumps))
    lines = _add_lines(model)
    # Without these terms, shrinking a confounder would hand part of its effect to the treatment.
    model.products(treatment.features.columns, treatment.features.tables)
    log_odds = 2 * arm.plain @ treatment.contrast.T * treatment.coefficients
    propensity = np.concatenate([model.index(np.bincount(treatment.feature, v)) for v in log_odds])
    confounding = model.add(propensity, size=_LARGE, share=np.ones(len(propensity)))
    model.fit()
    clock = _reset_clock(model, sample, jumps)

    slopes = model.features.indices[:, propensity] @ model.coefficients[confounding]
    slopes[model.lines] += model.coefficients[lines]
    strength, prognosis = np.abs(slopes[model.lines]), model.index(slopes)
    _add_found_prognosis(model, shapes, _strongest(strength, _MODIFIERS))
    _add_modifiers(model, shapes, arm.sparse, strength)
    model.add(prognosis, arm.dense, size=_SLIGHT)
    model.add(propensity, arm.dense, size=_SMALL)
    model.add(prognosis, 1.0, model.drift, size=_MODEST)
    model.add(prognosis, arm.dense, model.drift, size=_SLIGHT)
    # A covariate that the search has met may matter without having a slope.
    met = np.bincount(model.features.columns.ravel(), minlength=model.width)
    bent = _strongest(strength + 0.05 * np.minimum(met, 4), _BENT)
    _add_curvature(model, shapes, arm.dense, bent)

    posterior = model.fit(sample)
    drawn = posterior.draws(draws, rng)
    drawn += unmodelled(model, drawn, len(arm.sparse), rng)
    return clock, replace(
        model.predictor(), coefficients=posterior.estimate(), draws=drawn.astype(np.float32)
    )


def _sum_of(parts: list[Predictor]) -> Predictor:
    """Of predictors that have no indices and no draws."""
    lines = len(parts[0].features.indices) - len(parts[0].features.columns)
    starts = np.cumsum([0, *(len(part.features.columns) for part in parts)])
    feature = np.concatenate(
        [p.feature + at * (p.feature >= lines) for p, at in zip(parts, starts, strict=False)]
    )
    features = Features(
        np.vstack([part.features.columns for part in parts]),
        np.vstack([part.features.tables for part in parts]),
        np.empty((lines + starts[-1], 0)),
    )
    contrast, profile, coefficients = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("contrast", "profile", "coefficients")
    )
    return Predictor(
        features, feature, contrast, profile, coefficients, np.empty((0, len(feature)))
    )


def _mean_over_time(terms: Predictor) -> Predictor:
    return replace(terms, profile=terms.profile.mean(axis=1, keepdims=True))


def _searched(sample: Sample) -> Sample:
    return sample.take(spread_out(len(sample.x), _SEARCHED_ROWS))


def _strongest(slopes: Array, most: int) -> Array:
    return np.argsort(-np.abs(slopes), kind="stable")[:most]


def _start(sample: Sample, clock: Clock) -> tuple[Regression, Contrasts]:
    """A hazard that depends on time and the arm alone, and the contrasts of the arms."""
    drift, arm = (event_share(clock) - 0.5) * 12**0.5, Contrasts.of(sample.arm)
    model = Regression(_searched(sample), partial(likelihoods.follow_up, clock), sample.arms, drift)
    walk = time_basis(clock)[1:]
    constant, each = np.zeros(len(walk), int), np.ones(len(walk))
    model.add(_CONSTANT, chance=1, outstanding=3)
    model.add(_CONSTANT, arm.sparse, chance=0.8, outstanding=_LARGE)
    model.add(constant, 1.0, walk, size=_MODEST, share=each)
    model.add(constant[:5], arm.dense, walk[:5], size=_SLIGHT, share=each[:5])
    # As after surgery, an arm's first few steps may be quite unlike the rest.
    model.add(constant[:3], arm.sparse, np.tri(3, len(drift)), chance=0.02, outstanding=3 * _LARGE)
    return model, arm


def _reset_clock(model: Regression, sample: Sample, jumps: Array) -> Clock:
    """Move the baseline into the clock. The sickest leave first, so within a step the hazard of
    those who remain falls against any one patient's."""
    baseline = (model.feature == 0) & (np.ptp(model.contrast, axis=1) == 0)
    model.coefficients[baseline] = 0
    terms, log_risk = _mean_over_time(model.predictor()), np.empty(len(sample.x))
    for rows in row_chunks(*sample.x.shape):
        log_risk[rows] = np.choose(sample.arm[rows], terms(sample.x[rows], sample.bins[rows])[:, 0])
    clock = estimate_clock(sample, jumps, hazard_of(log_risk))
    model.likelihood = partial(likelihoods.follow_up, clock)
    return clock


def _add_lines(model: Regression) -> slice:
    return model.add(model.lines, size=_LARGE, chance=min(2 / model.width, 0.2), outstanding=_LARGE)


def _add_found_prognosis(model: Regression, shapes: Shapes, paired: Array) -> None:
    search = Search(shapes, model.sample.bins, *model.residuals(), _MODEST)
    chance = np.full(model.width, min(1 / model.width, 0.2))
    for found in (search.curves(chance, beyond_line=True), search.products(paired, 0.5)):
        feature = model.products(found.columns, found.tables)
        model.add(feature, chance=found.chance, outstanding=_MODEST)


def _add_modifiers(model: Regression, shapes: Shapes, arm: Array, strength: Array) -> None:
    """Lines in the effect, and the steps, bends and products that a search finds in it."""
    # A covariate that matters for prognosis is the likelier to modify the effect too.
    share = 0.7 / model.width + 0.3 * strength**2 / (strength @ strength + 1e-30)
    chance, modifiers = np.minimum(0.6 * share, 0.3), _strongest(strength, _MODIFIERS)
    residual, mass = model.residuals()
    for codes in arm:
        own = codes[model.sample.arm]
        own -= mass @ own / mass.sum()
        search = Search(shapes, model.sample.bins, residual * own, mass * own**2, _MODIFIER)
        for found in (search.curves(chance, beyond_line=False), search.products(modifiers, 0.2)):
            feature = model.products(found.columns, found.tables)
            model.add(feature, codes, chance=found.chance, outstanding=_MODIFIER)
            model.add(feature, chance=np.minimum(3 * found.chance, 0.5), outstanding=_MODEST)
    model.add(
        model.lines[modifiers],
        arm,
        size=0.2,
        share=share[modifiers] / share[modifiers].sum(),
        chance=chance[modifiers],
        outstanding=_MODIFIER,
    )


def _add_curvature(model: Regression, shapes: Shapes, arm: Array, columns: Array) -> None:
    """Many small departures from lines in `columns`: drifts over time, bends and products."""
    tables = shapes.bends[columns].transpose(0, 2, 1)
    column, bend = np.nonzero(np.abs(tables).max(axis=2) > 1e-4)
    factors = np.stack([tables, np.ones_like(tables)], axis=2)[column, bend]
    bends = model.products(columns[column, None].repeat(2, axis=1), factors)
    # One covariate's bends stand out together. Their variances add up to about a quarter.
    group = np.searchsorted(column, column)
    share = np.full(len(bends), 4 / max(len(set(column)), 1))
    model.add(bends, size=_SLIGHT, share=share, group=group, chance=0.1, outstanding=_LARGE)
    model.add(bends, arm, size=_SMALL, share=share)
    pairs = columns[np.column_stack(np.triu_indices(min(len(columns), _PAIRED), 1))]
    products = model.products(pairs, shapes.score[pairs])
    model.add(products, size=_SLIGHT)
    model.add(products, arm, size=_SMALL)
    for contrast in (1.0, arm):
        model.add(model.lines[columns], contrast, model.drift, size=_SMALL)
