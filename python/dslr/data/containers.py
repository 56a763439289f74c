"""Other libraries' frames and columns as pandas ones. None of those libraries is imported."""

from typing import Any

import pandas as pd

from dslr.data import text


def as_pandas(data: Any) -> Any:
    """Anything that is not known to be a frame or a column is returned as it is."""
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if library == "polars" and hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if library == "polars" and hasattr(data, "dtype"):
        return _from_polars(data).array
    if isinstance(data, type | pd.DataFrame | pd.Series) or not hasattr(type(data), "to_pandas"):
        return data
    converted = data.to_pandas()
    if isinstance(converted, pd.Series):
        return converted.array  # it has no index to be matched by
    # A table that was written from pandas or R keeps the order of a factor's levels.
    if isinstance(converted, pd.DataFrame) and not getattr(
        getattr(data, "schema", None), "metadata", None
    ):
        for place in range(converted.shape[1]):
            converted.isetitem(place, _without_accidental_order(converted.iloc[:, place]).array)
    return converted


def _from_polars(column: Any) -> pd.Series:
    """Its own `to_pandas` would need pyarrow."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Series(pd.Categorical(column.to_list(), column.dtype.categories.to_list()))
    if kind == "Categorical":
        return _without_accidental_order(pd.Series(column.to_list(), dtype="category"))
    return pd.Series(column.to_list() if column.dtype.is_nested() else column.to_numpy())


def _without_accidental_order(column: pd.Series) -> pd.Series:
    """Levels in the order in which the rows met them must not decide which arm is treated."""
    if not isinstance(column.dtype, pd.CategoricalDtype) or column.cat.ordered:
        return column
    levels = list(column.cat.categories)
    meanings = text.meanings(list(map(text.label_of, levels)))
    if any(isinstance(meaning, str) for meaning in meanings):
        return column.astype(object)
    order = sorted(range(len(levels)), key=meanings.__getitem__)
    return column.cat.reorder_categories([levels[place] for place in order])
