"""The states whose probability an effect may be about, and the words for them."""

from typing import NamedTuple

import numpy as np

from dslr.base.arguments import entry
from dslr.base.arrays import Array
from dslr.data import Study
from dslr.errors import InputError

DEATH = {"death", "died", "dead", "mortality"}
DEATH |= {"death from any cause", "all-cause death", "all-cause mortality"}


class State(NamedTuple):
    """Scores and models hold S_c, which is 1 minus the cumulative incidence of cause c.

    An effect is `sign` times the change in the probability of being free of the state's `causes`,
    which is 1 - sum of (1 - S_c) over them.
    """

    name: str
    causes: tuple[int, ...]  # 0 is the event of interest, and 1 its competitors
    entered: bool  # whether patients enter the state through those causes, or leave it
    sign: int = 1  # -1 if the event is wanted
    event: str | None = None  # what those causes are called, if there is a need or a name
    free: str = "event-free"  # what patients are while none of them has struck
    has_competitor: bool = False  # whether another cause can keep patients from entering it

    def probability(self) -> tuple[int, Array]:
        """Of being in the state: a constant, and the weight of each of two causes' S_c."""
        constant, weights = 1 - len(self.causes), np.isin([0, 1], self.causes).astype(np.float32)
        return (1 - constant, -weights) if self.entered else (constant, weights)

    @property
    def is_mixed(self) -> bool:
        """Neither good nor bad: it is left through a wanted event and through an unwanted one."""
        return self.sign < 0 and len(self.causes) > 1

    @property
    def name_of_causes(self) -> str:
        return self.event or ("either event" if len(self.causes) > 1 else "the event")

    @property
    def favoured(self) -> str:
        """What a treatment should make patients."""
        return self.free if self.sign > 0 else f"with {self.name_of_causes}"

    @property
    def label(self) -> str:
        """Of the probability of being in the state."""
        if not self.entered:
            return self.free
        return f"{'risk' if self.sign > 0 else 'probability'} of {self.name_of_causes}"


def fatal_cause(study: Study) -> int | None:
    """The one of two that is plain death, if the other is no kind of death."""
    names = [name.casefold() for name in (study.event_name, study.competing_name)]
    fatal = [cause for cause, name in enumerate(names) if any(word in name for word in DEATH)]
    return fatal[0] if len(fatal) == 1 and names[fatal[0]] in DEATH else None


def states(study: Study) -> dict[str, State]:
    """Those that the study has. A competing event is always bad."""
    sign, named = -1 if study.good_event else 1, study.labels.get("event")
    if not study.competing:
        free = "alive" if named and named.casefold() in DEATH else named and f"free of {named}"
        free = named and f"without {named}" if study.good_event else free
        alone = State("event-free", (0,), False, sign, named, free or "event-free")
        return {"event-free": alone, "event": alone._replace(name="event", entered=True)}
    event, one_name = study.event_name, len(study.competing) == 1 or "competing" in study.labels
    other = study.competing_name if one_name else "a competing event"
    # A death that follows the other event is not counted.
    if (fatal := fatal_cause(study)) == 0:
        event = f"{event} without {other}"
    elif fatal == 1:
        other = f"{other} without {event}"
    table = (
        State("event-free", (0, 1), False, sign),
        State("event", (0,), True, sign, event, f"free of {event}", has_competitor=True),
        State("competing", (1,), True, 1, other, f"free of {other}", has_competitor=True),
    )
    return {state.name: state for state in table}


def state_named(study: Study, name: object) -> State:
    if isinstance(name, str) and name == "competing" and not study.competing:
        raise InputError('`state` is "competing", but this fit has no competing event.')
    return entry("state", name, states(study))


def tabled_states(study: Study) -> list[State]:
    """Those that curves are given for: all, or without competing risks the first alone."""
    return list(states(study).values())[: None if study.competing else 1]


def drawn_states(study: Study) -> list[State]:
    """The same, but a wanted event is drawn as a rising curve."""
    alone = study.good_event and not study.competing
    return [states(study)["event"]] if alone else tabled_states(study)


def shown_states(study: Study, rising: bool, name: object = None) -> list[State]:
    """The one with this `name`; or by default the tabled ones, or if `rising` those entered."""
    if name is None:
        return (
            [one for one in states(study).values() if one.entered]
            if rising
            else tabled_states(study)
        )
    state = state_named(study, name)
    if rising and not state.entered:
        raise InputError('`scale` "risk" is of an event, so `state` cannot be "event-free".')
    return [state]
