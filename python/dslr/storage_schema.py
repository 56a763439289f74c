"""A fit as a JSON tree and raw array bytes, and back through a whitelist of classes."""

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Sequence
from typing import Any

import numpy as np

from dslr import cohort, model
from dslr.arrays import Array
from dslr.network import Network
from dslr.patient_intervals import Allowance, PatientIntervals
from dslr.result import Fit, Settings
from dslr.scores import Scores

ALIGNMENT = 64

_CLASSES: dict[str, Any] = {
    stored.__name__: stored
    for stored in (
        Fit,
        Settings,
        Scores,
        Network,
        PatientIntervals,
        Allowance,
        *cohort.STORED_CLASSES,
        *model.STORED_CLASSES,
    )
}
_DTYPES = {
    *("|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f2", "<f4", "<f8"),
    *(f"<{kind}8[{unit}]" for kind in "mM" for unit in ("s", "ms", "us", "ns")),
}


class Flattener:
    """Turns a fit into a JSON-able tree, and collects its arrays' bytes without copying them."""

    def __init__(self) -> None:
        self.blocks: list[bytes | memoryview] = []
        self.size = 0

    def flatten(self, value: object) -> Any:
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, tuple | list):
            return [self.flatten(item) for item in value]
        name = type(value).__name__
        if _CLASSES.get(name) is not type(value):
            raise TypeError(f"A fit cannot hold a {name}.")
        fields = {field: self.flatten(getattr(value, field)) for field in _field_types(name)}
        return {"class": name, "fields": fields}

    def _array(self, array: Array) -> dict[str, Any]:
        dtype = array.dtype.newbyteorder("<")
        if dtype.str not in _DTYPES:
            raise TypeError(f"A fit cannot hold an array of {array.dtype}.")
        # The memory order is kept, because it decides the last bit of a matrix product.
        order: Any = "F" if np.isfortran(array) else "C"
        entry = {"dtype": dtype.str, "shape": array.shape, "order": order, "offset": self.size}
        padding = bytes(-array.nbytes % ALIGNMENT)
        self.blocks += [array.astype(dtype, copy=False).ravel(order).view(np.uint8).data, padding]
        self.size += array.nbytes + len(padding)
        return entry


def restore(tree: Any, arrays: memoryview) -> Fit:
    """The fit that `tree` describes. Every class, field and type must be a known one."""
    fit = _restore(tree, arrays)
    if not isinstance(fit, Fit):
        raise TypeError("it holds no fit")
    return fit


def _restore(node: Any, arrays: memoryview) -> Any:
    if isinstance(node, list):
        return tuple(_restore(item, arrays) for item in node)
    if not isinstance(node, dict):
        return node
    if "float" in node:
        return float(node["float"])
    if "dtype" in node:
        return _restore_array(arrays, **node)
    name = node["class"]
    if name not in _CLASSES:
        raise TypeError(f"unknown class {name}")
    # A field added by a later release needs a default, which older files then take.
    fields = {field: _restore(value, arrays) for field, value in node["fields"].items()}
    expected = _field_types(name)
    for field, value in fields.items():
        if field not in expected or not _conforms(value, expected[field]):
            raise TypeError(f"unexpected {name}.{field}")
    return _CLASSES[name](**fields)


def _restore_array(
    arrays: memoryview, dtype: str, shape: list[int], order: Any, offset: int
) -> Array:
    if dtype not in _DTYPES or not all(type(n) is int and n >= 0 for n in (*shape, offset)):
        raise TypeError("unexpected array")
    return np.frombuffer(arrays, dtype, math.prod(shape), offset).reshape(shape, order=order)


@functools.cache
def _field_types(name: str) -> dict[str, Any]:
    hints = typing.get_type_hints(_CLASSES[name])
    return {field.name: hints[field.name] for field in dataclasses.fields(_CLASSES[name])}


def _conforms(value: object, hint: Any) -> bool:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if hint == Array:
        return isinstance(value, np.ndarray)
    if origin in (types.UnionType, typing.Union):
        return any(_conforms(value, part) for part in parts)
    if origin in (tuple, Sequence):
        if not isinstance(value, tuple):
            return False
        if origin is Sequence or parts[-1] is ...:
            # One item stands for all of its plain type, which keeps a long index quick.
            items = {id(one) if isinstance(one, tuple) else type(one): one for one in value}
            return all(_conforms(item, parts[0]) for item in items.values())
        return len(value) == len(parts) and all(map(_conforms, value, parts))
    return isinstance(value, int | float) if hint is float else isinstance(value, hint)
