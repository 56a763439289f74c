"""Basis functions of one covariate, as tables over its quantile bins. No outcome is used."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from dslr.base.arrays import Array, spread_out
from dslr.constants import Priors, Selection
from dslr.prediction.binning import find_bins

COSINES = Selection.cosines


@dataclass(frozen=True, eq=False)
class Shapes:
    """Arrays of (columns, bins, ...). A column with few values leaves its last bins empty."""

    edges: Array
    line: Array
    normal_score: Array  # standardised
    cosines: Array  # of the rank, and about orthonormal
    candidates: Array  # lines, hinges, steps and bumps, standardised
    log_prior: Array  # (columns, candidates)

    @classmethod
    def of(cls, x: Array) -> "Shapes":
        # A large cohort can place a step more closely.
        narrow = x.shape[1] <= Selection.finely_binned
        most = Selection.most_bins if narrow else Selection.fewest_bins
        bins = min(max(len(x) // Selection.fewest_bins, Selection.fewest_bins), most)
        x = x[spread_out(len(x), Selection.searched_rows)]
        edges = np.array([_edges(values, bins) for values in np.sort(x.T)], np.float32)
        slots = (find_bins(edges, x) + bins * np.arange(x.shape[1])).ravel()
        counts, totals = (
            np.bincount(slots, weights, bins * x.shape[1]).reshape(-1, bins)
            for weights in (None, x.ravel())
        )
        share = counts / len(x)

        def standardised(tables: Array, least: float = Selection.least_spread) -> Array:
            """`least` keeps a step two units high, however few patients are on one side."""
            centred = tables - share[:, None] @ tables
            spread = np.sqrt(share[:, None] @ centred**2)
            return centred / np.maximum(spread, least) * (spread > 1e-6)

        rank = np.clip(np.cumsum(share, axis=1) - share / 2, 1e-6, 1 - 1e-6)
        value = totals / np.maximum(counts, 1)
        line = standardised(value[:, :, None], 1e-6)[:, :, 0]
        score = standardised(ndtri(rank)[:, :, None])[:, :, 0]

        # Gram-Schmidt leaves a column with few values no more cosines than it can have.
        cosines = np.cos(np.pi * rank[:, :, None] * np.arange(1 + COSINES))
        gram = cosines.transpose(0, 2, 1) @ (share[:, :, None] * cosines)
        lower = np.linalg.cholesky(gram + 1e-5 * np.eye(1 + COSINES))
        cosines = np.linalg.solve(lower, cosines.transpose(0, 2, 1))[:, 1:].transpose(0, 2, 1)
        largest = np.abs(cosines).max(axis=1, keepdims=True)  # at a rare level
        cosines /= np.maximum(largest / Selection.largest_cosine, 1)

        off_centre = rank[:, :, None] - np.linspace(*Selection.bump_centres)
        bumps = [np.exp(-((off_centre / width) ** 2)) for width in Selection.bump_widths]
        hinged = score[:, :, None] - np.array(Selection.hinge_knots)
        hinges = [score**2, np.abs(score), np.maximum(hinged, 0), np.minimum(hinged, 0)]
        steps = np.broadcast_to(np.tri(bins, bins - 1, -1), (len(line), bins, bins - 1))
        straight = [value, score, 3.5 * rank]
        kinds = [standardised(np.dstack(kind)) for kind in (straight, hinges, [steps], bumps)]
        usable = [kind.any(axis=1) for kind in kinds]
        prior = np.hstack([
            whole * each / np.maximum(each.sum(axis=1, keepdims=True), 1)
            for whole, each in zip(Priors.curve_kinds, usable, strict=True)
        ])  # fmt: skip
        cosines, candidates = (each.astype(np.float32) for each in (cosines, np.dstack(kinds)))
        return cls(edges, line, score, cosines, candidates, np.log(prior + 1e-300))


def _edges(ordered: Array, bins: int) -> Array:
    """Cuts halfway between neighbouring values, at about equal counts."""
    count = min(bins, max(len(ordered) // Selection.least_in_bin, 2))
    rises = np.flatnonzero(ordered[1:] > ordered[:-1])
    if len(rises) >= count:
        wanted = np.arange(1, count) * len(ordered) // count - 1
        rises = np.unique(rises[np.minimum(np.searchsorted(rises, wanted), len(rises) - 1)])
    cuts = (ordered[rises] + ordered[rises + 1]) / 2
    return np.append(cuts, np.full(bins - 1 - len(cuts), np.inf))
