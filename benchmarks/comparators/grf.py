"""grf's causal survival forest, through Rscript."""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.comparators.parts import between_horizons
from benchmarks.problem import Problem
from dslr.base.arrays import Array


def is_installed() -> bool:
    probe = ["Rscript", "-e", 'quit(status = !requireNamespace("grf", quietly = TRUE))']
    return bool(shutil.which("Rscript")) and not subprocess.run(probe, check=False).returncode


def causal_survival_forest(problem: Problem, times: Array) -> Array:
    def estimate(horizons: Array) -> Array:
        inputs = {
            "x": problem.x,
            "x_test": problem.x_test,
            "time": problem.time,
            "event": problem.event,
            "arm": problem.arm,
            "horizons": horizons,
        }
        if problem.cluster:
            inputs["cluster"] = problem.train[problem.cluster].to_numpy()
        with TemporaryDirectory() as folder:
            for name, values in inputs.items():
                np.savetxt(Path(folder, name), values)
            script = Path(__file__).with_suffix(".R")
            subprocess.run(["Rscript", script, folder, str(problem.seed)], check=True)
            return np.loadtxt(Path(folder, "effects"), ndmin=2)

    return between_horizons(problem, times, estimate)
