"""The model file: one versioned, checksummed format for both languages (docs/model-file.md)."""

import json
import os
import stat
import struct
import zlib
from typing import cast

import numpy as np

from dslr.base import arguments, limits
from dslr.base.files import replace_file, resolved
from dslr.constants import FORMAT_VERSION
from dslr.errors import InputError, spell
from dslr.fitting.result import Fit, check_fit
from dslr.prediction.stable_model import EffectModel, StableModel
from dslr.reporting.aggregate_evidence import with_evidence
from dslr.storage.formats import format1, format2, format3, format4
from dslr.storage.json_tree import ALIGNMENT, Flattener, restore

_SCHEMAS = {1: format1.SCHEMA, 2: format2.SCHEMA, 3: format3.SCHEMA, 4: format4.SCHEMA}

_MAGIC = b"\x89DSLR\r\n\x1a"
_PREAMBLE = struct.Struct("<8sIQQ")  # magic, version, length of the header, length of the file
_CHECKSUM = struct.Struct("<I")

Buffer = bytes | bytearray | memoryview


def save(fit: Fit, path: str | os.PathLike[str], data: bool = True) -> None:
    """Write a fit to one file that Python and R both open.

    A full fit holds every training patient's covariates, treatment and outcome: guard it as you
    would the data. With `data=False` the file holds no patient-level row and still predicts for
    new patients. If saving fails, a file already at `path` stays as it was.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> dslr.save(fit, "model.dslr", data=False)
    """
    check_fit(fit)
    pieces = _pieces(fit if arguments.flag("data", data) else with_evidence(fit), data)
    replace_file(path, pieces)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that either language saved. Nothing in the file is run as code.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> dslr.save(fit, "model.dslr")
        >>> dslr.load("model.dslr").times.tolist()
        [1.0, 3.0, 5.0]
    """
    source = resolved(path)
    try:
        status = source.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"Cannot read {source}: it is a folder or a device, not a file.")
        limits.check_file(status.st_size)
        with open(source, "rb") as file:
            _read_preamble(file.read(_PREAMBLE.size), status.st_size, str(source))
            file.seek(0)
            buffer = bytearray(status.st_size)
            file.readinto(buffer)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}.") from error
    return _parse(memoryview(buffer), str(source))


def to_bytes(fit: Fit, data: bool = True) -> bytearray:
    """The contents of the model file."""
    return bytearray().join(_pieces(fit, data))


def from_bytes(buffer: Buffer) -> Fit:
    """The fit in `buffer`. Its arrays are views of a writable buffer, so leave that unchanged."""
    if not isinstance(buffer, Buffer):
        raise InputError(f"The stored fit is damaged: it holds {type(buffer).__name__}, not bytes.")
    view = memoryview(buffer).cast("B")
    limits.check_file(len(view))
    return _parse(memoryview(bytearray(view)) if view.readonly else view, "The stored fit")


def _pieces(fit: Fit, data: bool) -> list[Buffer]:
    check_fit(fit)
    if not arguments.flag("data", data):
        fit = fit.without_patients()
    flattener = Flattener(_SCHEMAS[FORMAT_VERSION])
    header = json.dumps(flattener.flatten(fit), separators=(",", ":"), allow_nan=False).encode()
    header += b" " * (-(_PREAMBLE.size + len(header)) % ALIGNMENT)
    size = _PREAMBLE.size + len(header) + flattener.size + _CHECKSUM.size
    limits.check_file(size)
    preamble = _PREAMBLE.pack(_MAGIC, FORMAT_VERSION, len(header), size)
    pieces: list[Buffer] = [preamble, header, *flattener.blocks]
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return [*pieces, _CHECKSUM.pack(checksum)]


def _read_preamble(start: bytes, size: int, source: str) -> tuple[int, int]:
    """The version and the length of the header, once the first bytes show a whole file."""
    if not start or not _MAGIC.startswith(start[: len(_MAGIC)]):
        hint = (
            " If it is an .rds file, open it in R with readRDS()."
            if start.startswith(b"\x1f\x8b")
            else ""
        )
        raise InputError(
            f"{source} is {'not' if start else 'empty, not'} a dslr model file. Such files are "
            f"written by {spell('dslr.save()', 'save_dsl()')}.{hint}"
        )
    if len(start) < _PREAMBLE.size:
        raise _damaged(source, f"it is truncated after {size} bytes")
    _, version, header_size, expected = _PREAMBLE.unpack(start)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} is in format version {version}, newer than this release of dslr reads "
            f"(up to {FORMAT_VERSION}). Upgrade dslr to open it."
        )
    if size != expected:
        fault = "truncated" if size < expected else "too long"
        raise _damaged(source, f"it is {fault}, with {size:,} bytes instead of {expected:,}")
    if version < 1 or _PREAMBLE.size + header_size + _CHECKSUM.size > size:
        raise _damaged(source, "its first bytes are not valid")
    return version, header_size


def _parse(view: memoryview, source: str) -> Fit:
    version, header_size = _read_preamble(bytes(view[: _PREAMBLE.size]), len(view), source)
    header_end = _PREAMBLE.size + header_size
    body = view[: -_CHECKSUM.size]
    if (zlib.crc32(body),) != _CHECKSUM.unpack(view[-_CHECKSUM.size :]):
        raise _damaged(source, "its checksum does not match")
    try:
        tree = json.loads(bytes(body[_PREAMBLE.size : header_end]))
        fit = restore(tree, body[header_end:], _SCHEMAS[version])
        if not isinstance(fit, Fit):
            raise TypeError("it holds no fit")
        for one in fit.completed:
            _check_parts_agree(one)
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise _damaged(source, f"its contents are not a valid fit ({str(error)[:200]})") from None
    return fit


def _check_parts_agree(fit: Fit) -> None:
    """Fail now, not at the first question, if well-formed parts do not belong together."""
    times, width = fit.times, len(fit.encoder.labels)
    if times.ndim != 1 or not len(times) or not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError("bad times")
    limits.check_times(1, len(times))
    limits.check_columns(1, width)
    read = {
        name for one in fit.encoder.features for name in fit.encoder.terms[one.term].variables()
    }
    if not read <= set(fit.encoder.names):
        raise ValueError("a term reads an unknown covariate")
    model = fit.model
    of_arms = np.ones((1, 2, len(fit.study.arms)))
    predict = (
        model.combination(of_arms) if isinstance(model, StableModel) else cast(EffectModel, model)
    ).predict
    with np.errstate(all="ignore"):
        patient = np.zeros((1, len(fit.encoder.of_modifiers.labels)), np.float32)
        effect = predict(patient, times[:1], "survival")
    if not np.isfinite(effect).all():
        raise ValueError("the model gives no finite effect")
    if (evidence := fit.evidence) is not None:
        arms, terms = len(fit.study.arms), evidence.assignment
        found = [*(region.conditions for region in evidence.regions), *evidence.empty]
        named = {one.name for conditions in found for one in conditions}
        if (
            evidence.heterogeneity.shape != (arms - 1, 3 if fit.study.competing else 1)
            or (terms is not None and terms.shape != (1 + patient.size, arms))
            or not named <= set(fit.modifiers)
        ):
            raise ValueError("the evidence is of another fit")
    if fit.cohort is None or fit.scores is None:
        return
    cohort, rows = fit.cohort, len(fit.cohort.rows)
    limits.check_times(cohort.n_input, len(times))
    per_row: tuple[np.ndarray, ...] = (
        cohort.time,
        cohort.event,
        cohort.arm,
        cohort.weight,
        *fit.scores.fold,
    )
    per_row += tuple(part for part in (cohort.competing, cohort.entry) if part is not None)
    if (
        any(part.shape != (rows,) for part in per_row)
        or len(fit.scores.survival) != len(fit.study.arms)
        or cohort.x.shape != (rows, width)
        or fit.scores.residual.shape[1:] != (rows, len(times) + len(fit.scores.grid))
        or not 0 <= cohort.rows.min() <= cohort.rows.max() < cohort.n_input
    ):
        raise ValueError("the patients' arrays differ in size")


def _damaged(source: str, reason: str) -> InputError:
    return InputError(f"{source} is damaged: {reason}. Copy or save the model file again.")
