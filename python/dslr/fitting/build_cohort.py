"""From the user's frame and column names to a cohort."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from dslr.base import limits
from dslr.base.arrays import Array
from dslr.checks.duplicate_rows import warn_about_counts, warn_about_repeats
from dslr.checks.missing_values import lost_survivors, uneven_loss, warn_about_gaps
from dslr.checks.outcome_leakage import warn_about_leaks
from dslr.checks.start_stop import refuse_pieces
from dslr.data import outcome
from dslr.data.arms import check_arms, decode_arm
from dslr.data.codes import read_codes
from dslr.data.columns import Column, declared_levels, holds_durations
from dslr.data.encoder import Encoder
from dslr.data.events import decode_event
from dslr.data.formula_terms import Term
from dslr.data.frames import Frame, column_name
from dslr.data.labels import read_labels, read_value_labels
from dslr.data.landmark import ARM_WORDS, Landmark, require_both
from dslr.data.records import Cohort, Study
from dslr.data.row_index import IndexLevel
from dslr.errors import InputError, warn
from dslr.fitting.named_covariates import read_covariates, read_modifiers, read_strata, read_terms


def build_cohort(
    data: object,
    *,
    time: str,
    event: str,
    treatment: str | None,
    covariates: Iterable[str | Term] | str,
    treated: object = None,
    event_value: object = None,
    weights: str | None = None,
    cluster: str | None = None,
    n_times: int = 50,
    competing: object = None,
    control: object = None,
    entry: str | None = None,
    censored: object = None,
    good_event: bool = False,
    modifiers: object = None,
    labels: object = None,
    strata: object = None,
    treatment_time: str | None = None,
    landmark: object = None,
    argument: str = "data",
    levels: Mapping[str, tuple[str, ...]] | None = None,
    like: Encoder | None = None,
) -> tuple[Cohort, Encoder, Study]:
    """Check and encode a data frame. Nothing returned shares memory with it.

    `levels` are those that some categories must have, though the frame may lack a few. With
    `like`, a covariate is a number or a category as it is there.
    """
    frame = Frame(data, argument)
    time, event = column_name("time", time), column_name("event", event)
    require_both(treatment_time, landmark)
    weights, cluster = _optional("weights", weights), _optional("cluster", cluster)
    entry, treatment_time = _optional("entry", entry), _optional("treatment_time", treatment_time)
    treatment = column_name("treatment", treatment_time if treatment is None else treatment)
    strata, total = read_strata(strata), len(frame.data)
    factors = {Term.column(name): Term.factor(name) for name in strata}
    terms = list(
        dict.fromkeys(factors.get(one, one) for one in [*read_terms(covariates), *factors])
    )
    limits.check_times(total, n_times)
    limits.check_columns(total, len(terms))
    names = list(dict.fromkeys(name for term in terms for name in term.variables()))
    roles = {"time": time, "event": event, "treatment": treatment, "entry time": entry}
    roles["treatment time"] = None if treatment_time == treatment else treatment_time
    _check_roles(frame, {role: name for role, name in roles.items() if name is not None}, names)
    modifiers, words = (
        read_modifiers(modifiers, terms, names),
        read_labels(labels, [treatment, *names], frame.names),
    )
    if total == 0:
        raise InputError(f"`{argument}` has no rows.")

    follow_up = outcome.read_follow_up(frame[time], time, entry is not None)
    status = read_codes(frame[event], event)
    mark, start = None, 0.0
    if treatment_time is not None:
        mark = Landmark.read(
            frame[treatment_time], treatment_time, landmark, frame[time], follow_up
        )
        start = mark.time
    if mark is not None and treatment == treatment_time:
        assigned, treated, control = mark.as_treatment(), "treated", None
    else:
        assigned = read_codes(frame[treatment], treatment, [treated, control])
    lacking = {
        f"missing `{time}`": np.isnan(follow_up),
        f"missing `{event}`": status.missing(),
        f"missing `{treatment}`": assigned.missing(),
    }
    entered = None
    if entry is not None:
        entered = outcome.read_entry(frame[entry], entry, frame[time], follow_up)
        lacking[f"missing `{entry}`"] = np.isnan(entered)
        lacking[f"no time between `{entry}` and `{time}`"] = (entered == follow_up) & (entered > 0)
        entered = np.maximum(entered, start)
    weight = np.ones(total)
    if weights is not None:
        weight = outcome.read_weights(frame[weights], weights, _complete(lacking))
        lacking[f"a weight of 0 in `{weights}`"] = weight == 0
    complete = np.flatnonzero(_complete(lacking))
    rows = complete if mark is None else complete[mark.followed[complete]]
    if len(rows) == 0:
        raise InputError(f"No row of `{argument}` can be used: {_reasons(lacking)}.")
    kept = slice(None) if len(rows) == total else rows

    outcomes = _present(status, kept)
    value_labels = read_value_labels(frame.data, [event, treatment, *names])
    if treatment == treatment_time:
        value_labels += tuple((treatment, *pair) for pair in ARM_WORDS.items())
    events = decode_event(
        *(outcomes, declared_levels(frame[event]), event_value, competing, censored),
        {value: word for name, value, word in value_labels if name == event},
    )
    died, rivals = ~events.rows(outcomes, "censored"), events.labels(outcomes, "competing")
    competes = events.rows(outcomes, "competing") if rivals else None
    arm, arms = decode_arm(_present(assigned, complete), frame[treatment], treated, control)
    ended = {}
    if mark is not None:
        arm = mark.arms(arm, complete, treatment)
        ended = mark.endings(status, complete, outcomes, events)

    def by_arm(among: Array | slice) -> tuple[int, ...]:
        return tuple(np.bincount(arm[among], minlength=len(arms)).tolist())

    patients, failures = by_arm(slice(None)), by_arm(events.rows(outcomes, "event"))
    check_arms(treatment, arms, patients, failures)
    codes = None
    if cluster is not None:
        codes = outcome.read_clusters(frame[cluster].iloc[kept], cluster, arm, arms)
    cleaned, encoder = read_covariates(frame, kept, terms, names, levels or {}, like)

    if len(complete) < total:
        # A weight of 0 is a choice, and no loss.
        lost = ~_complete(lacking) & (weight != 0)
        uneven = uneven_loss(lost, [status, assigned]) + lost_survivors(
            lost, status, follow_up, died
        )
        warn(f"Left out {total - len(complete):,} of {total:,} rows: {_reasons(lacking)}.{uneven}")
    warn_about_gaps(list(cleaned.columns.values()), arm)
    delayed = entered is not None and bool((entered[rows] > start).any())
    relative = weight[rows] / weight[rows].max()
    index = frame.data.index
    cohort = Cohort(
        x=encoder.transform(cleaned),
        time=follow_up[rows] + 0.0,
        event=died,
        arm=arm,
        weight=relative / relative.mean(),
        cluster=codes,
        rows=rows,
        n_input=total,
        index_levels=tuple(IndexLevel.of(index.get_level_values(k)) for k in range(index.nlevels)),
        covariates=tuple(cleaned.columns.values()),
        competing=competes,
        entry=entered[rows] + 0.0 if entered is not None and delayed else None,
    )
    warn_about_leaks(cohort, encoder, time, event)
    refuse_pieces(cohort, entry)
    warn_about_repeats(cohort)
    if weights is not None:
        warn_about_counts(cohort, weight[rows], weights)
    censoring = events.labels(outcomes, "censored")
    study = Study(
        *(time, event, treatment, weights, cluster, arms),
        patients=patients,
        events=failures,
        left_out=total - len(rows),
        event_label=events.label,
        competing=rivals,
        competing_events=() if competes is None else by_arm(competes),
        censored=censoring if len(censoring) > 1 else (),
        entry=entry,
        first_entry=max(_first_entry(cohort), start),
        in_days=holds_durations(frame[time]),
        event_values=outcomes.levels or (),
        event_roles=events.roles,
        event_counts=tuple(outcomes.counts().tolist()),
        why_left_out=_reasons(lacking | ended),
        good_event=good_event,
        label_names=tuple(words),
        label_texts=tuple(words.values()),
        value_labels=value_labels,
        strata=strata,
        treatment_time=treatment_time,
        landmark=start,
        late_starters=0 if mark is None else mark.late_starters(rows),
    )
    ordered = tuple(name for name in names if getattr(frame[name].dtype, "ordered", False))
    return cohort, replace(encoder, ordered=ordered, modifiers=modifiers), study


def _optional(argument: str, name: object) -> str | None:
    return None if name is None else column_name(argument, name)


def _check_roles(frame: Frame, roles: dict[str, str], covariates: list[str]) -> None:
    taken: dict[int, str] = {}
    for role, name in roles.items():
        other = taken.setdefault(frame.position(name), role)
        if other != role:
            raise InputError(
                f"`{name}` is given as both the {other} and the {role}. Each needs its own column."
            )
    for name in covariates:
        if frame.position(name) in taken:
            raise InputError(
                f"`{name}` is the {taken[frame.position(name)]}, so it cannot also be a covariate. "
                "Remove it from the covariates, which must be known before treatment starts."
            )


def _complete(lacking: dict[str, Array]) -> Array:
    return ~np.logical_or.reduce(list(lacking.values()))


def _reasons(lacking: dict[str, Array]) -> str:
    return ", ".join(f"{rows.sum():,} with {why}" for why, rows in lacking.items() if rows.any())


def _present(column: Column, kept: Array | slice) -> Column:
    return column.take(kept).relabel(column.levels or ())


def _first_entry(cohort: Cohort) -> float:
    """Rounded to within a thousandth of the follow-up, unless several patients share it."""
    first = 0.0 if cohort.entry is None else float(cohort.entry.min())
    if cohort.entry is None or np.count_nonzero(cohort.entry == first) > 1:
        return first
    return round(first, 3 - int(np.floor(np.log10(cohort.time.max() - first))))
