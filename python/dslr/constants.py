"""The priors and every other constant that changes a result.

docs/method.md and the pages it names give the formulas, and must quote each value. Values without a
source were chosen on the simulated designs of `benchmarks/`. Not here are the thresholds of
warnings, guards against rounding, and the constants of `prediction/`, which belong to the stored
formats.
"""

from types import MappingProxyType
from typing import TypedDict

VERSION = "0.4.0"
FORMAT_VERSION = 4  # of stored fits and rules


class Slab(TypedDict):
    """The prior of a term that is either 0 or normal."""

    inclusion: float  # the probability that it is not 0
    slab: float  # its standard deviation then, in the log hazard or log odds


class Priors:
    """Of the regressions for survival, censoring, entry and treatment."""

    # Of each family's size, and of its odds of inclusion: {value: prior probability}.
    scales = MappingProxyType({0: 0.55, 0.6: 0.22, 1.4: 0.15, 3: 0.06, 7: 0.02})
    multipliers = MappingProxyType({0.15: 0.35, 1: 0.25, 4: 0.25, 16: 0.15})
    slab = 0.35  # of a term in the covariates

    log_odds_intercept = Slab(inclusion=1, slab=10)
    log_hazard_intercept = Slab(inclusion=1, slab=3)
    mean_effect = Slab(inclusion=1, slab=1.0)  # no spike, so that it is hardly shrunk
    early_effect = Slab(inclusion=0.02, slab=1.5)  # as after surgery
    early_steps, effect_cosines = 3, 5  # how many terms over time the effect has
    linear, modifiers = 0.4, 0.2  # the sizes of the linear terms, in prognosis and in the effect
    prognosis, modification = 0.25, 0.1  # those of the larger and the smaller other families
    index_offset = 0.05  # added to an index's standard deviation, so that mere noise stays small
    share_by_slope = 0.15  # of the modifiers' variance; the rest is even

    # How many of all candidates are in the slab.
    expected_terms, most_inclusion = 2, 0.2  # of the lines, or the curves, in one covariate each
    expected_products = 0.5, 0.1  # in prognosis, and in the effect
    least_candidates = 10  # by which an expected number of products is divided
    curve_kinds = 0.3, 0.3, 0.3, 0.1  # the probabilities of a line, a hinge, a step and a bump

    # That a real feature acts in prognosis, or in a contrast of the arms; times the probability of
    # its acting evenly over time, by a drift, or by each of two cosines.
    in_prognosis, in_effect, over_time = 0.6, 0.1, (1, 0.25, 0.08, 0.04)
    in_treatment = 0.99  # the same in the propensity model, where it can act in one way only
    expected_interactions = 0.03, 0.3, 0.15  # of curves in one, two and three covariates
    network_output = Slab(inclusion=0.5, slab=1.0)

    plain_ridge = 1.0  # of the plain Cox and logistic models: it only keeps them finite


class Solver:
    """Of expectation propagation, which runs for a fixed number of sweeps."""

    revising_steps, sweeps = 2, 2  # the first Newton steps, and the sweeps in each
    last_sweeps = 3  # in their place, in the last fit of the survival model
    damping = 0.7  # the weight of a new log precision against the old
    tolerance = 1.0  # in log posterior, for a last Newton step that is taken unchecked


class Selection:
    """Of the candidate terms. Evidence is in log Bayes factors, or log posterior odds."""

    searched_rows = 50_000  # the most that choose a model's terms; all estimate the coefficients
    drifting = 10  # the most prognostic covariates, whose slopes may change over time
    leading = 40  # the most prognostic covariates, whose products are searched

    fewest_bins, most_bins = 64, 256  # quantile bins of a covariate
    finely_binned = 200  # the most columns with more bins: a table of steps grows as their square
    least_in_bin = 8  # so that a stored model holds no one patient's value
    cosines, largest_cosine = 3, 2.5  # of a covariate's rank
    hinge_knots = -0.67, 0, 0.67  # in the normal score
    bump_centres, bump_widths = (0.2, 0.8, 7), (0.17, 0.3)  # in the rank: (first, last, points)
    least_spread = 0.5  # by which a candidate curve is divided

    most_screened = 8  # of curves, and of products
    screened_evidence, screened_odds = 0.5, -4  # the least that one of them has

    most_interactions = 12
    log_odds_to_backfit, log_odds_to_enter, log_odds_to_continue = -5, -2, 0
    log_odds_to_abandon = -8  # after a sweep of backfitting
    screened_sizes = 0.25, 0.15  # of the first cosine of one covariate, and of a pair's product
    roughness = 0.5  # each cosine's variance, over that of the one before
    paired_cosines, backfitted_pairs = 2, 2
    backfit_sweeps = 2, 3  # for one covariate, and for more
    largest_product = 4  # in absolute value, after scaling
    most_adjusted, least_adjusted = 16, 0.05  # features that a test adjusts for; their least size
    adjusted_precision = 4.0  # of their coefficients
    offset_optimism = 1.0  # minus the log Occam factor of the constant in each curve of a product
    screened_inclusion = 0.02  # a rarer pattern is tried only in what another one has found


