"""Array types, and the row chunks that keep memory flat."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

_CHUNK_CELLS = 1 << 18


def row_chunks(rows: int, width: int) -> Iterator[slice]:
    """Slices of rows small enough that a rows x width block stays in cache."""
    step = max(_CHUNK_CELLS // max(width, 1), 256)
    for start in range(0, rows, step):
        yield slice(start, min(start + step, rows))
