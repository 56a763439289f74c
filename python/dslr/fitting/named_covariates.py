"""The arguments that name covariates, and the columns that they stand for."""

from collections.abc import Iterable, Mapping

import pandas as pd

from dslr.base.arrays import Array
from dslr.data.columns import read_column, refuse_infinite
from dslr.data.covariates import read_covariate
from dslr.data.encoder import Encoder
from dslr.data.formula_terms import Term, nodes
from dslr.data.frames import Frame, column_name
from dslr.data.operations import Rows
from dslr.data.standardise import learn_encoder
from dslr.data.variables import describe, match_levels
from dslr.errors import InputError


def read_terms(covariates: object) -> list[Term]:
    if isinstance(covariates, str | Term):
        covariates = [covariates]
    if not isinstance(covariates, Iterable) or isinstance(covariates, pd.DataFrame | Mapping):
        raise InputError(
            f"`covariates` must be a list of column names, not {type(covariates).__name__}."
        )
    terms = (
        one if isinstance(one, Term) else Term.column(column_name("covariates", one))
        for one in covariates
    )
    return list(dict.fromkeys(terms))


def read_strata(given: object) -> tuple[str, ...]:
    names = (
        [] if given is None else given if isinstance(given, list | tuple | pd.Index) else [given]
    )
    return tuple(dict.fromkeys(column_name("strata", name) for name in names))


def read_modifiers(given: object, terms: list[Term], names: list[str]) -> tuple[str, ...] | None:
    if given is None:
        return None
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, Iterable) or isinstance(given, pd.DataFrame | Mapping):
        raise InputError(f"`modifiers` must be names of covariates, not {type(given).__name__}.")
    chosen = tuple(dict.fromkeys(column_name("modifiers", one) for one in given))
    read = [term.variables() for term in terms]
    usable = {name for each in read if set(each) <= set(chosen) for name in each}
    for name in chosen:
        if name not in usable:
            fault = "enters only terms with others" if name in names else "is not a covariate"
            raise InputError(
                f"`modifiers` names `{name}`, which {fault}. Add it to the covariates by itself."
            )
    return None if len(chosen) == len(names) else chosen


def read_covariates(
    frame: Frame,
    kept: Array | slice,
    terms: list[Term],
    names: list[str],
    levels: Mapping[str, tuple[str, ...]],
    like: Encoder | None,
) -> tuple[Rows, Encoder]:
    factors = {
        argument.get("name")
        for term in terms
        for node in nodes(term.tree(), "factor")
        for argument in node.get("args", ())
    }
    columns, variables = {}, []
    for name in names:
        series = frame[name] if isinstance(kept, slice) else frame[name].iloc[kept]
        if like is None:
            columns[name] = read_covariate(series, name, name in factors)
        elif (known := like.variable(name)).levels is None:
            columns[name] = known.read(series)
            refuse_infinite(name, columns[name].values, series.index)
        else:  # it may have levels of its own
            columns[name] = read_column(series, name, known.levels).as_labels()
        if name in levels and columns[name].levels is not None:
            columns[name] = match_levels(columns[name], levels[name], series.index)
        variables.append(describe(columns[name], name in factors))
    rows = Rows(columns, frame.data.index[kept])
    return rows, learn_encoder(terms, variables, rows, levels)
