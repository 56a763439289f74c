"""Which value of the treatment column is the control, and whether every arm can be analysed."""

import logging

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import counted
from dslr.data import text
from dslr.data.codes import level_named, tally
from dslr.data.columns import Column, is_categorical, refuse_near_duplicates
from dslr.errors import InputError, spell, warn

MIN_ARM = 10
MAX_ARMS = 10

_log = logging.getLogger("dslr")


def decode_arm(
    column: Column, series: pd.Series, treated: object, control: object
) -> tuple[Array, tuple[str, ...]]:
    """Each row's arm, and the arms' labels: the control, then the others in their own order."""
    levels = column.levels or ()
    if len(levels) < 2 or len(levels) > MAX_ARMS or (len(levels) > 2 and control is None):
        raise _wrong_count(column)
    if control is None:
        first = 1 - _treated_of_two(column, series, treated)
    else:
        first = level_named("control", control, column)
        if treated is not None and len(levels) > 2:
            raise InputError(
                f"`treated` names one of two arms, but `{column.name}` has {len(levels)}. Give "
                "only `control`, and choose a comparison later with `arm`."
            )
        if treated is not None and level_named("treated", treated, column) == first:
            raise InputError(f'`treated` and `control` both name "{levels[first]}". Give one.')
    if len(levels) > 2:
        refuse_near_duplicates(column)
    order = [first, *(code for code in range(len(levels)) if code != first)]
    return np.argsort(order).astype(np.int8)[column.values], tuple(levels[code] for code in order)


def _wrong_count(column: Column) -> InputError:
    levels = column.levels or ()
    if len(levels) < 2:
        remedy = "Both arms are needed."
    elif len(levels) > MAX_ARMS:
        remedy = (
            f"With `control` it may have up to {MAX_ARMS}: merge some, or cut a dose in groups."
        )
    else:
        remedy = (
            "If these are all meant, name the reference arm, as in "
            f'`control{spell("=", " = ")}"<its label>"`. Otherwise keep two, or merge some.'
        )
    return InputError(
        f"The treatment `{column.name}` must have two arms, but has {len(levels):,}: "
        f"{tally(column)}. {remedy}"
    )


def _treated_of_two(column: Column, series: pd.Series, treated: object) -> int:
    levels = column.levels or ()
    meanings = text.meanings(levels)
    if treated is not None:
        return level_named("treated", treated, column)
    if is_categorical(series):
        contrast = f'Treatment `{column.name}`: "{levels[1]}" (treated) against "{levels[0]}".'
        _log.info("%s", contrast)
        if meanings == [1, 0]:
            warn(f"{contrast} This follows the order of the levels; set `treated` to choose.")
        return 1
    if set(meanings) == {0, 1}:
        return meanings.index(1)
    raise InputError(
        f"The treatment `{column.name}` holds {tally(column)}, so it is not clear which arm "
        "is treated, and a guess could flip the sign of every effect. Name it with `treated`."
    )


def check_arms(
    name: str, arms: tuple[str, ...], patients: tuple[int, ...], events: tuple[int, ...]
) -> None:
    counts = " and ".join(
        f'"{arms[arm]}" has {counted(patients[arm], "patient")} '
        f"with {counted(events[arm], 'event')}"
        for arm in (*range(1, len(arms)), 0)
    )
    if min(patients) < MIN_ARM:
        raise InputError(
            f"An arm of `{name}` is too small: of {sum(patients):,} patients, {counts}. "
            f"Each arm needs at least {MIN_ARM} patients."
        )
    if min(events) == 0:
        raise InputError(
            f"An arm of `{name}` has no event: {counts}. Survival cannot be modelled in an arm "
            "without events. Check the coding of the event, and `event_value`."
        )
