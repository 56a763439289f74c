import os

import pytest
from programs import ROOT, install_r_package, run


@pytest.fixture(scope="session")
def r_libraries(tmp_path_factory):
    """R_LIBS with dslr first, installed from a built tarball."""
    folder = tmp_path_factory.mktemp("r")
    run("R", "CMD", "build", "--no-build-vignettes", ROOT / "rpkg", cwd=folder)
    install_r_package(next(folder.glob("dslr_*.tar.gz")), folder)
    return os.pathsep.join(filter(None, [str(folder / "library"), os.environ.get("R_LIBS")]))
