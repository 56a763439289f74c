"""The one weighted, cluster-robust estimating equation behind every question."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array, row_chunks

_FULL_LEVERAGE = 1 - 1e-8
_HEAVY = 10  # times the median weight


@dataclass(frozen=True, eq=False)
class Equation:
    """Sum of weight * design * (outcome - mass * design' beta) = 0, one beta per outcome column.

    `mass` is a patient's weight in the target population, and the coefficient of beta in their
    score: 1 for everyone, the arm W for the treated, (W - e)^2 for the overlap population. With a
    constant design, beta is the ratio of mean outcome to mean mass.
    """

    outcome: Callable[[Array], Array]  # patients -> their float64 (m, J) block
    mass: Array  # (n,) never negative
    noise: Array  # (n,) roughly proportional to the outcome's standard deviation, up to sign
    weight: Array  # (n,)
    cluster: Array | None  # (n,)

    def mean(self, rows: Array) -> Array:
        """The solution with a constant design."""
        blocks = (rows[chunk] for chunk in row_chunks(len(rows), self.outcome(rows[:1]).shape[1]))
        total = np.sum([self.weight[block] @ self.outcome(block) for block in blocks], axis=0)
        return total / (self.weight[rows] @ self.mass[rows])


@dataclass(frozen=True, eq=False)
class Solution:
    estimate: Array  # (p, J)
    std_error: Array  # (p, J)
    degrees_of_freedom: Array  # (p, 1), or (p, J) once pooled
    covariance: Array  # of the first term, among the columns asked for


class LoneUnitError(Exception):
    """One patient or cluster alone determines a term, so the term has no standard error."""

    def __init__(self, term: int) -> None:
        super().__init__(term)
        self.term = term


def solve(
    equation: Equation,
    *,
    rows: Array | None = None,
    design: Array | None = None,
    covariance_of: Array | None = None,
) -> Solution:
    """Solve the equation among `rows`, with leave-one-cluster-out jackknife errors.

        variance = (units - 1) / units * sum over units of (beta without the unit - beta)^2
        degrees of freedom = (sum of c)^2 / sum of c^2 - 1

    c is a unit's sum of (loading * noise)^2. These are Satterthwaite's degrees of freedom, which
    fall when a few patients or clusters carry most of the weight. `design` is (n, p) of full rank;
    none means a constant.
    """
    weight, mass = equation.weight, equation.mass
    rows = np.arange(len(weight)) if rows is None else rows
    design = np.ones((len(weight), 1)) if design is None else design
    terms, columns = design.shape[1], equation.outcome(rows[:1]).shape[1]

    # In the basis `design @ whiten` the equation's Jacobian is the identity.
    root_mass = np.sqrt(weight[rows] * mass[rows])[:, None]
    whiten = np.linalg.inv(np.linalg.qr(root_mass * design[rows], mode="r"))
    coefficients = np.zeros((terms, columns))
    for chunk in row_chunks(len(rows), columns):
        block = rows[chunk]
        coefficients += (weight[block, None] * design[block] @ whiten).T @ equation.outcome(block)

    joint = np.arange(0) if covariance_of is None else covariance_of
    variance, covariance = np.zeros((terms, columns)), np.zeros((len(joint), len(joint)))
    units, total, squares = 0, np.zeros(terms), np.zeros(terms)
    for block, starts in _whole_units(rows, equation.cluster, max(columns, terms)):
        basis = design[block] @ whiten
        residual = equation.outcome(block) - mass[block, None] * (basis @ coefficients)
        loading = _loadings(basis, weight[block], mass[block], starts, whiten)
        if starts is None:
            variance += np.square(loading).T @ np.square(residual)
        else:
            for term in range(terms):
                variance[term] += np.square(_total(loading[:, [term]] * residual, starts)).sum(0)
        shift = _total(loading[:, :1] * residual[:, joint], starts)
        covariance += shift.T @ shift
        contribution = _total(np.square(loading * equation.noise[block, None]), starts)
        units += len(contribution)
        total += contribution.sum(0)
        squares += np.square(contribution).sum(0)

    effective_units = np.divide(
        np.square(total), squares, out=np.full(terms, float(units)), where=squares > 0
    )
    jackknife = (units - 1) / units
    return Solution(
        estimate=whiten @ coefficients,
        std_error=np.sqrt(jackknife * variance),
        degrees_of_freedom=np.maximum(effective_units - 1, 1)[:, None],
        covariance=jackknife * covariance,
    )


def _whole_units(
    rows: Array, cluster: Array | None, width: int
) -> Iterator[tuple[Array, Array | None]]:
    """Blocks of rows that split no cluster, each with the offsets at which its clusters start."""
    if cluster is None:
        for chunk in row_chunks(len(rows), width):
            yield rows[chunk], None
        return
    rows = rows[np.argsort(cluster[rows], kind="stable")]
    edges = np.r_[0, np.flatnonzero(np.diff(cluster[rows])) + 1, len(rows)]
    for chunk in row_chunks(len(rows), width):
        first, last = np.searchsorted(edges, [chunk.start, chunk.stop])
        if first < last:
            yield rows[edges[first] : edges[last]], edges[first:last] - edges[first]


def _total(values: Array, starts: Array | None) -> Array:
    return values if starts is None else np.add.reduceat(values, starts)


def _loadings(
    basis: Array, weight: Array, mass: Array, starts: Array | None, whiten: Array
) -> Array:
    """(m, p): the total of loading * residual over a unit is the change on leaving it out."""
    weighted = weight[:, None] * basis
    if starts is None:
        leverage = mass * np.einsum("ik,ik->i", weighted, basis)
        if leverage.max() > _FULL_LEVERAGE:
            raise LoneUnitError(_last_term(basis[leverage.argmax()]))
        return weighted @ whiten.T / (1 - leverage[:, None])

    terms = basis.shape[1]
    share = np.stack(
        [_total(mass[:, None] * basis[:, [k]] * weighted, starts) for k in range(terms)], axis=1
    )
    for suspect in share[np.trace(share, axis1=1, axis2=2) > _FULL_LEVERAGE]:
        leverages, directions = np.linalg.eigh(suspect)
        if leverages[-1] > _FULL_LEVERAGE:
            raise LoneUnitError(_last_term(directions[:, -1]))
    without_unit = whiten @ np.linalg.inv(np.eye(terms) - share)
    unit = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(basis)))
    return np.stack(
        [np.einsum("ik,ik->i", without_unit[unit, k], weighted) for k in range(terms)], axis=1
    )


def _last_term(direction: Array) -> int:
    """The last design column that a direction in the triangular basis depends on."""
    return int(np.flatnonzero(np.abs(direction) > 1e-6 * np.abs(direction).max())[-1])


def decisive_row(
    equation: Equation, solution: Solution, rows: Array, among: Array
) -> tuple[int, float] | None:
    """One `among` some rows, whose weight moves their mean by more than its error without it.

    Also the largest such move. An ordinary row can do so too, by having the only early event.
    """
    size = np.abs(equation.weight * equation.noise)[among]
    heavy = among[size > _HEAVY * np.median(size[size > 0])] if size.any() else rows[:0]
    if not len(heavy):
        return None
    weight, mass = equation.weight, equation.mass
    residual = equation.outcome(heavy) - mass[heavy, None] * solution.estimate
    move = np.abs(weight[heavy, None] * residual / (weight[rows] @ mass[rows]))
    largest = (move * (2 * move**2 > solution.std_error**2)).max(axis=1)
    return (int(heavy[largest.argmax()]), float(largest.max())) if largest.any() else None
