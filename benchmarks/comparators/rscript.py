"""Run the R scripts of this folder, passing arrays through files."""

import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.problem import Problem
from dslr.base.arrays import Array


def is_installed(package: str) -> bool:
    probe = ["Rscript", "-e", f'quit(status = !requireNamespace("{package}", quietly = TRUE))']
    return bool(shutil.which("Rscript")) and not subprocess.run(probe, check=False).returncode


def run(script: str, problem: Problem, extra: Mapping[str, ArrayLike]) -> Array:
    """Write the problem's arrays and `extra`, a file each, and read the script's file `result`."""
    inputs = {name: getattr(problem, name) for name in ("x", "x_test", "time", "event", "arm")}
    with TemporaryDirectory() as folder:
        for name, values in {**inputs, **extra}.items():
            np.savetxt(Path(folder, name), values)
        command = ["Rscript", Path(__file__).with_name(script), folder, str(problem.seed)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return np.loadtxt(Path(folder, "result"), ndmin=2)
