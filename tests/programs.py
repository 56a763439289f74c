"""Running R, pip and other programs from tests."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests/fixtures"
BRIEF_TRAINING = (ROOT / "rpkg/tests/testthat/brief_training.py").as_posix()


def run(*command, cwd, check=True, **environment):
    """Run a program with this interpreter as R's Python, and show its output if it fails."""
    result = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | {"RETICULATE_PYTHON": sys.executable} | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert not check or result.returncode == 0, result.stdout
    return result


def install_r_package(source, folder, check=True):
    library = folder / "library"
    library.mkdir()
    return run(
        "R",
        "CMD",
        "INSTALL",
        "--no-byte-compile",
        "--no-test-load",
        "--no-docs",
        "-l",
        library,
        source,
        cwd=folder,
        check=check,
    )
