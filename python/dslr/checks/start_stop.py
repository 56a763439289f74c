"""Start-stop data, which have a row for each interval of a patient's follow-up."""

import numpy as np

from dslr.base.arrays import Array
from dslr.checks.duplicate_rows import fingerprints, scrambled, tie_probability
from dslr.data.records import Cohort
from dslr.errors import InputError

_FEWEST_PIECES = 10


def refuse_pieces(cohort: Cohort, entry: str | None) -> None:
    """Refuse rows that start where another row ends, far more often than chance explains."""
    if cohort.entry is None or (late := cohort.entry > cohort.entry.min()).sum() < _FEWEST_PIECES:
        return
    if _continued(cohort, cohort.entry, late):
        raise InputError(
            f"Many rows have `{entry}` equal to the time at which another row ends, as start-stop "
            "data do. Several rows for one patient, and covariates or treatments that change over "
            "time, are not supported. Keep one row for each patient, with the arm and covariates "
            "at time 0. If treatment began later, calling its patients treated from time 0 would "
            "credit it with their wait (immortal time): give `treatment_time` and a `landmark`."
        )


def _continued(cohort: Cohort, entry: Array, late: Array) -> bool:
    """A patient's pieces may be known by their place, by what they share, or by exact times."""
    exits, counts = np.unique(cohort.time, return_counts=True)
    place = np.minimum(np.searchsorted(exits, entry), len(exits) - 1)
    meeting = counts[place] * (exits[place] == entry) * late  # the rows that each could continue

    def beyond_chance(found: Array, chance: float) -> bool:
        expected = np.minimum(chance * meeting, 1).sum()
        return bool(found.sum() > max(expected + 5 * np.sqrt(expected + 1), late.sum() / 2))

    if beyond_chance(late & (entry == np.roll(cohort.time, 1)), 1 / len(entry)):
        return True
    for patient in (fingerprints(cohort.x), cohort.cluster):
        if patient is not None:
            mark = scrambled(patient)
            found = late & np.isin(mark ^ entry.view(np.uint64), mark ^ cohort.time.view(np.uint64))
            if beyond_chance(found, tie_probability(patient[~found])):
                return True
    # Every start is an end, though a time just beside it often is not.
    starts, step = np.unique(entry[late]), np.diff(exits).min(initial=np.inf)
    beside = exits[np.minimum(np.searchsorted(exits, starts + step / 2), len(exits) - 1)]
    chance = np.mean(np.abs(beside - starts) < 1.5 * step)
    return bool(meeting[late].all() and chance ** len(starts) < 1e-6)
