"""The families of terms that the models of treatment, censoring and survival have."""

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Priors, Selection
from dslr.hazard_model.clock import event_share, time_basis
from dslr.hazard_model.contrasts import Contrasts
from dslr.hazard_model.regression import Patterns, Regression
from dslr.hazard_model.screening import Search
from dslr.hazard_model.shapes import Shapes
from dslr.prediction.baseline import Clock

_CONSTANT = np.zeros(1, int)


def strongest(slopes: Array, most: int = Selection.leading) -> Array:
    """The positions of the `most` largest absolute values, largest first."""
    return np.argsort(-np.abs(slopes), kind="stable")[:most]


def drift(clock: Clock) -> Array:
    """(steps,): sqrt(12) (u - 1/2), a standardised linear trend in the share u of events so far."""
    return (event_share(clock) - 0.5) * 12**0.5


def patterns(contrasts: Array, clock: Clock) -> Patterns:
    """Prognosis and each of `contrasts`, times four standardised profiles over time."""
    codes, basis = np.vstack([np.ones(contrasts.shape[1]), contrasts]), time_basis(clock)
    profiles = np.array([basis[0], drift(clock), 2 * basis[2], 3 * basis[3]])
    inclusion = np.outer(
        [Priors.in_prognosis] + [Priors.in_effect] * len(contrasts), Priors.over_time
    ).ravel()
    return Patterns(codes.repeat(4, axis=0), np.tile(profiles, (len(codes), 1)), inclusion)


def add_intercept(model: Regression) -> None:
    model.add(_CONSTANT, **Priors.log_odds_intercept)


def add_time_and_arm(model: Regression, arm: Contrasts, clock: Clock) -> None:
    """The first terms: a constant, the arms' `sparse` contrasts, and their courses over time."""
    walk = time_basis(clock)[1:]
    constant, each = np.zeros(len(walk), int), np.ones(len(walk))
    model.add(_CONSTANT, **Priors.log_hazard_intercept)
    model.add(_CONSTANT, arm.sparse, **Priors.mean_effect)
    model.add(constant, 1.0, walk, share=each, size=Priors.prognosis)
    first = slice(Priors.effect_cosines)
    model.add(constant[first], arm.dense, walk[first], share=each[first], size=Priors.modification)
    early = np.tri(Priors.early_steps, walk.shape[1])
    model.add(constant[: len(early)], arm.sparse, early, **Priors.early_effect)


def add_propensity(model: Regression, propensity: Array) -> slice:
    """The log odds of treatment as a covariate, against regularisation-induced confounding."""
    return model.add(propensity, share=np.ones(len(propensity)), size=Priors.linear)


def add_linear_terms_by_arm(model: Regression, arm: Contrasts, columns: Array) -> None:
    model.add(model.linear[columns], arm.dense, size=Priors.prognosis)


def add_prognostic_index(model: Regression, arm: Contrasts, clock: Clock, index: Array) -> None:
    """As a modifier; and its drift over time, in prognosis and in the effect."""
    model.add(index, arm.dense, size=Priors.modification)
    model.add(index, 1.0, drift(clock), size=Priors.prognosis)
    model.add(index, arm.dense, drift(clock), size=Priors.modification)


def add_linear_terms(model: Regression) -> slice:
    inclusion = _inclusion(1 / model.width)
    return model.add(model.linear, size=Priors.linear, inclusion=inclusion, slab=Priors.slab)


def add_linear_modifiers(model: Regression, arm: Array, strength: Array) -> None:
    """Every covariate. A prognostic one has more of the family's variance, by its `strength`."""
    by_slope = strength**2 / (strength @ strength + 1e-30)
    share = (1 - Priors.share_by_slope) / model.width + Priors.share_by_slope * by_slope
    inclusion = _inclusion(share)
    model.add(
        model.linear, arm, share=share, size=Priors.modifiers, inclusion=inclusion, slab=Priors.slab
    )


def add_drifts(model: Regression, clock: Clock, columns: Array) -> None:
    """The slopes of the first of `columns` may change over time."""
    slopes = model.linear[columns[: Selection.drifting]]
    model.add(slopes, 1.0, drift(clock), size=Priors.modification)


def add_screened_terms(model: Regression, shapes: Shapes, columns: Array, arm: Array) -> None:
    """The curves, and the products of `columns`, in prognosis and in each contrast of `arm`."""
    cells, inclusion = model.cells(), float(_inclusion(1 / model.width))
    score, weight = cells.score.sum(axis=0), cells.weight.sum(axis=0) + 1e-12  # with no event
    for codes in (np.ones(arm.shape[1]), *arm):
        in_effect, own = bool(np.ptp(codes)), codes[cells.arm]
        own -= in_effect * (weight @ own) / weight.sum()
        search = Search(shapes, model.sample.bins, score * own, weight * own**2)
        curves = search.curves(inclusion, adjust_for_linear=not in_effect)
        for found in (curves, search.products(columns, Priors.expected_products[in_effect])):
            feature = model.products(found.columns, found.tables)
            model.add(feature, codes, inclusion=found.inclusion, slab=Priors.slab)


def _inclusion(share: Array | float) -> Array:
    return np.minimum(Priors.expected_terms * share, Priors.most_inclusion)
