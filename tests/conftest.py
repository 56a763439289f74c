import os
import runpy
from contextlib import nullcontext

import pytest
from programs import BRIEF_TRAINING, ROOT, install_r_package, run

# These test how well a model learns. The last two compare with the manual and with Dask's workers,
# which have the real constants.
FULLY_TRAINED = (
    *("hazard_model/*", "test_modifiers.py", "test_prediction.py", "test_splits.py"),
    *("test_stack.py", "test_benchmarks.py", "test_clinical_references.py"),
    *("test_method_page.py", "test_parallel.py"),
)


@pytest.fixture(scope="module", autouse=True)
def brief_training(request):
    in_full = any(map(request.path.match, FULLY_TRAINED))
    with nullcontext() if in_full else runpy.run_path(BRIEF_TRAINING)["start"]():
        yield


@pytest.fixture(scope="session")
def r_libraries(tmp_path_factory):
    """R_LIBS with dslr first, installed from a built tarball."""
    folder = tmp_path_factory.mktemp("r")
    run("R", "CMD", "build", "--no-build-vignettes", ROOT / "rpkg", cwd=folder)
    install_r_package(next(folder.glob("dslr_*.tar.gz")), folder)
    return os.pathsep.join(filter(None, [str(folder / "library"), os.environ.get("R_LIBS")]))
