"""Plots of a fit. Each is first described as a `Chart`, which matplotlib and ggplot2 both draw."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from dslr.base import arguments
from dslr.comparison import compare
from dslr.errors import InputError, each_once, recorded_warnings
from dslr.fitting.result import Fit
from dslr.plots import (
    diagnostic_charts,
    effect_curve,
    forest,
    heatmap,
    patient_curves,
    profiles,
    risk_calibration,
    survival_curves,
    tipping,
)
from dslr.plots.axes import Axes
from dslr.plots.chart import Chart, caption, warned
from dslr.plots.context import Context

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each chart's builder, and the parts of the estimand that may be chosen for it.
_TYPES: dict[str, tuple[Callable[..., Chart], tuple[str, ...]]] = {
    "average": (effect_curve.average, ("scale", "target", "state")),
    "profile": (profiles.profile, ("scale", "state")),
    "patient": (patient_curves.patient, ("scale", "state")),
    "heatmap": (heatmap.heatmap, ("scale", "state")),
    "forest": (forest.forest, ("scale", "target", "state")),
    "survival": (survival_curves.survival, ("scale", "target", "state")),
    "overlap": (diagnostic_charts.overlap, ()),
    "balance": (diagnostic_charts.balance, ()),
    "calibration": (diagnostic_charts.calibration, ("state",)),
    "risk_calibration": (risk_calibration.risk_calibration, ("state",)),
    "toc": (diagnostic_charts.toc, ("state",)),
    "training": (diagnostic_charts.training, ()),
    "tipping": (tipping.tipping, ("scale", "state")),
}
_OF_CURVES = "survival", "patient"
_DEFAULTS = {
    "target": "all",
    "scale": "survival",
    "level": 0.95,
    "measure": "difference",
    "shrink": True,
}


def plot(
    fit: Fit,
    type: str | None = None,
    *,
    vary: Any = None,
    values: Any = None,
    by: Any = None,
    time: float | None = None,
    target: str = "all",
    scale: str = "survival",
    level: float = 0.95,
    newdata: Any = None,
    arm: Any = None,
    measure: str = "difference",
    state: str | None = None,
    ratios: Any = None,
    lost: Any = None,
    xlim: Any = None,
    ylim: Any = None,
    breaks: Any = None,
    shrink: bool = True,
) -> "Figure":
    """Draw the effect of treatment, or a check of that estimate.

    Args:
        fit: The result of `dslr.fit`. One saved without patients can draw only "profile",
            "patient" and "training".
        type: By default "profile" with `vary`, "patient" with `newdata`, and otherwise "average".

            - "average": `average_effect` over time with its band, one panel per group of `by`.
            - "profile": `effect_profile`, one panel per covariate in `vary`. With `time`, the
              effect at that time against one covariate.
            - "patient": `predict_survival`, one panel per row of `newdata`.
            - "heatmap": every patient's out-of-fold effect at every time.
            - "forest": the average effect at `time`, in everyone and in the subgroups of `by`.
            - "survival": Kaplan-Meier curves beside `adjusted_survival`, with numbers at risk,
              in everyone or in each group of `by`. With competing risks, this, "average" and
              "patient" show every state.
            - "overlap", "balance": the propensities and covariate differences of `diagnose`.
            - "calibration": estimated against predicted effect, by fifth of the prediction.
            - "risk_calibration": observed against predicted risk at `time` under the arm received,
              by tenth of the prediction.
            - "toc": the targeting curve of `effect_ranking` at `time`.
            - "tipping": the conclusion at `time` under each pair of `censoring_sensitivity`.
            - "training": the network's loss by epoch, beside a constant effect's.
        vary: One or more covariates' names; by default the first six modifiers.
        values: The values of the one covariate in `vary`, or a dict of values by covariate.
        by: A covariate's name, or one label per row. "forest" also takes several names (by
            default the eight clearest modifiers), or a dict of such groupings by their headings.
            It and "survival" cut a number with over five values near its median.
        time: By default the fit's last; for a "forest" of differences or risk ratios, the last at
            which a fifth of each arm is at risk.
        target: For "average", "forest" and "survival", as in `average_effect`.
        scale: "rmst" draws the difference in RMST, in "average", "profile",
            "heatmap", "forest" and "tipping". "risk" draws rising curves, in "survival" and
            "patient".
        level: The confidence level.
        newdata: Up to six patients, whose curves under each arm are drawn. For "calibration",
            "risk_calibration" and "toc", a second cohort to validate on. For "profile", one
            patient.
        arm: With several arms, the only one to compare with the control.
        measure: For "forest", as in `average_effect`.
        state: With competing risks, the only one to draw.
        ratios, lost: For "tipping", as in `censoring_sensitivity`.
        xlim, ylim: The axes' limits, in the units that they show: a percentage runs to 100.
        breaks: The ticks of the horizontal axis, at which "survival" also counts those at risk. A
            dict gives them labels, as in `{"1": 365.25, "2": 730.5}`.
        shrink: For "profile", as in `effect_profile`.

    Returns:
        A matplotlib figure that pyplot does not manage: save it, or let a notebook show it.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> dslr.plot(fit, vary="biomarker", time=3).savefig("effect.pdf")
    """
    from dslr.plots.figure import draw

    options = dict(vary=vary, values=values, by=by, time=time, newdata=newdata, arm=arm)
    options |= dict(measure=measure, state=state, ratios=ratios, lost=lost, shrink=shrink)
    options |= dict(xlim=xlim, ylim=ylim, breaks=breaks)
    return draw(describe(fit, type, target=target, scale=scale, level=level, **options))


def describe(
    fit: Fit,
    type: str | None = None,
    unit: str | None = None,
    arm: Any = None,
    labels: list[str] | None = None,
    **options: Any,
) -> Chart:
    """Everything that a plot shows. R may know the `unit` of time, and `labels` for `newdata`."""
    if labels is not None:
        options["newdata"] = options["newdata"].set_axis(labels)
    axes = Axes.of(*(options.pop(name, None) for name in ("xlim", "ylim", "breaks")))
    given = {name: value for name, value in options.items() if not _is_default(name, value)}
    if type is None:
        type = "profile" if "vary" in given else "patient" if "newdata" in given else "average"
    build, of_estimand = arguments.entry("type", type, _TYPES)
    for name in given.keys() - ({"state"} if given.get("state") == "event" else set()):
        if not _takes(type, name):
            users = ", ".join(f'"{kind}"' for kind in _TYPES if _takes(kind, name))
            raise InputError(
                f'The "{type}" plot has no use for `{name}`. Leave it out, or set `type` to a '
                f"plot that has: {users}."
            )
    if "level" in given:
        arguments.number("level", given["level"], 0, 1)
    asked = {name: value for name, value in (_DEFAULTS | given).items() if _takes(type, name)}
    estimand = {name: asked.pop(name) for name in of_estimand if name in asked}
    rising = (
        type in _OF_CURVES
        and arguments.choice("scale", estimand.pop("scale"), ["survival", "risk"]) == "risk"
    )
    comparisons = compare(fit, f'Unlike a plot with `vary`, the "{type}" plot', arm, **estimand)
    with recorded_warnings() as raised, each_once():
        state = cast(str | None, estimand.get("state"))
        chart = build(Context(comparisons, unit, axes, state, rising), **asked)
    # The survival plot keeps room for its numbers at risk, and so sets its own axes.
    chart = chart if type == "survival" else axes.applied(chart)
    lines = [
        chart.caption,
        caption(*fit.notes),
        *warned([*fit.warnings_between(*chart.times), *raised]),
    ]
    return replace(chart, caption="\n".join(filter(None, lines)))


def _takes(type: str, name: str) -> bool:
    build, of_estimand = _TYPES[type]
    return name in of_estimand or name in inspect.signature(build).parameters


def _is_default(name: str, value: object) -> bool:
    return value is None or (isinstance(value, str | float | bool) and value == _DEFAULTS.get(name))
