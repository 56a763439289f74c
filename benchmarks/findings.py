"""How often the report's first page names a group, or a reversal over time."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import dslr
from benchmarks import runner, tables
from dslr.reporting.document import page
from dslr.reporting.first_page import first_page
from dslr.reporting.scope import Scope

REPLICATES, PATIENTS, EARLY = 100, 1000, 3
COVARIATES = ["frail", *(f"x{k}" for k in range(1, 8))]


class Design(NamedTuple):
    """Hazards are the control's, the treated's, and those of the treated who are frail."""

    summary: str
    event: tuple[float, float, float]
    competing: tuple[float, float, float] | None = None
    late: tuple[float, float, float] | None = None  # the event's, after `EARLY`
    prognosis: float = 0  # the log hazard ratio of x1


DESIGNS = {
    "modifier": Design("the frail alone gain", (0.2, 0.2, 0.079)),
    "competing_modifier": Design(
        "the frail alone have more competing events", (0.2, 0.2, 0.2), (0.08, 0.08, 0.212)
    ),
    "reversal": Design("harm, and then benefit", (0.15, 0.27, 0.27), late=(0.2, 0.1, 0.1)),
    "proportional": Design("a hazard ratio of 0.8 for everyone", (0.2, 0.16, 0.16)),
    "no_effect": Design("a risk factor, and competing events", (0.2,) * 3, (0.08,) * 3, None, 0.5),
}


def measure(task: runner.Task) -> dict[str, Any]:
    warnings.simplefilter("ignore", dslr.DataWarning)
    design, rng = DESIGNS[task.design], np.random.default_rng(task.seed)
    data = pd.DataFrame(rng.normal(size=(PATIENTS, len(COVARIATES))), columns=COVARIATES)
    data = data.assign(frail=1 * (data["frail"] > 0), arm=rng.integers(2, size=PATIENTS))
    kind, risk = data["arm"] * (1 + data["frail"]), np.exp(design.prognosis * data["x1"])
    first, later, other = (
        rng.exponential(1 / (np.take(hazards, kind) * risk))
        for hazards in (design.event, design.late or design.event, design.competing or [1e-9] * 3)
    )
    times = [3, 6, 12, 18] if design.late else [1, 2, 3]
    leaving = rng.uniform(1, 2, PATIENTS) * times[-1]
    ends = np.array([leaving, np.where(first < EARLY, first, EARLY + later), other])
    fit = dslr.fit(
        data.assign(time=ends.min(axis=0), status=ends.argmin(axis=0)),
        **{"time": "time", "event": "status", "treatment": "arm", "covariates": COVARIATES},
        **{"event_value": 1, "censored": 0, "times": times, "propensity_model": 0.5},
        repeats=1,
        seed=task.seed,
    )
    text = page(first_page(Scope.of(fit, None, "all", 0.95)))[0]
    state = "competing" if design.competing else "event"
    groups = dslr.average_effect(fit, by="frail", times=EARLY, state=state)
    return {
        "z": groups["estimate"].diff().iloc[1] / np.hypot(*groups["std_error"]),
        "frail": "With frail = " in text,
        "any": "exploratory" in text,
        "reversal": "reverses" in text,
    }


def main() -> None:
    tasks, options = runner.grid(DESIGNS, {"stable": REPLICATES}), runner.parser(__doc__)
    results = runner.run("findings", measure, tasks, options.parse_args())
    rows = [
        [name, DESIGNS[name].summary, len(own), f"{abs(own['z'].mean()):.1f}"]
        + [f"{100 * own[claim].mean():.0f}" for claim in ("frail", "any", "reversal")]
        for name in DESIGNS
        if len(own := results[results["design"] == name])
    ]
    header = ["design", "what it has", "replicates", "z", "the frail", "any group", "a reversal"]
    tables.publish("findings", tables.markdown(header, rows))


if __name__ == "__main__":
    main()
