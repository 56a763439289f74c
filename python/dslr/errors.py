"""The two conditions users meet, worded for the language they called from."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

called_from_r: ContextVar[bool] = ContextVar("called_from_r", default=False)
_recorded: ContextVar[list[str] | None] = ContextVar("recorded", default=None)


class InputError(ValueError):
    """The data or an argument cannot be used as given."""


class DataWarning(UserWarning):
    """The result stands, but something in the data casts doubt on it."""


def spell(python: str, r: str) -> str:
    """The wording of a name or a remedy in the caller's language."""
    return r if called_from_r.get() else python


def warn(message: str) -> None:
    """Raise a DataWarning that points at the user's own line."""
    if (messages := _recorded.get()) is not None:
        messages.append(message)
    package = os.path.dirname(__file__)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect the DataWarnings raised inside, whatever the user's warning filters do with them."""
    messages: list[str] = []
    token = _recorded.set(messages)
    try:
        yield messages
    finally:
        _recorded.reset(token)
