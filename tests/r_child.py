"""Evaluate R expressions through rpy2, and write their values as JSON.

This is a process of its own, because reticulate inside rpy2 can abort the interpreter at exit.
"""

import json
import os
import runpy
import sys
from pathlib import Path

from programs import BRIEF_TRAINING
from rpy2 import robjects


def plain(value):
    if isinstance(value, robjects.ListVector):
        return {name: plain(item) for name, item in value.items()}
    if robjects.r["is.matrix"](value)[0]:
        rows, cells = robjects.r["nrow"](value)[0], list(value)
        return [cells[row::rows] for row in range(rows)]
    return list(robjects.r["as.vector"](value))


request = json.loads(Path(sys.argv[1]).read_text())
robjects.r("dslr::simulate_data('simple', 5)")  # imports the R package's own core
brief = runpy.run_path(BRIEF_TRAINING)["start"]()
robjects.r(request["setup"])
answers = {code: plain(robjects.r(code)) for code in request["questions"]}
Path(sys.argv[2]).write_text(json.dumps(answers))
os._exit(0)
