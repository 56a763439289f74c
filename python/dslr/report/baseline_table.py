"""The report's table of the patients by arm."""

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import label_text
from dslr.comparison import compare
from dslr.data.support import standardised_differences
from dslr.fitting.result import Fit


def baseline(fit: Fit) -> pd.DataFrame:
    """Each covariate by arm, as text, and the largest standardised difference from the control.

    Of two levels, the second alone is shown.
    """
    sets, rows = compare(fit, "The baseline table")[0].sets, []
    arm, weight = (np.tile(each, len(sets)) for each in (sets[0].cohort.arm, sets[0].cohort.weight))
    arms = range(len(fit.study.arms))
    after = np.concatenate([one.tilt.factor for one in sets])
    for name in fit.encoder.names:
        values = pd.concat([one.covariate(name) for one in sets], ignore_index=True)
        known = values.notna().to_numpy()
        parts: dict[str, Array] = (
            {"": values.to_numpy(float)} if sets[0].covariate(name).dtype.kind == "f" else {}
        )
        if not parts or values.nunique() <= 2:
            levels = values.astype("category").cat.remove_unused_categories().cat.categories
            parts = {
                label_text(level): (values == level).to_numpy(float)
                for level in levels[len(levels) == 2 :]
            }
        for level, column in (parts | ({} if known.all() else {"missing": 1.0 - known})).items():
            used = known | (level == "missing")
            cells = [_cell(column[used & (arm == one)], bool(level), len(sets)) for one in arms]
            gaps = np.full((1, 2, 1), np.nan)
            if len(np.unique(arm[used])) == len(arms):
                x, tilts = column[used, None], [np.ones(used.sum()), after[used]]
                gaps = np.array(
                    [
                        standardised_differences(x, arm[used], weight[used], tilts, k)
                        for k in arms[1:]
                    ]
                )
            rows.append(
                [fit.study.column_label(name), level, *cells, *np.abs(gaps).max(axis=0)[:, 0]]
            )
    headings = ["covariate", "level", *(f"arm {one}" for one in arms), "before", "after"]
    return pd.DataFrame(rows, columns=headings)


def _cell(values: Array, counted: bool, copies: int) -> str:
    if not len(values):
        return ""
    if counted:
        return f"{values.sum() / copies:,.0f} ({values.mean():.0%})"
    digits = max(1 - int(np.floor(np.log10(values.std() or 1))), 0)
    return f"{values.mean():,.{digits}f} ({values.std(ddof=len(values) > 1):,.{digits}f})"