class Networks:
    """Those in the hazard model. `dslr.Network` overrides the first five."""

    hidden, learning_rate, weight_decay = (32, 16), 0.02, 0.0
    batch_size, steps = 256, 300  # up to `small_cohort` patients
    small_cohort, batch_growth, steps_growth = 2000, 0.3, 0.6  # powers of the size over that
    count = 4  # each leaves out one part of the patients
    least_patients = 1200  # for the folds' models to have networks too
    lasso, group_lasso, ridge = 6.0, 11.0, 12.0  # in units of log likelihood
    smoothing = 0.01, 0.001  # of the two lassos at 0
    warm_up = 0.5  # the share of the steps over which the penalty rises from 0
    over_time = 0.5  # scales the outputs that vary with time, so that the penalty weighs more
    adam = 0.9, 0.99  # the decay rates of its two moments
    last_rate = 0.2  # of the learning rate, which falls linearly
    bias_size = 0.5  # at the start, so that the units have their kinks at different places
    averaging = 0.9  # the decay rate of the moving average of the weights, which is what is kept
    largest_move = 5.0  # in the log hazard; keeps the loss of a diverging network finite
    promising_z = 3  # of an output in the effect, for a fold's networks to train at full length
    least_z, largest_output = 1.5, 50  # of an output that enters the regression


class PaperMethod:
    """What the paper leaves unstated."""

    hidden, learning_rate, epochs = (128, 64, 32), 0.003, 100
    batches, batch_sizes = 100, (64, 1024)  # in an epoch, if their size is then in this range
    steps_per_check, held_out_rows = 64, 10_000  # the most, for a check of the held-out loss
    patience = 5  # checks without progress before a network stops
    half_samples = 8  # refits behind patients' intervals
    pooled_patients = 400  # over whom the refits' variance is averaged
    min_propensity = 0.1  # of the smaller arm's share of patients


class Misfit:
    """Of patients' intervals."""

    time_course = 0.25  # the relative error of the effect's course over time, shared by all
    groups = 10  # of patients, in the measure of lack of fit
    patients = 400  # over whom the variance that terms explain is taken
    draws = 400  # from the posterior, behind each interval; the splits share them


class StackedNetwork:
    """The default's regression of the pseudo-outcomes. `dslr.Network` overrides the first five."""

    hidden, learning_rate, weight_decay = (64, 32), 0.004, 0.1
    batches, batch_sizes = 50, (64, 512)  # in an epoch, if their size is then in this range
    epochs, most_steps = 100, 2000
    steps_per_check, patience = 20, 5
    averaging = 0.9  # the decay rate of the moving average of the weights, which is what is kept


class Stack:
    patients = 200_000  # the most on whom the networks and the slopes are fitted
    # A slope's prior: the probabilities of 0 and of 1, and the rest on (first, last, points).
    none_or_all, slopes = (0.87, 0.065), (0.25, 1.25, 21)
    least_variance = 0.01  # of a pseudo-outcome, in its weight in the loss, over the largest
    network_dependence = 2  # on the variance of the network's slope, as the folds train each other
    least_variation = 0.1  # the weights' coefficient of variation, below which they change nothing
    misfit_level = 0.1  # of the score test that calls for the weighted model
    bagged = 1200, 50_000  # patients; with fewer the searches find little, with more they agree


class Grids:
    """Steps over time. Each grid is cut at quantiles, so that no result depends on the unit."""

    # The shares of events at which a hazard may change. Early ones catch harm at the start.
    hazard_shares = 0.01, 0.03, 0.07, 0.14, 0.23, 0.34, 0.45, 0.56, 0.67, 0.78, 0.89, 1
    baseline_jumps, later_jumps = 200, 50  # up to the last reported time, and after it
    event_steps, censoring_steps, entry_steps = 40, 12, 24  # of the sums in a score
    own_times = 12  # at which a fit keeps scores for its tests and integrals
    rmst_nodes = 8  # of the integral over the time since a patient was lost
    entry_knots = 50  # of the sum over entry times
    library_steps, forest_steps = 256, 100  # at which another library's curves are read


class CrossFitting:
    most_repeats, repeated_rows = 5, 3200  # by default, splits times patients is about the latter
    min_propensity = 0.05  # of each arm's share: no patient outweighs twenty typical ones
    min_censoring = 0.05
    min_observed = 0.01  # in its place under delayed entry, when it is small before entry too


class Libraries:
    """The nuisance models "forest" and "boosting". A leaf holds max(leaf, patients // leaves)."""

    survival_leaf, survival_leaves = 15, 200
    propensity_leaf, propensity_leaves = 10, 500  # a leaf holds twice as many in boosting
    forest = MappingProxyType({"n_estimators": 200, "max_features": 0.5})
    boosting = MappingProxyType(
        {"learning_rate": 0.05, "max_iter": 500, "max_depth": 3, "validation_fraction": 0.2}
    )
    early_stopping_rows = 100


class Inference:
    # Two patients in different folds each help to train the model that scores the other. Without
    # heterogeneity that up to doubles the variance, and this is the factor on standard errors.
    fold_dependence = 2**0.5
    rmst_size = 1.5  # the factor on Wilson's sample size, since an event costs part of the time
    band_draws = 10_000
    least_in_stratum = 5  # patients of each arm; a thinner stratum is merged
    spline_knots = 0.05, 0.35, 0.65, 0.95  # quantiles, of an unshrunken profile (Harrell's)

    tested_times = 8  # in the test of modification
    least_events = 10  # in each arm by the first of them, for a score that is anything like normal
    ridge = 0.1  # on the covariance between those times
    trend_share = 0.9  # of a covariate's alpha, that goes to a linear trend
    calibration_share = 0.05  # of the alpha of the test of any covariate

    most_cuts, all_cuts = 63, 1200  # that a rule tries in one covariate, and in all
    grouped_levels = 6  # with more, each level only stands against the rest
    importance_rows = 2_000
