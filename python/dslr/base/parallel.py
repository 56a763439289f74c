"""Independent tasks through joblib, with the same results on any number of workers."""

import importlib
import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from dslr.base.arrays import Array, row_chunks
from dslr.errors import InputError, each_once, recorded_warnings, warn

Result = TypeVar("Result")
Progress = Callable[[int, int], object]

_QUIET_SECONDS = 2.0
_THREADS = 2
_WAIT_FOR_WORKERS = 600  # seconds, as for a job queue
_LARGE_COHORT = 4000
_CHUNKS_FOR_THREADS = 16
_DOUBLE_PRECISION_ROWS = 20_000


@cache
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """The scan for native libraries is slow, and only an import can outdate it."""
    return ThreadpoolController()


def one_thread() -> Any:
    """Hold BLAS to one thread: its sums then add up in one order, and tasks do not contend."""
    return _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")


def _run_task(
    task: Callable[..., Result], arguments: tuple[Any, ...]
) -> tuple[Result, Sequence[str]]:
    """The result and its warnings, which from another thread or machine would reach nobody."""
    with one_thread(), recorded_warnings(hold=True) as raised:
        return task(*arguments), raised


def fill_by_rows(
    answer: Callable[[slice, Array], Array], x: Array, result: Array, width: int, least: int = 256
) -> Array:
    """`result`, with the answer for each chunk of rows of `x`; on threads if there are many.

    Small jobs run in double precision, so that a row's result is the same in any company.
    """
    precision = np.float64 if len(x) <= _DOUBLE_PRECISION_ROWS else np.float32
    chunks = list(row_chunks(len(x), width, least))

    def fill(rows: slice) -> None:
        result[rows] = answer(rows, x[rows].astype(precision, copy=False))

    with one_thread():
        if len(chunks) < _CHUNKS_FOR_THREADS:
            for rows in chunks:
                fill(rows)
        else:
            from joblib import Parallel, delayed

            Parallel(_THREADS, backend="threading")(delayed(fill)(rows) for rows in chunks)
    return result


class Workers:
    """Runs batches of tasks, and reports the share of the planned work that is done."""

    def __init__(self, n_jobs: int = 1, report: Progress | None = None) -> None:
        self.n_jobs, self.report = n_jobs, report
        self.done = self.total = 0

    def advance(self, units: int = 1) -> None:
        self.done += units
        if self.report is not None:
            self.report(self.done, self.total)

    def map(
        self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], units: int = 1
    ) -> Iterator[Result]:
        """The results in order. Each counts for `units` of progress."""
        if self.n_jobs == 1 or len(arguments) == 1:
            results: Any = (_run_task(task, each) for each in arguments)
        else:
            from joblib import Parallel, delayed

            # Threads share the data, and need no path to a copy of dslr bundled in R.
            streams = _active_backend()[0].supports_return_generator
            how = "generator" if streams else "list"
            pool = Parallel(self.n_jobs, prefer="threads", batch_size=1, return_as=how)
            results = pool(delayed(_run_task)(task, each) for each in arguments)
            results = results if streams else (each for each in results)
        try:
            for result, raised in results:
                for message in raised:
                    warn(message)
                self.advance(units)
                yield result
        except BaseException:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib would lament the tasks that it cancels
                results.close()
            raise


@contextmanager
def start_workers(
    n_jobs: int | None, scheduler: str | None, progress: bool | Progress | None, patients: int
) -> Iterator[Workers]:
    """Workers for one fit. Left to itself, a large job takes two threads: more cost memory."""
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        # Tasks that silence a library's warnings change the whole process's filters, and on
        # threads restore them out of turn. So ours wait until the filters are back as they were.
        stack.enter_context(each_once())
        stack.enter_context(warnings.catch_warnings())
        if scheduler is not None:
            stack.enter_context(_dask_cluster(scheduler))
        n_jobs = n_jobs or _configured_jobs() or (_THREADS if patients >= _LARGE_COHORT else 1)
        yield Workers(n_jobs, progress if callable(progress) else _bar(progress, stack))


def _active_backend() -> tuple[Any, int | None]:
    from joblib.parallel import get_active_backend

    return get_active_backend()


def _configured_jobs() -> int | None:
    """What the user's `joblib.parallel_config` asks for, if anything."""
    if "joblib" not in sys.modules:
        return None
    backend, n_jobs = _active_backend()
    return n_jobs or (None if type(backend).__name__ == "LokyBackend" else backend.default_n_jobs)


def import_whole(module: str) -> Any:
    """Import on a thread, which Ctrl-C does not reach: torch half loaded cannot load again."""
    pool = ThreadPoolExecutor(1)
    loading = pool.submit(importlib.import_module, module)
    pool.shutdown(wait=False)
    return loading.result()


@contextmanager
def _dask_cluster(address: str) -> Iterator[None]:
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '`scheduler` needs Dask in Python. Install it: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            logging.getLogger("dslr").info("Waiting for a worker to join the Dask cluster.")
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
        except TimeoutError:
            raise InputError(
                f"No worker joined the Dask cluster at {address!r} within {_WAIT_FOR_WORKERS} "
                "seconds. Fit again once one has started."
            ) from None
        with parallel_config("dask", client=client, n_jobs=-1):
            yield


def _bar(progress: bool | None, stack: ExitStack) -> Progress | None:
    interactive = hasattr(sys, "ps1") or bool(sys.flags.interactive) or "ipykernel" in sys.modules
    if not (interactive if progress is None else progress):
        return None
    from tqdm import tqdm

    appears = time.monotonic() + (0 if progress else _QUIET_SECONDS)
    bars: list[Any] = []

    def report(done: int, total: int) -> None:
        if not bars and time.monotonic() >= appears:
            layout = "Fitting {bar} {percentage:3.0f}% {elapsed}"
            bars.append(stack.enter_context(tqdm(total=total, bar_format=layout, leave=False)))
        if bars:
            bars[0].update(done - bars[0].n)

    return report
