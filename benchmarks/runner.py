"""Resumable, parallel replicates for any benchmark.

A study is a function of (design, learner, replicate) that returns a dict of JSON values:

    def measure(task: Task) -> dict:
        simulation = dslr.simulate_data(task.design, seed=task.seed)
        return {"mse": ...}

    options = runner.parser(__doc__).parse_args()
    results = runner.run("name", measure, runner.grid(designs, {"stable": 200}), options)
    tables.publish("name", tables.markdown(...))

Each result is appended to benchmarks/runs/<study>.jsonl as it arrives and is never computed
again: after changing a learner, pass `--discard LEARNER`.
"""

import argparse
import json
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits
from tqdm import tqdm

RUNS = Path(__file__).parent / "runs"


class Task(NamedTuple):
    design: str
    learner: str
    replicate: int

    @property
    def seed(self) -> int:
        """The same for every learner, so that all of them see the same draws."""
        return zlib.crc32(f"{self.design}/{self.replicate}".encode()) >> 1


Measure = Callable[[Task], dict[str, Any]]


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options that `run` reads. A benchmark may add its own."""
    options = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = options.add_argument
    add("--replicates", type=int, help="run at most this many; 0 only reports")
    add("--designs", nargs="+", metavar="NAME", help="run only these designs")
    add("--learners", nargs="+", metavar="NAME", help="run only these learners")
    add("--discard", nargs="+", metavar="LEARNER", default=[], help="first drop stored results")
    add("--jobs", type=int, default=1, help="processes, of one thread each")
    add("--scheduler", help="a Dask scheduler whose workers can import `benchmarks`")
    return options


def grid(designs: Iterable[str], replicates: Mapping[str, int]) -> list[Task]:
    """Every design for every learner, with each learner's own number of replicates."""
    return [
        Task(design, learner, replicate)
        for design in designs
        for learner, count in replicates.items()
        for replicate in range(count)
    ]


def by_design(replicates: Mapping[str, int]) -> list[Task]:
    """The default method alone, with each design's own number of replicates."""
    return [task for name, count in replicates.items() for task in grid([name], {"stable": count})]


def run(
    study: str, measure: Measure, tasks: Iterable[Task], options: argparse.Namespace
) -> pd.DataFrame:
    """Measure the tasks that `options` selects and that are not yet stored; return `load(study)`.

    Replicate 0 of everything comes first, so an interrupted run leaves a balanced table.
    """
    if options.discard:
        _discard(study, options)
    done = {_task(record) for record in _records(study)}
    pending = [task for task in tasks if task not in done and _selected(task, options)]
    pending.sort(key=lambda task: task.replicate)
    if pending:
        RUNS.mkdir(exist_ok=True)
        with _workers(options):
            records = Parallel(return_as="generator_unordered", batch_size=1)(
                delayed(_timed)(measure, task) for task in pending
            )
            for record in tqdm(records, desc=study, total=len(pending), disable=None):
                with _path(study).open("a") as file:
                    file.write(_line(record))
    return load(study)


def load(study: str) -> pd.DataFrame:
    """One row per stored task: design, learner, replicate, cpu_seconds and the measures."""
    records = list({_task(record): record for record in _records(study)}.values())
    return pd.DataFrame(records) if records else pd.DataFrame(columns=list(Task._fields))


def _selected(task: Task, options: argparse.Namespace) -> bool:
    return (
        (options.designs is None or task.design in options.designs)
        and (options.learners is None or task.learner in options.learners)
        and (options.replicates is None or task.replicate < options.replicates)
    )


def _timed(measure: Measure, task: Task) -> dict[str, Any]:
    start = time.process_time()
    with threadpool_limits(1):
        measures = measure(task)
    return task._asdict() | {"cpu_seconds": round(time.process_time() - start, 3)} | measures


@contextmanager
def _workers(options: argparse.Namespace) -> Iterator[None]:
    if options.scheduler is None:
        with parallel_config(n_jobs=options.jobs):
            yield
    else:
        from distributed import Client

        with Client(options.scheduler), parallel_config(backend="dask", n_jobs=-1):
            yield


def _path(study: str) -> Path:
    return RUNS / f"{study}.jsonl"


def _task(record: dict[str, Any]) -> Task:
    return Task(*(record[field] for field in Task._fields))


def _line(record: dict[str, Any]) -> str:
    # The newline leads, so a record cut short by a kill cannot spoil the next one.
    return "\n" + json.dumps(record, default=lambda array: array.tolist())


def _records(study: str) -> Iterator[dict[str, Any]]:
    if _path(study).exists():
        for line in _path(study).read_text().splitlines():
            try:
                yield json.loads(line)
            except json.JSONDecodeError:
                continue


def _discard(study: str, options: argparse.Namespace) -> None:
    """Drop the named learners' results, in the selected designs."""
    if not _path(study).exists():
        return
    kept = [
        record
        for record in _records(study)
        if record["learner"] not in options.discard
        or (options.designs is not None and record["design"] not in options.designs)
    ]
    draft = _path(study).with_suffix(".tmp")
    draft.write_text("".join(map(_line, kept)))
    draft.replace(_path(study))
