"""The multi-output network. Its members, one without each fold, train in step.

Only this file imports torch.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from dslr.base.arrays import Array
from dslr.base.parallel import Workers
from dslr.constants import PaperMethod
from dslr.core.batches import Adam, batches, initial_weights, member_layers, within_class
from dslr.core.network_settings import Network, Problem, Schedule, Trained
from dslr.prediction.layers import Layers, TrainingCurve


def train_best(
    problem: Problem, networks: Sequence[Network], schedule: Schedule, seed: int, workers: Workers
) -> Trained:
    """Each member gets the network, and the check, with the least loss of its `stopped_by`."""
    with _one_torch_thread():
        tried = list(workers.map(_train, [(problem, one, schedule, seed) for one in networks]))
    losses = np.array([each.losses for each in tried])
    layers = [tried[best].layers[k] for k, best in enumerate(losses.argmin(axis=0))]
    chosen = tried[losses[:, problem.serving].sum(axis=1).argmin()]
    return Trained(chosen.network, layers, losses.min(axis=0), chosen.curve)


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)


class _Product(torch.autograd.Function):
    """Each member's matrix product, by NumPy's own BLAS.

    torch's calls the BLAS of a host such as R, which can crash it (pytorch issue 182263).
    """

    @staticmethod
    def forward(context: Any, values: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
        context.factors = values.numpy(force=True), weights.numpy(force=True)
        return torch.from_numpy(np.matmul(*context.factors))

    @staticmethod
    def backward(context: Any, *slopes: torch.Tensor) -> tuple[torch.Tensor | None, torch.Tensor]:
        values, weights = (each.swapaxes(1, 2) for each in context.factors)
        slope = slopes[0].numpy()
        of_values = torch.from_numpy(slope @ weights) if context.needs_input_grad[0] else None
        return of_values, torch.from_numpy(values @ slope)


class _Ensemble:
    """All members' parameters in one (members, parameters) tensor."""

    def __init__(self, problem: Problem, network: Any, rng: np.random.Generator):
        units = [problem.inputs.shape[1], *network.hidden, problem.target.shape[1]]
        start, self.shapes = initial_weights(units, len(problem.training), rng)
        self.problem, self.flat = problem, torch.from_numpy(start)

    def split(self, flat: torch.Tensor) -> list[torch.Tensor]:
        parts = flat.split([a * b for a, b in self.shapes], dim=1)
        return [part.unflatten(1, shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def batch(self, rows: Array) -> list[torch.Tensor]:
        """For (members, batch) rows."""
        by_row = self.problem.inputs, self.problem.target, self.problem.root_weight
        return [torch.from_numpy(each.take(rows, axis=0)) for each in by_row]

    def losses(self, parameters: list[torch.Tensor], batch: list[torch.Tensor]) -> torch.Tensor:
        hidden, target, root_weight = batch
        for depth in range(0, len(parameters), 2):
            hidden = hidden.relu_() if depth else hidden
            hidden = _Product.apply(hidden, parameters[depth]).add_(parameters[depth + 1])
        return _squared_error(hidden, target, root_weight)

    def layers(self, flat: Array) -> list[Layers]:
        parts = [part.numpy() for part in self.split(torch.from_numpy(flat))]
        return [member_layers(parts, k) for k in range(len(flat))]


def _train(problem: Problem, network: Any, schedule: Schedule, seed: int) -> Trained:
    with _one_torch_thread(), np.errstate(all="ignore"):  # a member that diverges is not kept
        return _descend(problem, network, schedule, np.random.default_rng(seed))


def _descend(
    problem: Problem, network: Any, schedule: Schedule, rng: np.random.Generator
) -> Trained:
    ensemble, constant = _Ensemble(problem, network, rng), _means(problem)
    if schedule.from_mean:
        *_, weights, biases = ensemble.split(ensemble.flat)
        weights[:], biases[:] = 0, constant
    parameters = [part.detach().requires_grad_() for part in ensemble.split(ensemble.flat)]
    flat = within_class(ensemble.flat.numpy(), network)  # the same memory
    adam, averaged, best = Adam(flat, (0.9, 0.999), 1e-8), flat.copy(), flat.copy()

    size = min(network.batch_size, min(map(len, problem.training)))
    steps_per_epoch = -(-max(map(len, problem.training)) // size)
    steps = network.epochs * steps_per_epoch
    check_every = min(steps_per_epoch, schedule.steps_per_check)
    count = min(max(map(len, problem.held_out)), PaperMethod.held_out_rows)
    held_out = ensemble.batch(
        np.array([np.resize(rng.permutation(rows), count) for rows in problem.held_out])
    )

    history: list[tuple[float, float, float]] = []
    stopped_by = problem.stopped_by / problem.stopped_by.sum(axis=1, keepdims=True)

    def stopping(losses: torch.Tensor) -> Array:
        return stopped_by @ np.nan_to_num(losses.numpy().astype(float), nan=1e30, posinf=1e30)

    constant_losses = stopping(_squared_error(constant, *held_out[1:]))
    # A member that starts from the mean stays there, rather than be kept after it has diverged.
    least = 2 * constant_losses if schedule.from_mean else np.full(len(flat), np.inf)
    waited = np.zeros(len(flat), int)

    def check(step: int, training_losses: list[Array]) -> None:
        kept = ensemble.split(torch.from_numpy(within_class(averaged, network)))
        losses = stopping(ensemble.losses(kept, held_out))
        # A member that has run out of patience stays as it is, however long the others go on.
        running = waited < schedule.patience
        better = running & (losses < least) & np.isfinite(averaged).all(axis=1)
        least[better], waited[:] = losses[better], np.where(better, 0, waited + 1)
        best[better] = averaged[better]
        if running[problem.serving].any():
            trained = np.mean([each[problem.serving] for each in training_losses])
            history.append((step / steps_per_epoch, float(trained), losses[problem.serving].mean()))

    recent = []
    for step, rows in zip(range(1, steps + 1), batches(problem.training, size, rng), strict=False):
        losses = ensemble.losses(parameters, ensemble.batch(rows))
        gradients = torch.autograd.grad(losses.sum(), parameters)
        gradient = torch.cat([part.flatten(1) for part in gradients], 1).numpy()
        adam.step(gradient, network.learning_rate, network)
        averaged += (1 - schedule.averaging) * (flat - averaged)
        recent.append(losses.detach().numpy())
        if step % check_every == 0 or step == steps:
            check(step, recent)
            recent.clear()
            if (waited >= schedule.patience).all():
                break
    constant_loss = constant_losses[problem.serving].mean()
    epoch, training_loss, held_out_loss = np.array(history).T.copy()
    curve = TrainingCurve(epoch, training_loss, held_out_loss, float(constant_loss))
    return Trained(network, ensemble.layers(best), least, curve)


def _means(problem: Problem) -> torch.Tensor:
    """(members, 1, outputs): the constant outputs that fit each member's training rows best."""
    roots = np.zeros((len(problem.training), 1, len(problem.target)), np.float32)
    for own, rows in zip(roots, problem.training, strict=True):
        own[0, rows] = problem.root_weight[rows, 0]
    return torch.from_numpy(roots @ problem.target / np.square(roots).sum(axis=2, keepdims=True))


def _squared_error(
    outputs: torch.Tensor, target: torch.Tensor, root_weight: torch.Tensor
) -> torch.Tensor:
    return target.addcmul(root_weight, outputs, value=-1).square().mean(dim=(1, 2))
