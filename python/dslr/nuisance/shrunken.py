"""The default method's regressions: groups of terms, each shrunk as far as the evidence asks."""

from dataclasses import dataclass, field

import numpy as np

from dslr.arrays import Array
from dslr.features import FeatureSearch, LearnedFeature, Predictor
from dslr.nuisance.cox import PartialLikelihood, cox_coefficients
from dslr.nuisance.curves import WEAK_RIDGE
from dslr.nuisance.newton import Likelihood, Logistic, Solution, maximise
from dslr.nuisance.sample import Sample
from dslr.timeline import coarsen_events

_RISK_SETS = 64
_SEARCH_ROUNDS = 3
_TOLERANCE = 0.5
_HEREDITY = 0.3
_EXPECTED_MODIFIERS = 6.0


@dataclass
class _Regression:
    """A design that grows by groups of columns, each fit starting from the last.

    Every column is a combination of `basis` (the covariates, a constant, then features), times
    the centred arm if it modifies the treatment effect. That is what lets the result collapse
    into one `Predictor`.
    """

    x: Array
    likelihood: Likelihood
    centred_arm: Array | None = None
    features: list[LearnedFeature] = field(default_factory=list)
    blocks: list[Array] = field(default_factory=list)
    loadings: list[tuple[Array, bool]] = field(default_factory=list)
    groups: list[int] = field(default_factory=list)
    penalty: Array = field(default_factory=lambda: np.zeros(0))
    coefficients: Array = field(default_factory=lambda: np.zeros(0))

    def _add(
        self, block: Array, loading: Array, modifier: bool, penalty: float, tuned: bool
    ) -> slice:
        block = block.astype(self.x.dtype, copy=False)
        if modifier and self.centred_arm is not None:
            block = block * self.centred_arm[:, None]
        start, width = len(self.groups), block.shape[1]
        self.blocks.append(block)
        self.loadings.append((loading, modifier))
        self.groups += [len(self.loadings) if tuned else -1] * width
        self.penalty = np.append(self.penalty, np.full(width, penalty))
        self.coefficients = np.append(self.coefficients, np.zeros(width))
        return slice(start, start + width)

    def add_constant(self, penalty: float, modifier: bool = False, tuned: bool = True) -> None:
        self._add(np.ones((len(self.x), 1)), np.ones((1, 1)), modifier, penalty, tuned)

    def add_covariates(
        self, penalty: float, modifier: bool = False, scale: Array | float = 1.0
    ) -> slice:
        width = self.x.shape[1]
        return self._add(
            self.x * np.asarray(scale, self.x.dtype),
            np.eye(1 + width, width, -1) * scale,
            modifier,
            penalty,
            True,
        )

    def add_feature(self, feature: LearnedFeature, modifier: bool = False) -> None:
        self.features.append(feature)
        loading = np.zeros((1 + self.x.shape[1] + len(self.features), 1))
        loading[-1] = 1
        self._add(feature(self.x)[:, None], loading, modifier, 10.0, True)

    def add_index(self, slopes: Array, penalty: float, modifier: bool = False) -> None:
        """One column: a standardised combination of the covariates and the first features."""
        features = tuple(self.features[: len(slopes) - self.x.shape[1]])
        index = Predictor(features, slopes[:, None], np.zeros(1))(self.x)[:, 0]
        mean, scale = float(index.mean()), float(index.std())
        if scale > 1e-4:
            loading = np.append(-mean, slopes)[:, None] / scale
            self._add((index[:, None] - mean) / scale, loading, modifier, penalty, True)

    def fit(self, tolerance: float = _TOLERANCE) -> Solution:
        self.blocks = [np.hstack(self.blocks)]
        solution = maximise(
            self.blocks[0],
            self.likelihood,
            self.penalty,
            groups=np.array(self.groups),
            start=self.coefficients,
            tolerance=tolerance,
        )
        self.coefficients, self.penalty = solution.coefficients, solution.penalty
        return solution

    def collapse(self, modifiers: bool = False) -> Array:
        """The main or the modifier terms, as (intercept, slopes of covariates and features)."""
        total, start = np.zeros(1 + self.x.shape[1] + len(self.features)), 0
        for loading, modifier in self.loadings:
            stop = start + loading.shape[1]
            if modifier == modifiers:
                total[: len(loading)] += loading @ self.coefficients[start:stop]
            start = stop
        return total


