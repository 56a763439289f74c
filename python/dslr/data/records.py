"""The analysed patients, and the description of the study that outlives them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import counted, listed, quoted
from dslr.data import text
from dslr.data.columns import Column
from dslr.data.encoder import unknown_covariate
from dslr.data.labels import OUTCOME_LABELS
from dslr.data.row_index import IndexLevel

_MOST_VALUES = 100


@dataclass(frozen=True)
class Study:
    """Who is compared with whom. Counts are by arm, and the control comes first."""

    time: str
    event: str
    treatment: str
    weights: str | None
    cluster: str | None
    arms: tuple[str, ...]
    patients: tuple[int, ...]
    events: tuple[int, ...]  # of interest
    left_out: int
    event_label: str | None = None  # empty if the coding made it obvious; unknown in format 1
    competing: tuple[str, ...] = ()  # the labels of competing events
    competing_events: tuple[int, ...] = ()
    censored: tuple[str, ...] = ()  # the labels that count as censoring, if there are several
    entry: str | None = None
    first_entry: float = 0.0
    in_days: bool = False  # whether the time column held durations
    # How the data were read; not known in formats 1 and 2.
    event_values: tuple[str, ...] = ()
    event_roles: tuple[str, ...] = ()  # "event", "competing" or "censored"
    event_counts: tuple[int, ...] = ()
    why_left_out: str = ""
    good_event: bool = False
    label_names: tuple[str, ...] = ()
    label_texts: tuple[str, ...] = ()
    value_labels: tuple[tuple[str, str, str], ...] = ()  # (column, value, label); from format 4
    strata: tuple[str, ...] = ()
    treatment_time: str | None = None
    landmark: float = 0.0
    late_starters: int = 0  # the controls who began treatment after it

    @property
    def labels(self) -> dict[str, str]:
        """The user's words for "event", "competing", the unit of "time", and some columns."""
        return dict(zip(self.label_names, self.label_texts, strict=True))

    def column_label(self, name: str) -> str:
        return name if name in OUTCOME_LABELS else self.labels.get(name, name)

    def value_label(self, column: str, value: str) -> str:
        """The user's word for a coded value, or else the value."""
        return next((word for *key, word in self.value_labels if key == [column, value]), value)

    def _names(self, column: str, values: Sequence[str]) -> tuple[str, ...]:
        """For a reader: codes such as 0 and 1 say nothing without their column."""
        labels = [self.value_label(column, value) for value in values]
        labels = labels if len(set(labels)) == len(labels) else list(values)
        worded = any(isinstance(text.meaning(label), str) for label in labels)
        return tuple(
            label
            if worded
            else f"{self.column_label(column) if column == self.treatment else column} = {label}"
            for label in labels
        )

    def labelled(self, column: str, value: str) -> str:
        word = self.value_label(column, value)
        return value if word == value else f'{value} "{word}"'

    @property
    def time_unit(self) -> str:
        """The time's label, if it is one word. A longer one describes the column."""
        return label if (label := self.labels.get("time", "")).isalpha() else ""

    def when(self, time: float) -> str:
        number, unit = f"{time:.{3 if time < 10 else 6}g}", self.time_unit
        unit = unit.removesuffix("s") if number == "1" else unit
        return f"{number} {unit}" if unit else f"time {number}"

    @property
    def event_name(self) -> str:
        return (
            self.labels.get("event")
            or self._names(self.event, [self.event_label or self._event_code])[0]
        )

    @property
    def _event_code(self) -> str:
        """In a plain coding. It is 1 for "yes" too, since that word alone would name nothing."""
        pairs = zip(self.event_values, self.event_roles, strict=True)
        return next((value for value, role in pairs if role == "event" and value.isdecimal()), "1")

    @property
    def competing_name(self) -> str:
        return self.labels.get("competing") or " or ".join(self._names(self.event, self.competing))

    @property
    def arm_names(self) -> tuple[str, ...]:
        return self._names(self.treatment, self.arms)

    @property
    def reading(self) -> list[str]:
        """Each value of the event column with its role and count, and why rows were left out."""
        rows, lines = (
            list(zip(self.event_values, self.event_roles, self.event_counts, strict=True)),
            [],
        )
        for role in ("event", "competing", "censored"):
            values = [
                f"{self.labelled(self.event, label)} ({count:,})"
                for label, own, count in rows
                if own == role
            ]
            if values or (rows and role == "censored"):
                found = (
                    f"{self.event} = {listed(values, most=_MOST_VALUES)}" if values else "nobody"
                )
                lines.append(f"{role}: {found}")
        if self.strata:
            lines.append(f"strata: {listed(self.strata)}")
        if self.treatment_time is not None:
            lines += [
                f"treated: {sum(self.patients[1:]):,} whose {self.treatment_time} is at most the "
                f"landmark, {self.landmark:.10g}",
                f"controls: {self.patients[0] - self.late_starters:,} never treated, and "
                f"{self.late_starters:,} who began later",
            ]
        why = f" ({self.why_left_out})" if self.why_left_out else ""
        return [*lines, f"{counted(self.left_out, 'row')} left out{why}"]

    @property
    def notes(self) -> list[str]:
        """What a reader of any result must know of the design."""
        notes = []
        if self.competing:
            notes.append(f"The event is {self.event_name}, and {self.competing_name} competes.")
        if self.good_event:
            notes.append(f"The event ({self.event_name}) is a good outcome.")
        if self.censored:
            notes.append(f"Counted as censoring: {quoted(self.censored)}.")
        if self.treatment_time is not None:
            notes.append(
                f"Results are for patients with no event by {self.when(self.landmark)}, the "
                "landmark. They compare having begun treatment by then with later or never."
            )
        if self.entry is not None:
            since = f", given no event by {self.first_entry:.10g}" if self.first_entry else ""
            notes.append(f"Delayed entry at {self.entry}{since}.")
            notes.append("Averages are over patients like those who lived to enrol.")
        return notes


@dataclass(frozen=True, eq=False)
class Cohort:
    """The analysed rows, in the order of the input frame."""

    x: Array  # (n, d) float32
    time: Array  # float64
    event: Array  # bool, of any cause
    arm: Array  # int8, 0 = control
    weight: Array  # float64 with mean 1
    cluster: Array | None  # codes 0..C-1 by first appearance
    rows: Array  # positions in the input frame
    n_input: int
    index_levels: tuple[IndexLevel, ...] = ()
    covariates: tuple[Column, ...] = ()
    competing: Array | None = None  # which events are of a competing cause
    entry: Array | None = None  # None if all enter at time 0

    @property
    def of_interest(self) -> Array:
        return self.event if self.competing is None else self.event & ~self.competing

    def index(self) -> pd.Index:
        """The index of the whole input frame, rows left out included."""
        levels = [level.restore() for level in self.index_levels] or [pd.RangeIndex(self.n_input)]
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)

    def events_after(self, time: float) -> int:
        return int(np.count_nonzero(self.event & (self.time > time)))

    def covariate(self, name: str) -> pd.Series:
        """A cleaned covariate on its own scale: numbers with NaN, or a categorical."""
        for column in self.covariates:
            if isinstance(name, str | int) and column.name == str(name):
                values = (
                    column.values.astype(np.float64)
                    if column.levels is None
                    else pd.Categorical.from_codes(column.values.copy(), pd.Index(column.levels))
                )
                return pd.Series(values, index=self.index()[self.rows], name=column.name)
        raise unknown_covariate(name, tuple(column.name for column in self.covariates))
