"""The README's code runs, and the manual's links lead somewhere."""

import re
import sys

from programs import ROOT, run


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
    assert "conf_low" in run(*command, cwd=tmp_path, PYTHONPATH=str(ROOT / "python")).stdout


def test_every_link_in_the_manual_leads_to_a_file():
    links = [
        page.parent / target
        for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert len(links) > 20
    assert [link for link in links if not link.exists()] == []
