"""The two conditions users meet, worded for the language they called from."""

import contextlib
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

called_from_r: ContextVar[bool] = ContextVar("called_from_r", default=False)
_held: ContextVar[bool] = ContextVar("held", default=False)
_recorded: ContextVar["list[WarningText] | None"] = ContextVar("recorded", default=None)


class InputError(ValueError):
    """The data or an argument cannot be used as given."""


class DataWarning(UserWarning):
    """The result stands, but something in the data casts doubt on it."""


class WarningText(str):
    """A warning's message, and the times of follow-up whose estimates it bears on."""

    span: tuple[float, float]


BASELINE = -1.0  # the time of what does not depend on the outcome
EVERYTHING, OUTCOME = (BASELINE, math.inf), (0.0, math.inf)

NOT_CONVERGED = (
    "A regression behind this fit did not converge, so its estimates may be wrong. Look for a "
    "covariate that all but sets the arm, the event or the end of follow-up, or for huge weights."
)


def spell(python: str, r: str) -> str:
    """The wording of a name or a remedy in the caller's language."""
    return r if called_from_r.get() else python


def stored_earlier(lack: str) -> InputError:
    """For a question that a fit of an earlier format cannot answer."""
    return InputError(f"This fit was stored by an earlier release, so it {lack}. Fit again.")


def warn(message: str, span: tuple[float, float] = EVERYTHING) -> None:
    """Raise a DataWarning that points at the user's own line."""
    if not isinstance(message, WarningText):
        message = WarningText(message)
        message.span = span
    if (messages := _recorded.get()) is not None:
        messages.append(message)
    if _held.get():
        return
    inside = os.path.dirname(__file__), contextlib.__file__
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), DataWarning, stacklevel=level)


@contextlib.contextmanager
def recorded_warnings(hold: bool = False) -> Iterator[list[WarningText]]:
    """Collect the DataWarnings raised inside, whatever the user's warning filters do with them.

    With `hold`, they are only collected.
    """
    messages: list[WarningText] = []
    token, held = _recorded.set(messages), _held.set(hold or _held.get())
    try:
        yield messages
    finally:
        _recorded.reset(token)
        _held.reset(held)


@contextlib.contextmanager
def each_once() -> Iterator[None]:
    """Raise the DataWarnings from inside at the end, without repeats. It decorates every verb."""
    with recorded_warnings(hold=True) as messages:
        yield
    for message in dict.fromkeys(messages):
        warn(message)
