"""The built wheel and the built tarball do the main job outside the checkout."""

import shutil
import sys
import tomllib

from programs import ROOT, install_r_package, run

PYTHON_JOB = """
import os, dslr
assert dslr.__file__.startswith(os.environ["PYTHONPATH"]), dslr.__file__
cohort = dslr.simulate_data("simple", n=200, seed=1)
fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
               covariates=cohort.covariates, seed=1)
print(dslr.predict(fit, cohort.data).dropna().shape)
"""

R_JOB = """
library(dslr)
cohort <- simulate_data("simple", n = 200, seed = 1)$data
fit <- dsl(Surv(time, event) ~ ., cohort, "treatment", seed = 1)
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


def test_a_checkout_without_symbolic_links_installs_the_core(tmp_path):
    copy_sources(tmp_path, "rpkg", "python", "vignettes")
    for link in [path for path in (tmp_path / "rpkg").rglob("*") if path.is_symlink()]:
        target = str(link.readlink())
        link.unlink()
        link.write_text(target)  # as Git does on Windows
    install_r_package("rpkg", tmp_path)
    assert (tmp_path / "library/dslr/python/dslr/cohort/terms.py").is_file()


def test_both_packages_declare_the_same_version_and_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"\nVersion: {project['version']}\n" in (ROOT / "rpkg/DESCRIPTION").read_text()
    assert (ROOT / "rpkg/inst/requirements.txt").read_text().splitlines() == project["dependencies"]
    installer = (ROOT / "rpkg/R/install.R").read_text()
    for extra in ("forest", "cluster"):
        (requirement,) = project["optional-dependencies"][extra]
        assert f'{extra} = "{requirement}"' in installer
