"""The default method in formats 2 and 3: a hazard model alone, with its draws' quantiles."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from dslr.base.arrays import Array
from dslr.base.parallel import fill_by_rows
from dslr.prediction.binning import compress_tails, find_bins
from dslr.prediction.stable_model import (
    Combination,
    Member,
    StableModel,
    curves_of,
    drawn_curves_of,
    width_of,
)

_FARTHEST_TAIL = 0.025  # draws are too few to place a quantile beyond it


class UnstackedModel(StableModel):
    def combination(self, weights: Array, constants: Array | float = 0.0) -> Combination:
        return _WithQuantiles(self, weights, constants)


class _WithQuantiles(Combination):
    def intervals(
        self, x: Array, fold: Array | None, times: Array, scale: str, level: float
    ) -> Array:
        model = self.model

        def summarise(rows: slice, block: Array) -> Array:
            block = compress_tails(block)
            bins = find_bins(model.edges, block)
            splits = self.splits(len(block), None if fold is None else fold[:, rows])

            def ask(question: Callable[..., Array]) -> list[Array]:
                return [
                    self.combine(_by_fold(split, question, block, bins, times, scale))
                    for split in splits
                ]

            draws = np.concatenate(ask(drawn_curves_of), axis=3)
            columns = _summary(np.mean(ask(curves_of), axis=0), draws, level)
            return columns.transpose(3, 0, 1, 2)

        width = width_of(model.whole, times, scale) * len(model.whole.hazards[0].draws) // 4
        result = np.empty((len(x), 4, len(self.weights), len(times)))
        return fill_by_rows(summarise, x, result, width, least=4).swapaxes(0, 1)


def _by_fold(
    split: Sequence[tuple[Member, Array]],
    question: Callable[..., Array],
    x: Array,
    bins: Array,
    times: Array,
    scale: str,
) -> Array:
    """Each member's answer for its own rows, put back in the order of `x`."""
    answers = [question(one, x[rows], bins[rows], times, scale) for one, rows in split if len(rows)]
    if len(answers) == 1:
        return answers[0]
    order = np.argsort(np.concatenate([rows for _, rows in split]))
    return np.concatenate(answers, axis=3).take(order, axis=3)


def _summary(estimate: Array, draws: Array, level: float) -> Array:
    """(4, ...): the estimate, and the standard deviation and limits of (..., draws) `draws`.

    The limits are quantiles. Past the 95% level, their distances from the median grow as normal
    quantiles do. They are widened to hold the estimate.
    """
    draws.sort()
    count, tail = draws.shape[-1], max((1 - level) / 2, _FARTHEST_TAIL)
    places = np.clip(np.array([tail, 0.5, 1 - tail]) * (count + 1) - 1, 0, count - 1.000001)
    below, beyond = places.astype(int), places % 1
    low, middle, high = np.moveaxis(
        draws[..., below] * (1 - beyond) + draws[..., below + 1] * beyond, -1, 0
    )
    stretch = ndtri((1 - level) / 2) / ndtri(tail)
    low, high = (middle + stretch * (end - middle) for end in (low, high))
    return np.stack(
        [estimate, draws.std(axis=-1), np.minimum(low, estimate), np.maximum(high, estimate)]
    )
