"""A fit, and how its plots speak of it."""

from collections.abc import Iterator
from dataclasses import dataclass

from dslr.fitting.result import Fit


@dataclass(frozen=True)
class Subject:
    fit: Fit
    unit: str | None
    arm: object = None  # as the user named it

    def comparisons(self) -> Iterator[tuple[str, Fit]]:
        """Each with its name, which is empty if it is the only one."""
        every = self.fit.comparisons(self.arm)
        for one in every:
            yield (self._versus(one) if len(every) > 1 else ""), one

    @property
    def contrast(self) -> str:
        study, (first, *more) = self.fit.study, self.fit.comparisons(self.arm)
        text = f"each arm versus {study.arm_names[0]}" if more else self._versus(first)
        return f"{study.treatment}: {text}" if study.arm_names == study.arms else text

    @property
    def arms_title(self) -> str:
        """The treatment's name, unless each arm's name holds it already."""
        study = self.fit.study
        return study.treatment if study.arm_names == study.arms else "Arm"

    @property
    def time_label(self) -> str:
        name = self.unit or self.fit.study.time
        return "Time" if name.lower() == "time" else f"Time ({name})"

    def effect_label(self, scale: str) -> str:
        study, name = self.fit.study, self.unit or self.fit.study.time
        if scale == "rmst":
            what = (
                f"Time free of {study.event_name} gained" if study.competing else "RMST difference"
            )
            return f"{what} ({'time units' if name.lower() == 'time' else name})"
        what = f"Fall in risk of {study.event_name}" if study.competing else "Survival difference"
        return f"{what} (percentage points)"

    def state_name(self, state: str) -> str:
        study = self.fit.study
        rival = study.competing_name if len(study.competing) == 1 else "a competing event"
        return {"event": f"risk of {study.event_name}", "competing": f"risk of {rival}"}.get(
            state, state
        )

    def at(self, time: float) -> str:
        return f"{self.contrast}, at time {time:.{3 if time < 10 else 6}g}"

    def _versus(self, one: Fit) -> str:
        control, treated = (self.fit.study.arm_names[arm] for arm in one.compared)
        return f"{treated} versus {control}"


def joined(*names: str) -> str:
    """A panel's name from those of its parts that are not empty."""
    return "\n".join(filter(None, names))