def fit_log_odds(sample: Sample, search: FeatureSearch | None) -> Predictor:
    """The log odds of treatment."""
    model = _Regression(sample.x, Logistic(sample.arm, sample.weight))
    model.add_constant(1e-3, tuned=False)
    linear = model.add_covariates(10.0)
    solution = model.fit()
    for _ in range(_SEARCH_ROUNDS):
        found = _prognostic_features(search, solution, linear)
        if not found:
            break
        for feature in found:
            model.add_feature(feature)
        solution = model.fit()
    terms = model.collapse()
    return Predictor(tuple(model.features), terms[1:, None], terms[:1]).pruned()


def fit_log_risk(
    sample: Sample, search: FeatureSearch | None, log_odds: Predictor | None = None
) -> Predictor:
    """The log relative hazard under control and under treatment, from one Cox model.

    The log odds of treatment, if given, enter as a term of their own: without it, shrinking the
    confounders' coefficients would hand part of their effect to the treatment.
    """
    time = coarsen_events(sample.time, sample.event, _RISK_SETS)
    arm_codes = np.array([-np.mean(sample.arm == 1), np.mean(sample.arm == 0)])
    centred_arm = arm_codes[sample.arm].astype(sample.x.dtype)
    model = _Regression(sample.x, PartialLikelihood(time, sample.event, sample.weight), centred_arm)
    linear = model.add_covariates(30.0)
    model.add_constant(10.0, modifier=True)
    if log_odds is not None:
        for feature in log_odds.features:
            model.add_feature(feature)
        model.add_index(log_odds.slopes[:, 0], 10.0)
    solution = model.fit(tolerance=10.0)
    # A covariate that matters for prognosis is the likelier to modify the effect too.
    size = solution.coefficients[linear] ** 2
    relevance = 1 - _HEREDITY + _HEREDITY * size / (size.mean() + 1e-30)
    model.add_index(model.collapse()[1:], 30.0, modifier=True)
    if log_odds is not None:
        model.add_index(log_odds.slopes[:, 0], 30.0, modifier=True)
    modifying = model.add_covariates(200.0, modifier=True, scale=np.sqrt(relevance))
    solution = model.fit()
    for _ in range(_SEARCH_ROUNDS):
        if search is None:
            break
        prognostic = _prognostic_features(search, solution, linear)
        contrast = centred_arm - solution.variance @ centred_arm / (solution.variance.sum() + 1e-12)
        modifiers = search.curves(
            solution.residual * contrast,
            solution.variance * contrast**2,
            solution.learned[modifying],
            _EXPECTED_MODIFIERS * relevance,
        )
        if not prognostic and not modifiers:
            break
        for feature in prognostic + modifiers:
            model.add_feature(feature)
        for feature in modifiers:
            model.add_feature(feature, modifier=True)
        solution = model.fit()
    terms = model.collapse()[:, None] + model.collapse(modifiers=True)[:, None] * arm_codes
    return Predictor(tuple(model.features), terms[1:], terms[0]).pruned()


def fit_plain_log_risk(sample: Sample) -> Predictor:
    """One unshrunken Cox model with every arm x covariate term: what shrinkage is compared with."""
    x, width = sample.x, sample.x.shape[1]
    half = sample.arm[:, None] - 0.5
    design = np.hstack([x, half * x, half])
    terms = cox_coefficients(design, sample.time, sample.event, sample.weight, WEAK_RIDGE)
    codes = np.array([-0.5, 0.5])
    return Predictor((), terms[:width, None] + terms[width:-1, None] * codes, terms[-1] * codes)


def _prognostic_features(
    search: FeatureSearch | None, solution: Solution, linear: slice
) -> list[LearnedFeature]:
    if search is None:
        return []
    residual, variance = solution.residual, solution.variance
    return search.curves(residual, variance, solution.learned[linear]) + search.products(
        residual, variance
    )
