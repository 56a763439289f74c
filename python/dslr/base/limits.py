"""Sizes past which a job is refused at once, before its memory is taken."""

from dslr.errors import InputError

MAX_TIMES = 10_000
MAX_ROWS_BY_TIMES = 250_000_000
MAX_COLUMNS = 2_000
MAX_ROWS_BY_COLUMNS = 1_000_000_000
MAX_FILE_BYTES = 16 << 30


def check_times(rows: int, times: int) -> None:
    if times > MAX_TIMES:
        raise InputError(
            f"`times` has {times:,} values, past the limit of {MAX_TIMES:,}. Use a coarser grid."
        )
    if rows * times > MAX_ROWS_BY_TIMES:
        raise InputError(
            f"{rows:,} rows x {times:,} times is past the limit of {MAX_ROWS_BY_TIMES:,} cells. "
            "Use fewer times or fewer rows."
        )


def check_columns(rows: int, columns: int, widest: str | None = None) -> None:
    """`widest` names the covariate that takes the most columns."""
    remedy = f"Merge levels of `{widest}`, or use" if widest else "Use"
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The covariates need {columns:,} encoded columns, past the limit of "
            f"{MAX_COLUMNS:,}. {remedy} fewer covariates."
        )
    if rows * columns > MAX_ROWS_BY_COLUMNS:
        raise InputError(
            f"{rows:,} rows x {columns:,} encoded columns is past the limit of "
            f"{MAX_ROWS_BY_COLUMNS:,} cells. {remedy} fewer covariates or rows."
        )


def check_file(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"The model file's size, {size:,} bytes, is past the limit of "
            f"{MAX_FILE_BYTES >> 30} GiB. A fit saved without its patients is far smaller."
        )
