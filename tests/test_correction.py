"""How far a network's correction is trusted, on held-out scores whose true slope is known."""

import numpy as np
import pytest

from dslr.learner.correction import _trust


def held_out(rng, n, slope):
    move = rng.normal(0, 0.3, (n, 4))
    return slope * move + rng.normal(size=(n, 1)) + rng.normal(size=(n, 4)), move


@pytest.mark.parametrize(("slope", "trusted"), [(0.4, 0.4), (2, 1), (-0.4, 0)])
def test_a_clear_correction_is_scaled_to_its_true_size_and_never_enlarged(slope, trusted):
    residual, move = held_out(np.random.default_rng(1), 100_000, slope)
    assert _trust(residual, move, None) == pytest.approx(trusted, abs=0.02)


def test_noise_is_seldom_trusted_even_if_each_cluster_repeats_it():
    rng, cluster = np.random.default_rng(1), np.arange(200).repeat(10)
    draws = [[part[cluster] for part in held_out(rng, 200, 0)] for _ in range(1000)]
    # One-sided normal tails beyond the root of 6, and of 6 / 10: 0.7% and 22%.
    assert 0 < np.mean([_trust(*draw, cluster) > 0 for draw in draws]) < 0.015
    assert np.mean([_trust(*draw, None) > 0 for draw in draws]) == pytest.approx(0.22, abs=0.04)
