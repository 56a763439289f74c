"""What the learner is given: the sample, and the checked arguments of `fit` that choose models."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from dslr.base.arguments import choice, number, whole_number
from dslr.base.arrays import Array
from dslr.constants import CrossFitting, PaperMethod
from dslr.core.network_settings import Network
from dslr.core.nuisances.estimators import offers
from dslr.core.nuisances.libraries import descends_from, is_named
from dslr.core.recipe import Recipe
from dslr.core.sample import Sample
from dslr.data import Cohort
from dslr.errors import InputError, spell

_MOST_FOLDS = _MOST_REPEATS = 50


def make_recipe(
    cohort: Cohort,
    *,
    method: Any = "stable",
    folds: Any = 5,
    repeats: Any = None,
    survival_model: Any = "cox",
    censoring_model: Any = "cox",
    propensity_model: Any = "logistic",
    network: Any = None,
    min_propensity: Any = None,
    min_censoring: Any = None,
    known: bool = False,
) -> Recipe:
    method = choice("method", method, ("stable", "paper"))
    folds, repeats = _folds(folds, cohort), _repeats(repeats, method, cohort)
    _refuse_combinations(cohort, method, survival_model, censoring_model)
    if min_censoring is None:
        min_censoring = (
            CrossFitting.min_censoring if cohort.entry is None else CrossFitting.min_observed
        )
    return Recipe(
        method=method,
        folds=folds,
        repeats=repeats,
        survival_model=_curve_model("survival_model", survival_model),
        censoring_model=_curve_model("censoring_model", censoring_model),
        propensity_model=None if known else _classifier(propensity_model),
        min_propensity=_propensity_bounds(min_propensity, method, cohort),
        min_censoring=number("min_censoring", min_censoring, 0, 1),
        networks=_networks(network),
    )


def sample_of(cohort: Cohort, known_propensity: Array | None) -> Sample:
    outcomes = cohort.time, cohort.event, cohort.arm, cohort.weight, cohort.cluster
    no_bins = np.empty((len(cohort.x), 0), np.uint8)
    return Sample(cohort.x, no_bins, *outcomes, known_propensity, cohort.competing, cohort.entry)


def model_name(model: Any) -> str:
    if model is None:
        return "known"
    return model if isinstance(model, str) else type(model).__name__


def _refuse_combinations(cohort: Cohort, method: str, survival: Any, censoring: Any) -> None:
    studies = {
        "competing risks (`competing`)": cohort.competing is not None,
        "several arms (`control`)": cohort.arm.max() > 1,
        "delayed entry (`entry`)": cohort.entry is not None,
    }
    if method == "paper" and any(studies.values()):
        kinds = " or ".join(kind for kind, present in studies.items() if present)
        raise InputError(
            f'`method` "paper" is the algorithm as published, which has no {kinds}. Use "stable".'
        )
    for name, model in (("survival_model", survival), ("censoring_model", censoring)):
        if cohort.entry is not None and not (is_named(model, "cox") or is_named(model, "km")):
            raise InputError(
                f'With delayed entry (`entry`), `{name}` must be "cox" or "km": other models would '
                "count patients as at risk before they enter."
            )


def _folds(folds: Any, cohort: Cohort) -> int:
    folds = whole_number("folds", folds, 2)
    most, reason = min(
        (_MOST_FOLDS, "the limit"),
        (int(np.bincount(cohort.arm).min()), "the patients in the smaller arm"),
        (np.inf if cohort.cluster is None else int(cohort.cluster.max()) + 1, "the clusters"),
    )
    if folds > most:
        raise InputError(f"`folds` can be at most {most} ({reason}), not {folds}.")
    return folds


def _propensity_bounds(bound: Any, method: str, cohort: Cohort) -> Array:
    share = np.bincount(cohort.arm) / len(cohort.arm)
    if bound is not None:
        return np.full(len(share), number("min_propensity", bound, 0, 1 / len(share)))
    if method == "stable":
        return CrossFitting.min_propensity * share
    return np.full(2, PaperMethod.min_propensity * share.min())


def _repeats(repeats: Any, method: str, cohort: Cohort) -> int:
    if repeats is None:
        by_size = min(
            max(round(CrossFitting.repeated_rows / len(cohort.arm)), 1), CrossFitting.most_repeats
        )
        return by_size if method == "stable" else 1
    repeats = whole_number("repeats", repeats, 1)
    if repeats > _MOST_REPEATS:
        raise InputError(f"`repeats` can be at most {_MOST_REPEATS}, not {repeats}.")
    return repeats


def _curve_model(name: str, model: Any) -> Any:
    _refuse_class(name, model)
    if descends_from(model, "RegressionFitter") or offers(model, "predict_survival_function"):
        return model
    if not isinstance(model, str) or model not in ("cox", "km", "forest"):
        estimators = spell(
            ", or a lifelines regression fitter or an estimator with `predict_survival_function`",
            "",
        )
        raise InputError(f'`{name}` must be "cox", "km" or "forest"{estimators}, not {model!r}.')
    if model == "forest" and find_spec("sksurv") is None:
        remedy = spell("pip install scikit-survival", 'install_dslr(extras = "forest")')
        raise InputError(f'`{name}` "forest" needs scikit-survival. Install it: {remedy}')
    return model


def _classifier(model: Any) -> Any:
    if isinstance(model, str) or model is None:
        return choice("propensity_model", model, ("logistic", "forest", "boosting"))
    _refuse_class("propensity_model", model)
    if not offers(model, "predict_proba"):
        raise InputError(
            "`propensity_model` must be a scikit-learn classifier with `predict_proba`, such as "
            f"LogisticRegression(), not {model!r}."
        )
    return model


def _refuse_class(name: str, model: Any) -> None:
    if isinstance(model, type):
        raise InputError(f"`{name}` needs an estimator, not its class: write {model.__name__}().")


def _networks(network: Any) -> tuple[Network, ...]:
    if network is None:
        return (Network(),)
    networks = tuple(network) if isinstance(network, list | tuple) else (network,)
    if not networks or not all(isinstance(each, Network) for each in networks):
        maker = spell("dslr.Network(...)", "dsl_network(...)")
        raise InputError(f"`network` must be {maker} or a list of them, not {network!r}.")
    return networks
