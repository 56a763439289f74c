"""A treatment rule in sentences, its verdict first."""

import pandas as pd

from dslr.comparison import Comparison
from dslr.comparison.states import states


def verdict(
    comparison: Comparison, value: pd.DataFrame, by_state: pd.DataFrame | None, where: str
) -> str:
    study = comparison.fit.study
    # The rows of `value` end with the control.
    arms = [study.arms.index(arm) for arm in value.get("arm", [comparison.label, study.arms[0]])]
    names = [study.arm_names[arm] for arm in arms]
    if (worse := value["conf_high"] < 0).any():
        best = names[int(value["estimate"].where(worse).argmin())]
        text = f"Do not use this rule: in {where} it did worse than giving everyone {best}."
    elif (value["conf_low"] > 0).all():
        text = f"In {where} this rule did better than giving everyone the same arm."
    else:
        text = "There is no clear evidence that a rule beats giving everyone the same arm."
    if by_state is not None and not worse.any():
        state, harm = "event-free", "leaves fewer patients event-free"
        if study.good_event:
            state, harm = "competing", f"gives a higher {states(study)['competing'].label}"
        if (by_state["conf_high"][by_state["state"] == state] < 0).any():
            text += f" But it {harm} than one arm for everyone does."
    return text


def text(
    comparison: Comparison,
    level: float,
    time: float,
    cost: float,
    leaves: pd.DataFrame,
    gaps: list[dict[str, int]],
    value: pd.DataFrame,
    by_state: pd.DataFrame | None,
    second_cohort: bool,
) -> str:
    """`gaps` counts, in each leaf, the missing values of each covariate that is asked about."""
    fit, (_, state, scale, _) = comparison.fit, comparison.estimand
    study, factor, unit = fit.study, scale.shown_factor, scale.unit(fit.study.time_unit)
    name = dict(zip(study.arms, study.arm_names, strict=True))

    def gains(table: pd.DataFrame) -> list[str]:
        return [
            "  against {}: {:z.3g} ({:z.3g} to {:z.3g})".format(
                row["comparison"] + (f" ({name[row['arm']]})" if "arm" in row else ""),
                *factor * row[["estimate", "conf_low", "conf_high"]],
            )
            for _, row in table.iterrows()
        ]

    worth = f", if treatment must gain {factor * cost:g} {unit}" if cost else ""
    goal = scale.goal.format(state.favoured)
    where, gain = "cross-validation", "Cross-validated gain"
    if second_cohort:
        where, gain = "the second cohort", "The second cohort's gain"
    lines = [verdict(comparison, value, by_state, where), f"For {goal} {study.when(time)}{worth}:"]
    for (who, arm, patients), missing in zip(leaves.to_numpy(), gaps, strict=True):
        counts = "".join(
            f"; {study.column_label(asked)} known in {patients - count:,} and missing in {count:,}"
            for asked, count in missing.items()
            if count and "or missing" in who
        )
        lines.append(f"  {who[0].upper()}{who[1:]}: {name[arm]} ({patients:,} patients{counts})")
    lines += [f"{gain} in {unit}, with {100 * level:g}% intervals:", *gains(value)]
    if by_state is not None:
        for other in states(study).values():
            rows = by_state[by_state["state"] == other.name]
            if other != state and len(rows):
                lines += [f"{scale.effect_name(other)}:", *gains(rows)]
    return "\n".join([*lines, *fit.notes, *(f"Warning: {message}" for message in fit.warnings)])
