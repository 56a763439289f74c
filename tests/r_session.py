"""Tables from one R process with survival loaded, which takes far longer than any question."""

import atexit
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd

SERVER = """
library(survival)
requests <- file("stdin", "r")
while (length(readLines(requests, 1))) {
  answer <- try(write.csv(source("question.R", new.env())$value, "answer.csv", row.names = FALSE))
  writeLines(if (inherits(answer, "try-error")) "failed" else "done")
  flush(stdout())
}
"""


@cache
def _session():
    folder = tempfile.TemporaryDirectory()
    Path(folder.name, "server.R").write_text(SERVER)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen(["Rscript", "server.R"], cwd=folder.name, text=True, **pipes)
    atexit.register(folder.cleanup)
    atexit.register(process.communicate)
    return process, Path(folder.name)


def from_r(code, data=None):
    """The table that R code gives. It can read `data` from data.csv."""
    process, folder = _session()
    (folder / "question.R").write_text(code)
    if data is not None:
        data.to_csv(folder / "data.csv")
    print(file=process.stdin, flush=True)
    assert process.stdout.readline() == "done\n", code
    return pd.read_csv(folder / "answer.csv")
