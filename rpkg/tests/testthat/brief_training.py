"""The same code, for a few steps: training is half of a small fit's time.

Both languages use it, in tests of what is read, asked, said and kept.
"""

from contextlib import ExitStack
from unittest.mock import patch

BRIEF = {
    "Networks.steps": 10,
    "StackedNetwork.epochs": 2,
    "PaperMethod.epochs": 3,
    "CrossFitting.most_repeats": 2,
    "Selection.backfit_sweeps": (1, 1),
    "Misfit.draws": 100,
}


def start():
    """Until what it returns is closed."""
    patches = ExitStack()
    for name, value in BRIEF.items():
        patches.enter_context(patch(f"dslr.constants.{name}", value))
    return patches
