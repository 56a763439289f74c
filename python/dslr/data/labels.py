"""The user's words for the outcome, the unit of time and the covariates."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from dslr.base.wording import backticked
from dslr.data.text import label_of, tidy
from dslr.errors import InputError, spell

OUTCOME_LABELS = "event", "competing", "time"
_LONGEST = 200


def read_value_labels(
    frame: pd.DataFrame, names: Collection[str]
) -> tuple[tuple[str, str, str], ...]:
    """(column, value, its label), from where pandas' `read_spss` and our R package put them."""
    found = frame.attrs.get("variable_value_labels")
    return tuple(
        (name, label_of(value), label_of(label)[:_LONGEST])
        for name, labels in (found.items() if isinstance(found, Mapping) else ())
        if name in names and isinstance(labels, Mapping)
        for value, label in labels.items()
    )


def read_labels(labels: object, names: Sequence[str], columns: Collection[str]) -> dict[str, str]:
    """Those of the outcome and of `names`. One set of labels may serve fits to other `columns`."""
    if labels is None:
        return {}
    if not isinstance(labels, Mapping):
        example = spell('{"event": "relapse"}', 'list(event = "relapse")')
        raise InputError(f"`labels` must name each of its words, as in {example}.")
    allowed = [*OUTCOME_LABELS, *names]
    for name, label in labels.items():
        if str(name) not in allowed and str(name) not in columns:
            raise InputError(
                f"`labels` names `{name}`, which is not a column of the data. Choose from "
                f"{backticked(allowed)}."
            )
        if not isinstance(label, str) or not 0 < len(tidy(label)) <= _LONGEST:
            raise InputError(
                f"The label of `{name}` in `labels` must be one text of 1 to {_LONGEST} characters."
            )
    return {str(name): tidy(label) for name, label in labels.items() if str(name) in allowed}
