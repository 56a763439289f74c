"""A result with several parts."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from dslr.base import markup


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A result whose fields can be read as `result.name` or `result["name"]`."""

    def keys(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Any:
        if name not in self.keys():
            raise KeyError(name)
        return getattr(self, name)

    def _repr_html_(self) -> str:
        """The tables under their names, after any sentences."""
        tables = {name: self[name] for name in self if isinstance(self[name], pd.DataFrame)}
        parts = (markup.tag("h4", name) + markup.frame(table) for name, table in tables.items())
        return markup.for_notebook(markup.preformatted(self._sentences()), *parts)

    def _sentences(self) -> str:
        return repr(self)
