"""Checks of the arguments of `fit` that choose models."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arguments import choice, number, whole_number
from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.errors import InputError, spell, warn
from dslr.learner.network import Network
from dslr.learner.recipe import Recipe
from dslr.scores.curves import library_of
from dslr.scores.nuisances import Scoring
from dslr.scores.propensity import log_odds_of

_MOST_FOLDS = _MOST_REPEATS = 50
_DEFAULT_REPEATS, _REPEATED_ROWS = 5, 3200
_MIN_CENSORING = 0.05


def make_recipe(
    cohort: Cohort,
    *,
    method: Any,
    folds: Any,
    repeats: Any,
    survival_model: Any,
    censoring_model: Any,
    propensity_model: Any,
    network: Any,
    min_propensity: Any,
    min_censoring: Any,
    known: bool,
) -> Recipe:
    method = choice("method", method, ("stable", "paper"))
    folds, repeats = _folds(folds, cohort), _repeats(repeats, method, cohort)
    scoring = Scoring(
        survival_model=_curve_model("survival_model", survival_model),
        censoring_model=_curve_model("censoring_model", censoring_model),
        propensity_model=None if known else _classifier(propensity_model),
        min_propensity=_propensity_bounds(min_propensity, method, cohort),
        min_censoring=number(
            "min_censoring", _MIN_CENSORING if min_censoring is None else min_censoring, 0, 1
        ),
        augmented=method == "stable",
    )
    return Recipe(method, folds, repeats, scoring, _networks(network))


def model_name(model: Any) -> str:
    if model is None:
        return "known"
    return model if isinstance(model, str) else type(model).__name__


def known_log_odds(propensity: Any, cohort: Cohort) -> Array | None:
    """The analysed patients' log odds of treatment, if `propensity` holds probabilities."""
    if propensity is None or isinstance(propensity, str) or hasattr(propensity, "fit"):
        return None
    if isinstance(propensity, pd.Series) and len(propensity) > 1:
        index = cohort.index()
        same_labels = index.is_unique and len(propensity) == len(index)
        if (
            same_labels
            and not propensity.index.equals(index)
            and index.isin(propensity.index).all()
        ):
            raise InputError(
                "`propensity_model` has the data's index labels in another order. Reindex it "
                "like the data, or pass `.to_numpy()` to match it by position."
            )
    try:
        values = np.squeeze(np.asarray(propensity, dtype=float))
    except (TypeError, ValueError):
        raise InputError(
            "`propensity_model` must name a model or hold probabilities, "
            f"not {type(propensity).__name__} values."
        ) from None
    if values.shape not in ((), (cohort.n_input,)):
        raise InputError(
            f"`propensity_model` must hold one probability, or one for each of the "
            f"{cohort.n_input:,} rows, not {values.size:,}."
        )
    values = np.broadcast_to(values, cohort.n_input)[cohort.rows]
    wrong = np.flatnonzero(~((values > 0) & (values < 1)))
    if len(wrong):
        raise InputError(
            "Known probabilities in `propensity_model` must lie strictly between 0 and 1: row "
            f"{cohort.index()[cohort.rows[wrong[0]]]} has {values[wrong[0]]:g} "
            f"({len(wrong):,} such rows)."
        )
    _check_known_share(values, cohort)
    return log_odds_of(values, 1 - values)


def _check_known_share(chance: Array, cohort: Cohort) -> None:
    """Chances of the wrong arm, or of another cohort, would give a plausible wrong answer."""
    excess = cohort.arm - chance
    if cohort.cluster is None:
        variance = chance @ (1 - chance)
    else:
        variance = np.sum(np.bincount(cohort.cluster, np.sqrt(chance * (1 - chance))) ** 2)
    if abs(excess.sum()) > 4 * variance**0.5 and abs(excess.mean()) > 0.03:
        warn(
            f"The known chances of treatment in `propensity_model` average {chance.mean():.0%}, "
            f"but {cohort.arm.mean():.0%} of patients were treated. Check that they are chances "
            "of the treated arm, in the order of the rows."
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
    if bound is not None:
        return np.full(2, number("min_propensity", bound, 0, 0.5))
    share = np.bincount(cohort.arm) / len(cohort.arm)
    # By each arm's own share, no patient outweighs twenty typical ones of that arm.
    return 0.05 * share if method == "stable" else np.full(2, 0.1 * share.min())


def _repeats(repeats: Any, method: str, cohort: Cohort) -> int:
    if repeats is None:
        by_size = min(max(round(_REPEATED_ROWS / len(cohort.arm)), 1), _DEFAULT_REPEATS)
        return by_size if method == "stable" else 1
    repeats = whole_number("repeats", repeats, 1)
    if repeats > _MOST_REPEATS:
        raise InputError(f"`repeats` can be at most {_MOST_REPEATS}, not {repeats}.")
    return repeats


def _curve_model(name: str, model: Any) -> Any:
    if isinstance(model, type):
        raise InputError(f"`{name}` needs an estimator, not its class: write {model.__name__}().")
    if library_of(model) is not None:
        return model
    if not isinstance(model, str) or model not in ("cox", "km", "forest"):
        estimators = spell(", or a lifelines regression fitter or scikit-survival estimator", "")
        raise InputError(f'`{name}` must be "cox", "km" or "forest"{estimators}, not {model!r}.')
    if model == "forest" and find_spec("sksurv") is None:
        remedy = spell("pip install scikit-survival", 'install_dslr(extras = "forest")')
        raise InputError(f'`{name}` "forest" needs scikit-survival. Install it: {remedy}')
    return model


def _classifier(model: Any) -> Any:
    if isinstance(model, str) or model is None:
        return choice("propensity_model", model, ("logistic", "forest", "boosting"))
    usable = all(hasattr(model, method) for method in ("predict_proba", "get_params"))
    if isinstance(model, type) or not usable:
        raise InputError(
            "`propensity_model` must be a scikit-learn classifier with `predict_proba`, such as "
            f"LogisticRegression(), not {model!r}."
        )
    return model


def _networks(network: Any) -> tuple[Network, ...]:
    if network is None:
        return (Network(),)
    networks = tuple(network) if isinstance(network, list | tuple) else (network,)
    if not networks or not all(isinstance(each, Network) for each in networks):
        maker = spell("dslr.Network(...)", "dsl_network(...)")
        raise InputError(f"`network` must be {maker} or a list of them, not {network!r}.")
    return networks
