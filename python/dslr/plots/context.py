"""A fit, and how its plots speak of it."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from dslr.comparison import Comparison
from dslr.comparison.scales import Scale
from dslr.comparison.selection import at_time
from dslr.comparison.states import State, drawn_states, shown_states
from dslr.fitting.result import Fit
from dslr.plots.axes import Axes

_SHORT = 16


@dataclass(frozen=True)
class Context:
    comparisons: list[Comparison]  # with the scale and the population that were asked for
    given_unit: str | None  # of time
    axes: Axes = Axes()  # noqa: RUF009
    state: str | None = None  # if the user chose one
    rising: bool = False  # whether curves are of risk

    @property
    def fit(self) -> Fit:
        return self.comparisons[0].fit

    @property
    def scale(self) -> Scale:
        return self.comparisons[0].estimand.scale

    @property
    def arms(self) -> list[int]:
        return [0, *(one.estimand.arm for one in self.comparisons)]

    @property
    def states(self) -> list[State]:
        """Those whose curves are drawn."""
        if self.state is None and not self.rising:
            return drawn_states(self.fit.study)
        return shown_states(self.fit.study, self.rising, self.state)

    def at_time(self, time: object) -> tuple["Context", int]:
        """With scores at `time`, and their column."""
        comparisons, column = at_time(self.comparisons, time)
        return replace(self, comparisons=comparisons), column

    def named(self) -> Iterator[tuple[str, Comparison]]:
        """Each comparison with its arm's name, which is empty if it is the only one."""
        for one in self.comparisons:
            name = self.fit.study.arm_names[one.estimand.arm]
            yield textwrap.fill(name, 20) * (len(self.comparisons) > 1), one

    @property
    def contrast(self) -> str:
        study = self.fit.study
        control, treated, *more = (study.arm_names[arm] for arm in self.arms)
        text = f"{'each arm' if more else treated} versus {control}"
        return f"{self.label(study.treatment)}: {text}" if study.arm_names == study.arms else text

    @property
    def arms_title(self) -> str:
        """The treatment's name, unless each arm's name holds it already."""
        study = self.fit.study
        return self.label(study.treatment) if study.arm_names == study.arms else "Arm"

    @property
    def time_unit(self) -> str | None:
        name = self.fit.study.labels.get("time") or self.given_unit or self.fit.study.time
        return None if name.lower() == "time" else name

    @property
    def time_label(self) -> str:
        return f"Time ({self.time_unit})" if self.time_unit else "Time"

    @property
    def effect_label(self) -> str:
        name = self.scale.effect_name(self.comparisons[0].estimand.state)
        unit = f"({self.scale.unit(self.time_unit)})"
        return f"{name} {unit}" if len(name) < 24 else f"{textwrap.fill(name, 46)}\n{unit}"

    def label(self, name: str) -> str:
        return self.fit.study.column_label(name)

    def group(self, by: Any, level: str) -> str:
        if not isinstance(by, str):
            return level
        sign = "" if level.startswith(("<", ">")) else "= "
        return f"{self.label(by)} {sign}{self.fit.study.value_label(by, level)}"

    @property
    def short_names(self) -> tuple[str, str]:
        """Of the control and the other arm, where room is short. The title has them in full."""
        control, treated, *more = (self.fit.study.arm_names[arm] for arm in self.arms)
        if more:
            return "control", "that arm"
        return (
            (control, treated)
            if max(len(control), len(treated)) <= _SHORT
            else ("control", "treated")
        )

    def at(self, time: float) -> str:
        return f"{self.contrast}, at {self.fit.study.when(time)}"


def joined(*names: str) -> str:
    """A panel's name from those of its parts that are not empty."""
    return "\n".join(filter(None, names))
