"""The Python end of the R package: one codec and one call path.

Only raw bytes, strings and lists cross. reticulate's own conversions change missing values, and
in older releases fail on current NumPy and pandas. rpkg/R/codec.R is the other end.
"""

import dataclasses
import importlib.metadata
import inspect
import json
import logging
import os
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np
import pandas as pd

import dslr
from dslr import storage
from dslr.base.arrays import Array
from dslr.data.formula_terms import Term
from dslr.errors import DataWarning, InputError, called_from_r
from dslr.fitting.result import Fit
from dslr.plots import describe
from dslr.questions.predictions import check_training_data
from dslr.questions.result_parts import Report
from dslr.questions.treatment_rule import follow
from dslr.reporting import calculator
from dslr.reporting.headline import headline, number_needed
from dslr.reporting.report import embed_figures, report_page

Node = dict[str, Any]

# How reticulate reports a Ctrl-C that lands in R code called from Python, such as its import hook.
_INTERRUPTED_CALLBACK = "(Unknown exception occurred)"
_NA_INTEGER = -(2**31)
_NA_INTEGER64 = -(2**63)


class StoredFit:
    """A model file that R holds on to, so that a run of questions reads it at most once."""

    def __init__(self, file: bytearray | None, fit: Fit | None = None) -> None:
        self.file, self.fit = file, fit

    def open(self) -> Fit:
        if self.fit is None:
            self.fit, self.file = storage.from_bytes(self.file or b""), None
        return self.fit


def call(name: str, arguments: Node) -> Node:
    """Run one of the `ENTRY_POINTS`, and report its value or failure and its remarks as data."""
    reply: Node
    with _speaking_to_r() as remarks:
        try:
            reply = {"value": encode(ENTRY_POINTS[name](**decode(arguments)))}
        except KeyboardInterrupt as error:
            reply = {"failure": "interrupt", "importing": _importing(error)}
        except InputError as error:
            reply = {"failure": "input", "message": str(error)}
        except ImportError as error:
            reply = {"failure": "setup", "message": str(error)}
        except Exception as error:
            failure = "interrupt" if str(error) == _INTERRUPTED_CALLBACK else "python"
            reply = {"failure": failure, "message": f"{type(error).__name__}: {error}"}
            reply["importing"] = failure == "interrupt" and _importing(error)
    return reply | {"remarks": remarks}


def _importing(error: BaseException) -> bool:
    """Whether it stopped a module from loading, which can leave that module unusable."""
    return any(frame.name == "<module>" for frame in traceback.extract_tb(error.__traceback__))


@contextmanager
def _speaking_to_r() -> Iterator[list[Node]]:
    """Word messages for R, and collect the log and the warnings, which R would never show."""
    remarks: list[Node] = []
    log, notes = logging.getLogger("dslr"), BufferingHandler(capacity=1000)
    level, language = log.level, called_from_r.set(True)
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", DataWarning)
            yield remarks
    finally:
        log.removeHandler(notes)
        log.setLevel(level)
        called_from_r.reset(language)
    remarks += [{"kind": "message", "text": note.getMessage()} for note in notes.buffer]
    for warning in raised:
        kind = "data" if issubclass(warning.category, DataWarning) else "warning"
        remarks.append({"kind": kind, "text": str(warning.message)})


def versions(names: list[str]) -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in names}


def true_cate(
    design: str, n: int | None, seed: int, times: Array, scale: str, arm: Any = None
) -> Array:
    """A simulation's truth from its recipe, so that R need hold no Python object."""
    return dslr.simulate_data(design, n, seed).true_cate(times, scale, arm)


def simulate(design: str, n: int | None, seed: int) -> Node:
    simulation = dslr.simulate_data(design, n, seed)
    return {
        "data": simulation.data,
        "covariates": simulation.covariates,
        "arguments": simulation.arguments,
    }


def heartbeat() -> None:
    """Keep writing empty lines, so that the R that waits for this process can notice a Ctrl-C."""

    def beat() -> None:
        with suppress(OSError):
            while os.write(1, b"\n"):
                time.sleep(0.2)

    threading.Thread(target=beat, daemon=True).start()


# All that R may call: the public functions, and these by their own names.
_FOR_R: tuple[Callable[..., Any], ...] = (
    *(versions, simulate, true_cate, heartbeat),
    *(follow, check_training_data, describe, headline, number_needed),
    *(report_page, embed_figures),
)
ENTRY_POINTS: dict[str, Callable[..., Any]] = {
    **{name: one for name in dslr.__all__ if inspect.isfunction(one := getattr(dslr, name))},
    **{one.__name__: one for one in _FOR_R},
    "calculator_prepare": calculator.prepare,
    "calculator_form": calculator.form,
    "calculator_read": calculator.read,
    "calculator_answer": calculator.answer,
}


def _call_back(function: Callable[..., object], *arguments: object) -> None:
    """Call an R function, which answers "interrupt" if R has taken a Ctrl-C meant for Python."""
    answer = function(*arguments)
    if isinstance(answer, str) and answer == "interrupt":
        raise KeyboardInterrupt


