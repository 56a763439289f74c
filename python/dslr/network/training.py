"""Train every fold's network at once, as batched matrix products."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from dslr.arrays import Array
from dslr.network.layers import Layers, TrainingCurve
from dslr.network.options import Network

_HELD_OUT_ROWS = 10_000
_MOST_STEPS_PER_CHECK = 64


@dataclass(frozen=True, eq=False)
class Problem:
    """Member k minimises the mean of (target - scale * (its output @ basis))^2 outside fold k.

    A leading axis of length 1 is shared by all members. A member past the last fold sees everyone.
    """

    x: Array  # (n, columns)
    own_inputs: Array  # (members, n, further columns)
    target: Array  # (members, n, times)
    scale: Array  # (members, n, times or 1)
    basis: Array | None  # (outputs, times); None for one free output per time
    fold: Array
    members: int


@dataclass(frozen=True)
class Schedule:
    patience: int  # checks without progress before training stops
    least_steps_per_check: int = 1
    from_zero: bool = False  # start from a zero last layer, which may also be the answer
    group_penalty: float = 0.0  # on each input's weights in the first layer
    averaging: float = 0.0  # the memory of the running mean of the weights that is kept


@dataclass(frozen=True, eq=False)
class Trained:
    network: Network
    layers: list[Layers]
    curve: TrainingCurve

    @property
    def loss(self) -> float:
        return float(self.curve.held_out_loss.min())


@contextmanager
def one_torch_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)


class _Ensemble:
    """All members' parameters in one (members, parameters) tensor."""

    def __init__(self, problem: Problem, network: Any, from_zero: bool, rng: np.random.Generator):
        self.problem = problem
        self.basis = None if problem.basis is None else torch.from_numpy(problem.basis)
        outputs = problem.target.shape[2] if problem.basis is None else len(problem.basis)
        inputs = problem.x.shape[1] + problem.own_inputs.shape[2]
        sizes = list(pairwise([inputs, *network.hidden, outputs]))
        self.shapes = [shape for a, b in sizes for shape in ((a, b), (1, b))]
        limits = [a**-0.5 for a, _ in sizes[:-1]] + [0 if from_zero else sizes[-1][0] ** -0.5]
        limit = np.repeat(limits, [(a + 1) * b for a, b in sizes])
        start = rng.uniform(-1, 1, (problem.members, len(limit))) * limit
        self.flat = torch.from_numpy(start.astype(np.float32))

    def split(self, flat: torch.Tensor) -> list[torch.Tensor]:
        parts = flat.split([a * b for a, b in self.shapes], dim=1)
        return [part.unflatten(1, shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def batch(self, rows: Array) -> list[torch.Tensor]:
        """Inputs, target and scale for (members, batch) rows."""

        def gather(values: Array) -> Array:
            offsets = np.arange(len(values))[:, None] * values.shape[1]
            return values.reshape(offsets.size * values.shape[1], -1 if values.size else 0).take(
                rows + offsets, axis=0
            )

        problem = self.problem
        inputs = np.concatenate([problem.x.take(rows, axis=0), gather(problem.own_inputs)], axis=2)
        return [
            torch.from_numpy(a) for a in (inputs, gather(problem.target), gather(problem.scale))
        ]

    def losses(self, parameters: list[torch.Tensor], batch: list[torch.Tensor]) -> torch.Tensor:
        hidden, target, scale = batch
        for depth in range(0, len(parameters), 2):
            hidden = hidden.relu_() if depth else hidden
            hidden = torch.baddbmm(parameters[depth + 1], hidden, parameters[depth])
        curves = hidden if self.basis is None else hidden @ self.basis
        return torch.addcmul(target, scale, curves, value=-1).square().mean(dim=(1, 2))

    def layers(self, flat: torch.Tensor) -> list[Layers]:
        parts = [part.numpy() for part in self.split(flat)]
        return [
            Layers(
                tuple(w[k].copy() for w in parts[::2]), tuple(b[k, 0].copy() for b in parts[1::2])
            )
            for k in range(len(flat))
        ]


class _Adam:
    """Adam on one tensor. torch.optim loads torch's compiler, which takes longer than a fit."""

    def __init__(self, flat: torch.Tensor, rate: float) -> None:
        self.flat, self.rate, self.steps = flat, rate, 0
        self.mean, self.square = torch.zeros_like(flat), torch.zeros_like(flat)

    def step(self, gradient: torch.Tensor) -> None:
        self.steps += 1
        self.mean.lerp_(gradient, 0.1)
        self.square.lerp_(gradient.square(), 0.001)
        size = self.rate * (1 - 0.999**self.steps) ** 0.5 / (1 - 0.9**self.steps)
        self.flat.addcdiv_(self.mean, self.square.sqrt().add_(1e-8), value=-size)


def _within_class(flat: torch.Tensor, network: Network) -> torch.Tensor:
    """Project, in place, on the paper's class of bounded and sparse networks."""
    if network.max_weight is not None:
        flat.clamp_(-network.max_weight, network.max_weight)
    if network.max_nonzero is not None and network.max_nonzero < flat.shape[1]:
        dropped = flat.abs().topk(flat.shape[1] - network.max_nonzero, largest=False).indices
        flat.scatter_(1, dropped, 0.0)
    return flat


def _batches(groups: list[Array], size: int, rng: np.random.Generator) -> Iterator[Array]:
    """Endless (members, size) rows, each member going through its own patients in turn."""
    length = -(-max(map(len, groups)) // size) * size
    while True:
        order = np.array([np.resize(rng.permutation(rows), length) for rows in groups])
        for start in range(0, length, size):
            yield order[:, start : start + size]


def train(problem: Problem, network: Any, schedule: Schedule, seed: int) -> Trained:
    """Member k keeps the check at which the *other* folds' held-out loss was least."""
    with one_torch_thread():
        return _train(problem, network, schedule, np.random.default_rng(seed))


def _train(problem: Problem, network: Any, schedule: Schedule, rng: np.random.Generator) -> Trained:
    folds, members = int(problem.fold.max()) + 1, problem.members
    ensemble = _Ensemble(problem, network, schedule.from_zero, rng)
    flat = _within_class(ensemble.flat, network)
    parameters = [part.detach().requires_grad_() for part in ensemble.split(flat)]
    first_layer = ensemble.split(flat)[0]
    adam, kept, best = _Adam(flat, network.learning_rate), flat.clone(), flat.clone()

    training_rows = [np.flatnonzero(problem.fold != k) for k in range(members)]
    size = min(network.batch_size, min(map(len, training_rows)))
    steps_per_epoch = -(-max(map(len, training_rows)) // size)
    steps = network.epochs * steps_per_epoch
    check_every = max(min(steps_per_epoch, _MOST_STEPS_PER_CHECK), schedule.least_steps_per_check)
    held_out_rows = [
        rng.permutation(np.flatnonzero(problem.fold == k % folds)) for k in range(members)
    ]
    count = min(max(map(len, held_out_rows)), _HELD_OUT_ROWS)
    held_out = ensemble.batch(np.array([np.resize(rows, count) for rows in held_out_rows]))

    history: list[tuple[float, float, float]] = []
    least, since_progress = np.full(members, np.inf), 0

    def check(step: int, training_loss: float | None) -> bool:
        candidate = _within_class(kept.clone(), network)
        losses = ensemble.losses(ensemble.split(candidate), held_out).numpy()[:folds].astype(float)
        losses = np.nan_to_num(losses, nan=1e30, posinf=1e30)
        others = np.array([np.delete(losses, slice(k, k + 1)).sum() for k in range(members)])
        better = (others < least) & candidate.isfinite().all(dim=1).numpy()
        least[better] = others[better]
        best[torch.from_numpy(better)] = candidate[torch.from_numpy(better)]
        mean = float(losses.mean())
        history.append(
            (step / steps_per_epoch, mean if training_loss is None else training_loss, mean)
        )
        return mean <= min(entry[2] for entry in history)

    if schedule.from_zero:
        check(0, None)
    recent = []
    for step, rows in zip(range(1, steps + 1), _batches(training_rows, size, rng), strict=False):
        loss = ensemble.losses(parameters, ensemble.batch(rows)).sum()
        adam.step(torch.cat([part.flatten(1) for part in torch.autograd.grad(loss, parameters)], 1))
        if network.weight_decay:
            flat.mul_(max(1 - network.learning_rate * network.weight_decay, 0))
        if schedule.group_penalty:
            lengths = torch.linalg.vector_norm(first_layer, dim=2, keepdim=True).add_(1e-12)
            first_layer.mul_((1 - network.learning_rate * schedule.group_penalty / lengths).relu_())
        kept.lerp_(_within_class(flat, network), max(1 - schedule.averaging, 1 / step))
        recent.append(loss.item() / members)
        if step % check_every == 0 or step == steps:
            since_progress = 0 if check(step, float(np.mean(recent))) else since_progress + 1
            recent.clear()
            if since_progress >= schedule.patience:
                break
    return Trained(network, ensemble.layers(best), TrainingCurve(*np.array(history).T.copy()))
