"""The choice among several networks, by their cross-validated loss."""

from typing import TYPE_CHECKING

from dslr.network import Network
from dslr.parallel import Workers
from dslr.recipe import Recipe

if TYPE_CHECKING:
    from dslr.network.training import Problem, Schedule, Trained


def train_best(
    problem: "Problem",
    defaults: Network,
    schedule: "Schedule",
    recipe: Recipe,
    seed: int,
    workers: Workers,
) -> "Trained":
    from dslr.network.training import one_torch_thread, train

    tasks = [
        (problem, network.filled_from(defaults), schedule, seed) for network in recipe.networks
    ]
    with one_torch_thread():
        return min(workers.map(train, tasks), key=lambda trained: trained.loss)
