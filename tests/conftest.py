import os

import pytest
from programs import ROOT, install_r_package, run

from dslr import constants

# These test what is read, asked, said and kept, and not how well a network learns.
BRIEFLY_TRAINED = (
    *("plots/*", "questions/*", "reporting/*", "storage/*", "test_input_*", "test_remedies_*"),
    *("test_declarations.py", "test_diagnostics.py", "test_doctests.py", "test_imputation.py"),
    *("test_landmark.py", "test_one_description.py", "test_own_models.py"),
)


@pytest.fixture(scope="module", autouse=True)
def brief_training(request):
    """The same code, for a few steps: training is half of a small fit's time."""
    with pytest.MonkeyPatch.context() as patch:
        if any(map(request.path.match, BRIEFLY_TRAINED)):
            patch.setattr(constants.Networks, "steps", 10)
            patch.setattr(constants.StackedNetwork, "epochs", 2)
            patch.setattr(constants.PaperMethod, "epochs", 3)
        yield


@pytest.fixture(scope="session")
def r_libraries(tmp_path_factory):
    """R_LIBS with dslr first, installed from a built tarball."""
    folder = tmp_path_factory.mktemp("r")
    run("R", "CMD", "build", "--no-build-vignettes", ROOT / "rpkg", cwd=folder)
    install_r_package(next(folder.glob("dslr_*.tar.gz")), folder)
    return os.pathsep.join(filter(None, [str(folder / "library"), os.environ.get("R_LIBS")]))
