"""The folders show the flow: each imports only from those before it."""

import ast
import re
from graphlib import TopologicalSorter

from programs import ROOT

from dslr.rbridge import ENTRY_POINTS, call

CORE = ROOT / "python/dslr"
FLOW = (
    "constants errors base simulation prediction core hazard_model data checks inference fitting "
    "comparison questions plots reporting storage __init__ rbridge"
)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_no_folder_imports_from_a_later_one():
    flow = FLOW.split()
    for path in CORE.rglob("*.py"):
        own = flow.index(path.relative_to(CORE).parts[0].removesuffix(".py"))
        used = {name.split(".")[1] for name in imports(path) if name.startswith("dslr.")}
        assert used <= set(flow[: own + 1]), path


def test_stored_fits_predict_with_no_code_that_fits():
    for path in [*CORE.glob("prediction/*.py"), *CORE.glob("storage/formats/*_m*.py")]:
        used = {name.split(".")[1] for name in imports(path) if name.startswith("dslr.")}
        assert used <= {"errors", "base", "prediction"}, path


def test_no_two_files_share_a_name():
    names = [path.name for path in CORE.rglob("*.py") if path.stem != "__init__"]
    assert len(names) == len(set(names))


def test_verbs_and_plots_leave_solving_and_pooling_to_the_comparison():
    theirs = "dslr.inference.equations.solve", "dslr.inference.pooling", "scipy.special.stdtr"
    for path in [*(CORE / "questions").rglob("*.py"), *(CORE / "plots").rglob("*.py")]:
        assert not [name for name in imports(path) if name.startswith(theirs)], path


def test_one_file_knows_torch():
    assert [path.name for path in CORE.rglob("*.py") if "torch" in imports(path)] == ["network.py"]


def test_no_modules_import_each_other():
    names = {
        ".".join(path.relative_to(CORE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in CORE.rglob("*.py")
    }
    graph = {
        name: {one if one in names else one.rpartition(".")[0] for one in imports(path)}
        & set(names)
        for name, path in names.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(names)  # a cycle raises


def test_r_reaches_python_through_the_listed_entry_points_alone():
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "rpkg/R").glob("*.R"))
    called = set(re.findall(r'\b(?:core|ask|call_python)\(\s*"([^"]+)"', code))
    assert len(called) > 25 and called <= set(ENTRY_POINTS)
    reply = call("storage.load", {"type": "record", "names": [], "items": []})
    assert reply["failure"] == "python" and "KeyError" in reply["message"]
