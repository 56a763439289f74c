"""Warnings about what is missing: rows that were left out, and covariates."""

import numpy as np

from dslr.base.arrays import Array
from dslr.base.wording import counted, listed
from dslr.data.columns import Column
from dslr.errors import spell, warn

_CLEAR_Z = 3.5


def uneven_loss(left_out: Array, columns: list[Column]) -> str:
    """A sentence for each column at one of whose levels far more rows were left out."""
    sentences = ""
    for column in columns:
        known = column.take(~column.missing())
        lost = left_out[~column.missing()]
        shares = np.bincount(known.values, lost) / np.maximum(np.bincount(known.values), 1)
        worst = int(shares.argmax())
        here = known.values == worst
        if _differs(lost, here) and shares[worst] > 2 * (other := lost[~here].mean()):
            sentences += (
                f" They are not a random few: {shares[worst]:.0%} of the rows where "
                f'`{column.name}` is "{(column.levels or ())[worst]}", against {other:.0%} of the '
                "others. That can bias every estimate: recover the values if you can."
            )
    return sentences


def lost_survivors(left_out: Array, status: Column, time: Array, died: Array) -> str:
    """A sentence, if the rows left out seem to be those without an event. `died` is of the rest."""
    known = ~np.isnan(time)
    blank = status.missing()[known]
    if left_out.any() and died.all():
        sign = "Nobody who is left is censored"
    elif (
        blank.any()
        and _differs(time[known], blank)
        and time[known][blank].mean() > time[known].mean()
    ):
        sign = f"Those without `{status.name}` were followed for longer than the rest"
    else:
        return ""
    return (
        f" {sign}, as when a column is blank for the patients who had no event. Survival is then "
        "far too low: give them the value for censoring, and the time of their last follow-up."
    )


def warn_about_gaps(columns: list[Column], arm: Array) -> None:
    gapped = sorted((c for c in columns if c.missing().any()), key=lambda c: -c.missing().sum())
    if not gapped:
        return
    gaps = [
        f"`{column.name}` ({counted(column.missing().sum(), 'row')}"
        f"{': all, so it is unused' if column.missing().all() else ''})"
        for column in gapped
    ]
    message = (
        f"Covariates have missing values: {listed(gaps)}. These rows were kept: a missing number "
        "takes the training mean and an indicator, and a missing category is a level of its own."
    )
    if confounders := [
        f"`{c.name}`" for c in gapped if any(_predicts(c, arm == a) for a in range(arm.max() + 1))
    ]:
        imputed = spell("a list of data frames", "a `mids` from mice")
        message += (
            f" The arms differ in {listed(confounders)}, and mean imputation leaves confounding in "
            f"those rows. Give multiply imputed data instead, as {imputed}."
        )
    warn(message)


def _predicts(column: Column, arm: Array) -> bool:
    values, arm = column.values[~column.missing()], arm[~column.missing()]
    if column.levels is None:
        return _differs(values, arm)
    return any(_differs(values == code, arm) for code in range(len(column.levels)))


def _differs(values: Array, group: Array) -> bool:
    """Whether two vectors are correlated well beyond chance."""
    if len(values) < 2:
        return False
    x, y = (one - one.mean(dtype=float) for one in (values.astype(float), group))
    return bool((x @ y) ** 2 * len(x) > _CLEAR_Z**2 * (x @ x) * (y @ y))
