"""The built wheel and the built tarball do the main job outside the checkout."""

import os
import re
import shutil
import sys
import tarfile
import tomllib

import pytest
from packaging.requirements import Requirement
from programs import ROOT, install_r_package, run

import dslr

PYTHON_JOB = """
import os, dslr
assert dslr.__file__.startswith(os.environ["PYTHONPATH"]), dslr.__file__
cohort = dslr.simulate_data("simple", n=200, seed=1)
fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
               covariates=cohort.covariates[:2], folds=2, repeats=1, seed=1)
print(dslr.predict(fit, cohort.data).dropna().shape)
"""

R_JOB = """
library(dslr)
cohort <- simulate_data("simple", n = 200, seed = 1)$data
fit <- dsl(Surv(time, event) ~ ., cohort[1:5], "treatment", folds = 2, repeats = 1, seed = 1)
core <- normalizePath(reticulate::import("dslr")$`__file__`)
stopifnot(startsWith(core, normalizePath(.libPaths()[1])))
cat(dim(na.omit(predict(fit, cohort))))
"""


def copy_sources(folder, *names):
    for name in names:
        if (ROOT / name).is_dir():
            litter = shutil.ignore_patterns("__pycache__", "*.egg-info")
            shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=litter)
        else:
            shutil.copy(ROOT / name, folder)


def test_the_wheel_does_the_main_job(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    copy_sources(source, "python", "pyproject.toml", "README.md", "LICENSE")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
    (wheel,) = (source / "dist").glob("deep_survival_learner-*.whl")
    pip = (sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile")
    run(*pip, "--target", site, wheel, cwd=tmp_path)
    job = run(sys.executable, "-c", PYTHON_JOB, cwd=tmp_path, PYTHONPATH=str(site))
    assert job.stdout.endswith("(200, 50)\n")


def test_the_tarball_does_the_main_job_with_its_own_core(tmp_path, r_libraries):
    (tmp_path / "job.R").write_text(R_JOB)
    assert run("Rscript", "job.R", cwd=tmp_path, R_LIBS=r_libraries).stdout.endswith("200 50")


def test_rpkg_alone_refuses_to_install(tmp_path):
    copy_sources(tmp_path, "rpkg")
    result = install_r_package("rpkg", tmp_path, check=False)
    assert result.returncode != 0
    assert "Python core is missing" in result.stdout


@pytest.mark.parametrize("links", ["text", "absent"])
@pytest.mark.parametrize("route", ["direct", "built"])
def test_a_checkout_without_symbolic_links_installs_the_core(links, route, tmp_path):
    copy_sources(tmp_path, "rpkg", "python", "vignettes")
    for link in [path for path in (tmp_path / "rpkg").rglob("*") if path.is_symlink()]:
        target = str(link.readlink())
        link.unlink()
        if links == "text":  # as Git does on Windows; unpacking an archive there drops them
            link.write_text(target)
    if route == "direct":
        install_r_package("rpkg", tmp_path)
        assert (tmp_path / "library/dslr/python/dslr/data/formula_terms.py").is_file()
        return
    run("Rscript", "bootstrap.R", cwd=tmp_path / "rpkg")  # as pkgbuild does
    run("R", "CMD", "build", "--no-build-vignettes", "rpkg", cwd=tmp_path)
    with tarfile.open(next(tmp_path.glob("dslr_*.tar.gz"))) as archive:
        names = archive.getnames()
    assert {"dslr/inst/python/dslr/data/formula_terms.py", "dslr/vignettes/dslr.Rmd"} <= set(names)
    # R on Windows needs a shell, and so Rtools, for these alone.
    assert not [name for name in names if re.match("dslr/(configure|cleanup|src)", name)]


def test_both_packages_install_from_a_git_address(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    copy_sources(source, "python", "rpkg", "vignettes", "pyproject.toml", "README.md", "LICENSE")
    git = "git", "-c", "user.name=test", "-c", "user.email=test@dslr.invalid"
    for command in (["init"], ["add", "."], ["commit", "-m", "All"]):
        run(*git, *command, cwd=source)
    pip = (sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile")
    run(*pip, "--no-build-isolation", "--target", site, f"git+{source.as_uri()}", cwd=tmp_path)
    job = run(sys.executable, "-c", PYTHON_JOB, cwd=tmp_path, PYTHONPATH=str(site))
    assert job.stdout.endswith("(200, 50)\n")
    (library := tmp_path / "library").mkdir()
    install = """remotes::install_git(commandArgs(TRUE), subdir = "rpkg", git = "external",
      dependencies = FALSE, upgrade = "never", repos = character(),
      INSTALL_opts = c("--no-byte-compile", "--no-test-load", "--no-docs"))"""
    (tmp_path / "job.R").write_text(install + R_JOB)
    libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
    job = run("Rscript", "job.R", source.as_uri(), cwd=tmp_path, R_LIBS=libraries)
    assert job.stdout.endswith("200 50")


@pytest.mark.parametrize(
    ("system", "machine", "numpy_2"),
    [
        ("darwin", "x86_64", False),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
        ("linux", "x86_64", True),
    ],
)
def test_each_platform_resolves_to_a_torch_and_a_numpy_that_agree(system, machine, numpy_2):
    lines = (ROOT / "rpkg/inst/requirements.txt").read_text().splitlines()
    platform = {"sys_platform": system, "platform_machine": machine}
    own = [
        one for one in map(Requirement, lines) if not one.marker or one.marker.evaluate(platform)
    ]
    versions = {one.name: one.specifier for one in own}
    assert len(versions) == len(own) and ("2.1" in versions["numpy"]) == numpy_2
    assert all(one in versions["torch"] for one in ("2.2.2", "2.13.0", "3.0"))


def test_both_packages_declare_the_same_version_and_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert dslr.__version__ == project["version"]
    assert f"\nVersion: {project['version']}\n" in (ROOT / "rpkg/DESCRIPTION").read_text()
    assert (ROOT / "rpkg/inst/requirements.txt").read_text().splitlines() == project["dependencies"]
    installer = (ROOT / "rpkg/R/requirements.R").read_text()
    for extra in ("forest", "cluster"):
        (requirement,) = project["optional-dependencies"][extra]
        assert f'{extra} = "{requirement}"' in installer
