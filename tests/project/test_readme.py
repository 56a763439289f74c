"""The README's code runs, and the manual's links lead somewhere."""

import re
import sys

from programs import BRIEF_TRAINING, ROOT, run


def code(language):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert blocks
    return "\n".join(blocks)


def test_the_r_code_runs(tmp_path, r_libraries):
    (tmp_path / "readme.R").write_text(code("r"))
    assert "band.high" in run("Rscript", "readme.R", cwd=tmp_path, R_LIBS=r_libraries).stdout
    assert (tmp_path / "Rplots.pdf").is_file()


def test_the_python_code_runs_without_a_warning(tmp_path):
    command = sys.executable, "-W", "error::UserWarning", "-c", code("python")
    assert "std_error" in run(*command, cwd=tmp_path, PYTHONPATH=str(ROOT / "python")).stdout


def test_every_link_in_the_manual_leads_to_a_file():
    links = [
        page.parent / target
        for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert len(links) > 20
    assert [link for link in links if not link.exists()] == []


def test_the_manuals_way_to_impute_keeps_a_modifier(tmp_path, r_libraries):
    (recipe,) = re.findall(
        r"```r\n(patients.*?)```", (ROOT / "docs/inference.md").read_text(), re.DOTALL
    )
    script = f"""
        library(dslr)
        invisible(dslr:::bridge())
        brief <- reticulate::import("runpy")$run_path("{BRIEF_TRAINING}")$start()
        set.seed(1)
        patients <- data.frame(age = rnorm(4000), marker = rnorm(4000), arm = 0:1)
        death <- rexp(4000, 0.2 * exp((patients$arm - 0.5) * patients$marker))
        whole <- patients <- transform(patients, years = pmin(death, 6), died = 1 * (death < 6))
        patients$marker[runif(4000) < 0.4] <- NA
        {recipe}
        slope <- function(fit) effect_projection(fit, "marker")$estimate[2]
        cat(slope(fit) / slope(update(fit, data = whole)))
    """
    (tmp_path / "impute.R").write_text(script)
    ratio = run("Rscript", "impute.R", cwd=tmp_path, R_LIBS=r_libraries).stdout.split()[-1]
    assert 0.9 < float(ratio) < 1.1  # one model for both arms gives 0.6
