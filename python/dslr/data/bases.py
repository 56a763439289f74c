"""Spline and polynomial bases from stored knots and coefficients, equal to R's."""

from typing import Any

import numpy as np

from dslr.base.arrays import Array
from dslr.data.formula_terms import Node


def _b_splines(node: Node, degree: int) -> Any:
    from scipy.interpolate import BSpline

    knots = np.sort([*node["knots"], *node["boundary"] * (degree + 1)])
    count = len(knots) - degree - 1
    return BSpline(knots, np.eye(count)[:, 0 if node.get("intercept") else 1 :], degree)


def b_spline(x: Array, node: Node) -> Array:
    return _b_splines(node, int(node.get("degree", 3)))(x)


def natural_spline(x: Array, node: Node) -> Array:
    """Cubic splines with no curvature at the boundary, continued as straight lines past it."""
    splines = _b_splines(node, 3)
    inside = np.clip(x, *node["boundary"])
    basis = splines(inside) + (x - inside)[:, None] * splines(inside, 1)
    rotation, _ = np.linalg.qr(splines(node["boundary"], 2).T, mode="complete")
    return basis @ rotation[:, 2:]


def polynomial(x: Array, node: Node) -> Array:
    degree = int(node["degree"])
    if node.get("alpha") is None:
        return x[:, None] ** np.arange(1, degree + 1)
    alpha, norm2 = node["alpha"], node["norm2"]
    powers = [np.zeros_like(x), np.ones_like(x)]
    for k in range(degree):
        powers.append((x - alpha[k]) * powers[-1] - norm2[k + 1] / norm2[k] * powers[-2])
    return np.column_stack(powers[2:]) / np.sqrt(norm2[2:])


BASES = {"bs": b_spline, "ns": natural_spline, "poly": polynomial}
