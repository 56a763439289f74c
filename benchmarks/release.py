"""The current release, taken from git history and importable beside today's package."""

import re
import subprocess
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

COMMIT = "56de708"
_NAME = "dslr_release"


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=Path(__file__).parent.parent, text=True)


@cache
def _folder() -> TemporaryDirectory[str]:
    folder = TemporaryDirectory()
    for name in _git("ls-tree", "-r", "--name-only", COMMIT, "python/dslr").split():
        path = Path(folder.name, _NAME, Path(name).relative_to("python/dslr"))
        path.parent.mkdir(parents=True, exist_ok=True)
        source = _git("show", f"{COMMIT}:{name}")
        path.write_text(re.sub(r"\b(from|import) dslr\b", rf"\1 {_NAME}", source), "utf-8")
    sys.path.append(folder.name)
    return folder


def package() -> ModuleType:
    _folder()
    return import_module(_NAME)
