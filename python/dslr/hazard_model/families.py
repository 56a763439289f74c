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


def strongest(slopes: Array, most: int = Selection.modifiers) -> Array:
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
    model.add(constant, 1.0, walk, share=each, **Priors.baseline_over_time)
    first = slice(Priors.effect_cosines)
    model.add(constant[first], arm.dense, walk[first], share=each[first], **Priors.effect_over_time)
    early = np.tri(Priors.early_steps, walk.shape[1])
    model.add(constant[: len(early)], arm.sparse, early, **Priors.early_effect)


def add_propensity(model: Regression, propensity: Array) -> slice:
    """The log odds of treatment as a covariate, against regularisation-induced confounding."""
    return model.add(propensity, share=np.ones(len(propensity)), **Priors.propensity)


def add_linear_terms_by_arm(model: Regression, arm: Contrasts, columns: Array) -> None:
    model.add(model.linear[columns], arm.dense, **Priors.linear_by_arm)


def add_indices(
    model: Regression, arm: Contrasts, clock: Clock, prognosis: Array, propensity: Array
) -> slice:
    """The prognostic index and the propensity as modifiers, and the index's drift, returned."""
    model.add(prognosis, arm.dense, **Priors.prognosis_as_modifier)
    model.add(propensity, arm.dense, **Priors.propensity_as_modifier)
    index_drift = model.add(prognosis, 1.0, drift(clock), **Priors.prognosis_over_time)
    model.add(prognosis, arm.dense, drift(clock), **Priors.prognosis_as_modifier)
    return index_drift


def add_linear_terms(model: Regression) -> slice:
    inclusion = min(Priors.expected_linear / model.width, Priors.most_inclusion)
    return model.add(model.linear, **Priors.linear | {"inclusion": inclusion})


def add_screened_prognosis(model: Regression, shapes: Shapes, columns: Array) -> None:
    """The curves, and the products of `columns`, that a screen finds in prognosis."""
    cells = model.cells()
    search = Search(
        shapes, model.sample.bins, cells.score.sum(0), cells.weight.sum(0), Priors.prognostic_slab
    )
    inclusion = np.full(
        model.width, min(Priors.expected_curves / model.width, Priors.most_inclusion)
    )
    products = search.products(columns, Priors.expected_products)
    for found in (search.curves(inclusion, adjust_for_linear=True), products):
        feature = model.products(found.columns, found.tables)
        model.add(feature, inclusion=found.inclusion, slab=Priors.prognostic_slab)


def _modifier_prior(strength: Array) -> tuple[Array, Array]:
    """Each covariate's share of the variance, and its inclusion probability: both (columns,).

    share = even_share / columns + share_by_slope * strength^2 / sum of strength^2
    """
    by_slope = Priors.share_by_slope * strength**2 / (strength @ strength + 1e-30)
    share = Priors.even_share / len(strength) + by_slope
    return share, np.minimum(Priors.inclusion_by_share * share, Priors.most_modifier_inclusion)


def add_screened_modifiers(model: Regression, shapes: Shapes, arm: Array, strength: Array) -> None:
    """The curves and products that a screen finds in the effect."""
    (_, inclusion), modifiers = _modifier_prior(strength), strongest(strength)
    score, weight = (each.sum(axis=0) for each in model.cells()[:2])
    for codes in arm:
        own = codes[model.sample.arm]
        own -= weight @ own / weight.sum()
        search = Search(
            shapes, model.sample.bins, score * own, weight * own**2, Priors.modifier_slab
        )
        products = search.products(modifiers, Priors.expected_modifying_products)
        for found in (search.curves(inclusion, adjust_for_linear=False), products):
            feature = model.products(found.columns, found.tables)
            model.add(feature, codes, inclusion=found.inclusion, slab=Priors.modifier_slab)
            main = np.minimum(
                Priors.main_effect_odds * found.inclusion, Priors.most_main_effect_inclusion
            )
            model.add(feature, inclusion=main, slab=Priors.prognostic_slab)


def add_linear_modifiers(model: Regression, arm: Array, strength: Array) -> None:
    (share, inclusion), modifiers = _modifier_prior(strength), strongest(strength)
    model.add(
        model.linear[modifiers],
        arm,
        size=Priors.modifiers_size,
        share=share[modifiers] / share[modifiers].sum(),
        inclusion=inclusion[modifiers],
        slab=Priors.modifier_slab,
    )


def add_curvature(
    model: Regression, shapes: Shapes, arm: Array, clock: Clock, strength: Array
) -> slice:
    """Small departures from linearity in the main covariates: curves, products and drifts."""
    # A covariate in a selected or screened term may matter without having a slope.
    uses = np.bincount(model.features.columns[:, :2].ravel(), minlength=model.width)
    bonus = Selection.use_bonus * np.minimum(uses, Selection.most_uses)
    first, columns = len(model.feature), strongest(strength + bonus, Selection.nonlinear_covariates)
    tables = shapes.nonlinear[columns].transpose(0, 2, 1)
    column, component = np.nonzero(np.abs(tables).max(axis=2) > 1e-4)
    nonlinear = model.products(columns[column, None], tables[column, component, None])
    # One covariate's nonlinear terms enter the slab together.
    group = np.searchsorted(column, column)
    share = np.full(len(nonlinear), Priors.nonlinear_share / max(len(set(column)), 1))
    model.add(nonlinear, share=share, group=group, **Priors.nonlinear)
    model.add(nonlinear, arm, share=share, **Priors.minor)
    paired = min(len(columns), Selection.paired_covariates)
    pairs = columns[np.column_stack(np.triu_indices(paired, 1))]
    products = model.products(pairs, shapes.normal_score[pairs])
    model.add(products, **Priors.products)
    model.add(products, arm, **Priors.minor)
    for contrast in (1.0, arm):
        model.add(model.linear[columns], contrast, drift(clock), **Priors.minor)
    return slice(first, len(model.feature))