def decode(node: Node) -> Any:
    """The Python value of what R's `encode()` wrote."""
    match node["type"]:
        case "object":
            value = node.get("value")
            return partial(_call_back, value) if callable(value) else value
        case "list":
            return [decode(item) for item in node["items"]]
        case "record":
            return dict(zip(node["names"], map(decode, node["items"]), strict=True))
        case "dsl_network":
            return dslr.Network(**decode(node["fields"]))
        case "dsl_term":
            term = decode(node["fields"])
            return Term(term["label"], json.dumps(term["tree"], default=np.ndarray.tolist))
        case "fit":
            return node["stored"].open()
        case "frame":
            columns = dict(enumerate(map(_decode_vector, node["items"])))
            frame = pd.DataFrame(columns, index=pd.RangeIndex(1, node["rows"] + 1), copy=False)
            frame.columns = pd.Index(node["names"])
            frame.attrs["variable_value_labels"] = {
                name: dict(zip(decode(labels["values"]), labels["words"], strict=True))
                for name, item in zip(node["names"], node["items"], strict=True)
                if (labels := item.get("labels"))
            }
            return frame
    vector = _decode_vector(node)
    if node.get("scalar"):
        # None would read as "use the default".
        return np.nan if pd.isna(vector[0]) else vector.tolist()[0]
    return vector.tolist() if node["type"] == "character" else vector


def _decode_vector(node: Node) -> Any:
    kind, raw = node["type"], node["bytes"]
    if kind in ("double", "date"):
        numbers = np.frombuffer(raw, np.float64)
        numbers[np.isnan(numbers)] = np.nan  # R's NA is a signalling NaN, on which NumPy warns
        return (
            pd.to_datetime(numbers, unit="s", errors="coerce").array if kind == "date" else numbers
        )
    values: Array = np.frombuffer(raw, np.int64 if kind == "integer64" else np.int32)
    missing: Array = values == (_NA_INTEGER64 if kind == "integer64" else _NA_INTEGER)
    if kind == "character":
        return np.array([None, *node["levels"]], dtype=object)[np.where(missing, 0, values)]
    if kind == "factor":
        codes = np.where(missing, 0, values) - 1
        return pd.Categorical.from_codes(codes, node["levels"], ordered=node["ordered"])
    if kind == "logical":
        return pd.arrays.BooleanArray(values == 1, missing) if missing.any() else values == 1
    values = values.astype(np.int64)
    return pd.arrays.IntegerArray(values, missing) if missing.any() else values


def encode(value: Any) -> Node:
    """What R's `decode()` turns into the matching R value."""
    if value is None:
        return {"type": "null"}
    if isinstance(value, Fit):
        return _encode_fit(value)
    if isinstance(value, pd.DataFrame):
        if not all(isinstance(name, str) for name in value.columns):
            return encode(value.to_numpy())  # patients by times
        columns = [_encode_vector(column) for _, column in value.items()]
        return {"type": "frame", "names": list(value), "items": columns, "rows": len(value)}
    if isinstance(value, np.ndarray) and value.ndim == 2:
        by_column = np.ascontiguousarray(value.T, dtype=np.float64)
        return {"type": "matrix", "bytes": _raw(by_column), "dim": list(value.shape)}
    if isinstance(value, Report):
        value = {name: value[name] for name in value}
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {"type": "record", "names": list(value), "items": list(map(encode, value.values()))}
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):
        return {"type": "record", "names": [], "items": list(map(encode, value))}
    return _encode_vector(pd.Series(value if isinstance(value, Iterable) else [value]))


def _encode_vector(column: pd.Series) -> Node:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _encode_labels("factor", column.cat.codes.to_numpy(), column.cat.categories)
    if pd.api.types.is_bool_dtype(column):
        return {"type": "logical", "bytes": _raw(column.to_numpy(np.int32, na_value=_NA_INTEGER))}
    if pd.api.types.is_integer_dtype(column) and not (column.abs() >= 2**31).any():
        return {"type": "integer", "bytes": _raw(column.to_numpy(np.int32, na_value=_NA_INTEGER))}
    if pd.api.types.is_numeric_dtype(column):
        return {"type": "double", "bytes": _raw(column.to_numpy(np.float64, na_value=np.nan))}
    return _encode_labels("character", *pd.factorize(column))


def _encode_labels(kind: str, codes: Array, levels: Iterable[object]) -> Node:
    from_one = np.where(codes < 0, _NA_INTEGER, codes.astype(np.int32) + 1).astype(np.int32)
    return {"type": kind, "bytes": _raw(from_one), "levels": list(map(str, levels))}


def _raw(values: Array) -> bytearray:
    return bytearray(np.ascontiguousarray(values).ravel().data)


def _encode_fit(fit: Fit) -> Node:
    """The model file, what R prints without Python, and the fit ready for the next question."""
    facts = {
        "format": storage.FORMAT_VERSION,
        "times": fit.times,
        "covariates": fit.encoder.names,
        "modifiers": fit.modifiers,
        "labels": fit.study.labels,
        "study": fit.study,
        "reading": fit.study.reading,
        "notes": fit.notes,
        "arm_names": fit.study.arm_names,
        "imputations": len(fit.completed),
        "event_name": fit.study.event_name,
        "settings": fit.settings,
        "models": fit.model_names,
        "intervals": fit.intervals is not None,
        "has_data": fit.cohort is not None,
        "warnings": fit.warnings,
    }
    file = storage.to_bytes(fit)
    return {"type": "fit", "bytes": file, "facts": encode(facts), "stored": StoredFit(None, fit)}
