"""What a user's own estimator is given, and how its failures and warnings come back.

docs/own-models.md states the contract.
"""

import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dslr.core.sample import Sample
from dslr.errors import InputError, warn

Result = TypeVar("Result")
Inputs = Callable[[Sample], pd.DataFrame]

_NUMERICAL = re.compile("Convergence|LinAlg|FitFailed")  # in the name of an error or a warning


def fitted_to(
    sample: Sample, argument: str, seed: int, fit: Callable[[pd.DataFrame, Sample], Result]
) -> tuple[Result, Inputs]:
    """`fit(columns, patients)` on the first form of the columns that it takes; and that form."""
    # They come in order of time, on which an estimator's own folds would split.
    sample, errors = sample.take(np.random.default_rng(seed).permutation(len(sample.x))), []
    for inputs in _forms(sample):
        try:
            return guarded(argument, fit, inputs(sample), sample, relay=True), inputs
        except InputError as error:
            errors.append(error)
    first, *others = errors
    if sample.columns is not None and sample.columns.as_read is not None:
        cause = _described(others[0].__cause__)
        if cause not in str(first):
            raise InputError(
                f"{first} With its categories as labels: {cause}."
            ) from first.__cause__
    raise first


def _forms(training: Sample) -> Iterator[Inputs]:
    def frame(some: Sample, form: str = "numbers") -> pd.DataFrame:
        return getattr(some.columns, form).reset_index(drop=True)

    assert training.columns is not None
    yield frame
    if training.columns.as_read is not None:  # for a model that names a category's column
        yield lambda some: frame(some, "as_read")
    kept = _independent_columns(training.columns.numbers.to_numpy())
    if len(kept) < training.columns.numbers.shape[1]:  # for a regression without a penalty
        yield lambda some: frame(some).iloc[:, kept]


def _independent_columns(x: np.ndarray) -> np.ndarray:
    from scipy.linalg import qr

    centred = (x - x.mean(axis=0)) * (np.ptp(x, axis=0) > 0) / (x.std(axis=0) + 1e-300)
    triangle, order = qr(centred, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-5)])


def guarded(
    argument: str, call: Callable[..., Result], *arguments: Any, relay: bool = False
) -> Result:
    """Call into another library, and report its failure, or with `relay` its warnings too."""
    try:
        with _LISTENER.listening() as raised:
            result = call(*arguments)
    except (MemoryError, InputError):
        raise
    except Exception as error:
        numerical = _NUMERICAL.search(type(error).__name__)
        advice = " Give it a penalty, or use the default model." if numerical else ""
        raise InputError(
            f"`{argument}` failed on these data: {_described(error)}.{advice}"
        ) from error
    # The rest are about standard errors, which are not used, or about other code.
    for one in raised if relay else ():
        if _NUMERICAL.search(type(one).__name__) or isinstance(one, UserWarning):
            # Without its figures, it is the same in every fold, and so is given once.
            text = re.sub(r"\d*\.\d+(e-?\d+)?", "...", _described(one))
            warn(
                f"`{argument}` warned: {text}. The estimates rest on that model: mend its settings."
            )
    return result


def _described(problem: BaseException | None) -> str:
    first = re.split(r"\n\s*\n|(?<=\.)\s+(?=[A-Z])", str(problem).strip())[0]
    return f"{type(problem).__name__} ({' '.join(first.split())[:300].rstrip('.:')})"


class _Listener:
    """Collects each thread's warnings. `catch_warnings` alone would mix up those of two threads."""

    def __init__(self) -> None:
        self.lock, self.filters = threading.Lock(), ExitStack()
        self.raised: dict[int, list[Warning]] = {}

    @contextmanager
    def listening(self) -> Iterator[list[Warning]]:
        with self.lock:
            if not self.raised:
                self.filters.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always")
                warnings.showwarning = self._hear
            raised = self.raised[threading.get_ident()] = []
        try:
            yield raised
        finally:
            with self.lock:
                del self.raised[threading.get_ident()]
                if not self.raised:
                    self.filters.close()

    def _hear(self, message: Any, *_: Any, **__: Any) -> None:
        self.raised.get(threading.get_ident(), []).append(message)


_LISTENER = _Listener()
