"""The report's sensitivity analyses, diagnostics and long tables."""

from collections.abc import Iterator

import numpy as np

from dslr.base.wording import counted
from dslr.data import support
from dslr.questions.adjusted_survival import adjusted_survival
from dslr.questions.diagnose import diagnose
from dslr.questions.effect_sensitivity import effect_sensitivity
from dslr.reporting import cells
from dslr.reporting.document import Block, Bullets, Figure, Heading, Table
from dslr.reporting.scope import Scope


def sensitivity_section(scope: Scope) -> Iterator[Block]:
    if scope.has_grid or not scope.randomised:
        yield Heading("Sensitivity analyses")
    if scope.has_grid:
        chart = scope.chart("tipping", time=scope.time, level=scope.level)
        yield Figure("Tipping points for informative censoring.", chart)
    if not scope.randomised:
        yield _confounding(scope)


def _confounding(scope: Scope) -> Table:
    table = effect_sensitivity(scope.fit, scope.target, level=scope.level, times=scope.times)

    study = scope.fit.study
    about = f", for the effect on {study.event_name}" if study.competing else ""

    def pairs(name: str, digits: int, factor: float = 1) -> list[str]:
        rows = factor * table[[name, f"{name}_limit"]].to_numpy()
        return ["" if np.isnan(a) else f"{a:.{digits}f} ({b:.{digits}f})" for a, b in rows]

    caption = (
        f"A confounder that was not measured{about}. The robustness value is the share of the "
        "unexplained variation, in both the outcome and the treatment, that it must account for "
        "to bring the effect to 0. The E-value is the risk ratio that it must have with both. In "
        "brackets is what it takes for the interval to reach no effect."
    )
    columns = [
        ("Effect, points", [f"{100 * value:z.1f}" for value in table["estimate"]]),
        ("Robustness value, %", pairs("robustness_value", 1, 100)),
        ("E-value", pairs("e_value", 2)),
    ]
    return Table(caption, [*(keys := cells.keys(scope, table)), *columns], len(keys) - 1)


def appendix(scope: Scope) -> Iterator[Block]:
    study = scope.fit.study
    arms = [
        f"{'treated' if arm else 'control'}: {study.column_label(study.treatment)} = "
        f"{study.labelled(study.treatment, label)}"
        for arm, label in enumerate(study.arms)
    ]
    yield from (
        Heading("Appendix"),
        Heading("How the data were read", 3),
        Bullets(arms + study.reading),
    )
    yield Heading("Diagnostics", 3)
    if not scope.randomised:
        yield Figure("Propensities by arm.", scope.chart("overlap"))
    if scope.fit.encoder.features:
        yield Figure("Balance of the covariates.", scope.chart("balance"))
    yield from (_follow_up(scope), Heading("Each arm's curves", 3), _curves(scope))


def _follow_up(scope: Scope) -> Table:
    study, checks = scope.fit.study, diagnose(scope.fit)
    cohort, (propensity, observed) = scope.fit.patients("The report")[0], checks.bounded["patients"]
    arms, time = [cohort.arm == arm for arm in range(len(study.arms))], np.array([scope.time])
    counts = {
        "Patients": study.patients,
        "Effective size after weighting": checks.effective_sample_size["effective"],
        f"At risk at {study.when(scope.time)}": [
            support.at_risk(cohort, own, time).item() for own in arms
        ],
        "Censored before then": [
            np.sum(own & ~cohort.event & (cohort.time < time)) for own in arms
        ],
    }
    caption = (
        f"Follow-up. The propensity was bounded for {counted(round(propensity), 'patient')}, and "
        f"the probability of being observed for {round(observed):,}."
    )
    columns = [(name, [f"{count:,.0f}" for count in each]) for name, each in counts.items()]
    return Table(caption, [("Arm", study.arm_names), *columns])


def _curves(scope: Scope) -> Table:
    study, first = scope.fit.study, scope.states[0]
    table = adjusted_survival(
        scope.fit,
        None,
        scope.level,
        scope.shared_target,
        scope.times,
        state=None if study.competing else first.name,
    )
    by_arm = [table[table["arm"] == label].drop(columns="arm") for label in study.arms]
    columns = [
        cells.estimates(scope, name, own, 1, 100)
        for name, own in zip(study.arm_names, by_arm, strict=True)
    ]
    caption = f"Adjusted percentages: {'in each state' if study.competing else first.label}."
    return Table(caption, [*(keys := cells.keys(scope, by_arm[0])), *columns], len(keys) - 1)
