"""Finding the user's columns in a data frame."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from dslr.base.wording import backticked, quoted
from dslr.data.containers import as_pandas
from dslr.data.text import tidy
from dslr.errors import InputError, called_from_r, spell

# A UTF-8 byte-order mark as Latin-1 readers and R's read.csv leave it in the first name.
_MISREAD_MARK = re.compile("^(?:\u00ef\u00bb\u00bf|\u00ef\\.\\.|X\\.U\\.FEFF\\.)")


def column_name(argument: str, value: object) -> str:
    """Names are text throughout; a frame made from an array has whole numbers instead."""
    if isinstance(value, str) or pd.api.types.is_integer(value):
        return str(value)
    raise InputError(
        f"`{argument}` takes the name of a column, not a value of type {type(value).__name__}."
    )


class Frame:
    """A caller's data frame, read by name and never changed."""

    def __init__(self, data: object, argument: str) -> None:
        data = as_pandas(data)
        if isinstance(data, list | tuple) and data and isinstance(as_pandas(data[0]), pd.DataFrame):
            raise InputError(
                f"`{argument}` holds several imputed data sets. Give one completed data set at a "
                "time, and average the answers."
            )
        if not isinstance(data, pd.DataFrame):
            raise InputError(
                f"`{argument}` must be a {spell('pandas DataFrame', 'data frame')} with one row "
                f"per patient, not {type(data).__name__}."
                + (
                    " For one patient, take the row with .iloc[[i]]."
                    if isinstance(data, pd.Series)
                    else ""
                )
            )
        if isinstance(data.columns, pd.MultiIndex):
            raise InputError(f"`{argument}` has several rows of column names. Keep one.")
        self.data, self.argument = data, argument
        self.names = [str(name) for name in data.columns]
        self._positions = defaultdict(list)
        for position, name in enumerate(self.names):
            self._positions[_bare(name)].append(position)

    def position(self, name: str) -> int:
        self.require([name])
        near = self._positions[_bare(name)]
        found = [position for position in near if self.names[position] == name] or near
        if len(found) > 1:
            raise InputError(
                f"`{self.argument}` has duplicate column names: {len(found)} columns are called "
                f"`{name}`. Rename or drop all but one."
            )
        return found[0]

    def __getitem__(self, name: str) -> pd.Series:
        return self.data.iloc[:, self.position(name)]

    def require(self, names: Iterable[str]) -> None:
        """Name all the absent columns at once."""
        absent = [name for name in names if _bare(name) not in self._positions]
        if absent:
            raise InputError(
                f"`{self.argument}` has no column {backticked(absent)}. {self._hint(absent[0])}"
            )

    def _hint(self, name: str) -> str:
        if not self.names:
            return "It has no columns at all."
        if not called_from_r.get() and re.search(r"[+~]|\w\(.*\)", name):
            return (
                "Python takes a list of columns' names, and no formula. Add each term to the frame "
                'as a column, and make a category with .astype("category").'
            )
        columns = f"Its columns are {quoted(self.names)}."
        if any(name in re.split(r'[;,\t|"]+', joined) for joined in self.names):
            return f"{columns} The file seems to have been read with the wrong separator."
        folded = {other.casefold(): other for other in self.names}
        for close in difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.75):
            return f"Did you mean `{folded[close]}`?"
        unnamed = [other for other in self.names if re.match(r"Unnamed: |\.\.\.\d|X\.\d", other)]
        if 2 * len(unnamed) >= len(self.names) or len(self.names) == 1:
            return f"{columns} Check the file's separator, and skip any lines above its header."
        return columns


def _bare(name: str) -> str:
    return tidy(_MISREAD_MARK.sub("", name))
