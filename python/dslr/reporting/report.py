"""`report`: a fit written up as one document. R's `dsl_report` draws its own figures for it."""

import io
import os
import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dslr.base.files import replace_file, resolved
from dslr.constants import VERSION
from dslr.errors import InputError, each_once, recorded_warnings, warn
from dslr.fitting.result import Fit, check_fit
from dslr.plots.chart import Chart
from dslr.reporting.appendix import appendix, sensitivity_section
from dslr.reporting.baseline_table import baseline_section
from dslr.reporting.document import Block, Bullets, Heading, PageBreak, Paragraph, page, with_images
from dslr.reporting.effect_section import effect_section, subgroups_section
from dslr.reporting.first_page import first_page
from dslr.reporting.methods_paragraph import methods
from dslr.reporting.outcomes import with_time_unit
from dslr.reporting.prediction_section import examples_section, validation_section
from dslr.reporting.scope import Scope


@each_once()
def report(
    fit: Fit,
    file: str | os.PathLike[str],
    times: Any = None,
    target: str = "all",
    level: float = 0.95,
    by: Any = None,
    newdata: Any = None,
) -> Path:
    """Write a fit up as one self-contained HTML page, and return its path.

    The first page says in plain words whether treatment helps, when, whom it helps or harms, and
    how sure that is. The statistician's part follows: the patients, averages, subgroups, example
    patients, validation, sensitivity analyses and a methods paragraph.

    A fit with a known probability of treatment, such as `propensity_model=0.5`, is reported as a
    randomised study. The document holds no training patient's row, but it does count small groups.

    Args:
        fit: The result of `dslr.fit`, with its patients.
        file: A name that ends in ".html". If writing fails, a file that is there stays as it was.
        times: For the tables: any up to the fit's last, by default a few. The last is the main
            time, which by default is the last at which a fifth of each arm is at risk.
        target, level: As in `average_effect`.
        by: The subgroups of the forest plot, as in `plot`.
        newdata: Up to six patients to show. By default a typical one, at a low and a high value of
            the leading modifier.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> dslr.report(fit, "report.html").name
        'report.html'
    """
    check_fit(fit)
    path = resolved(file, "file")
    if Path(file).suffix.lower() not in (".html", ".htm"):
        raise InputError('`file` must end in ".html". For a Word document, use R\'s dsl_report().')
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(
            f"Cannot write to {file}: its folder does not exist, or it is a folder itself."
        )
    made = report_page(
        fit, times, target, level, by, newdata, f"Python {platform.python_version()}"
    )
    html = with_images(made["html"], list(map(_png, made["charts"].values())))
    replace_file(file, [html.encode()])
    return Path(file)


def report_page(
    fit: Fit,
    times: Any,
    target: str,
    level: float,
    by: Any,
    newdata: Any,
    language: str,
    unit: str | None = None,
) -> dict[str, Any]:
    """The `html`, and its `charts` by the names of the files that it expects."""
    with recorded_warnings(hold=True) as raised:
        scope = Scope.of(with_time_unit(check_fit(fit), unit), times, target, level, unit)
        findings, details = list(first_page(scope)), _details(scope, by, newdata, language)
    further = [one for one in dict.fromkeys(raised) if one not in fit.warnings]
    for message in further:
        warn(message)
    html, charts = page([*findings, PageBreak(), *_notes(scope, further, times is None), *details])
    return {"html": html, "charts": {f"figure-{k}.png": one for k, one in enumerate(charts, 1)}}


def embed_figures(html: str, files: Sequence[str]) -> str:
    return with_images(html, [Path(file).read_bytes() for file in files])


def _notes(scope: Scope, further: Sequence[str], default_time: bool) -> list[Block]:
    fit = scope.fit
    notes = [
        *fit.notes,
        f"Estimates are averages over {scope.comparisons[0].estimand.population.who}.",
    ]
    if default_time and scope.time < scope.times[-1]:
        notes.append("The main time is the last at which a fifth of each arm is still at risk.")
    notes.append(
        "The first page calls a difference clear where the band over all times excludes 0."
    )
    warnings = [f"Warning: {message}" for message in (*fit.warnings, *further)]
    return [Heading("Notes for the statistician"), Bullets([*warnings, *notes])]


def _details(scope: Scope, by: Any, newdata: Any, language: str) -> list[Block]:
    text, references = methods(scope.fit, scope.target, scope.level, scope.randomised)
    return [
        *baseline_section(scope),
        *effect_section(scope),
        *subgroups_section(scope, by),
        *examples_section(scope, newdata),
        *validation_section(scope),
        *sensitivity_section(scope),
        Heading("Methods"),
        Paragraph(text),
        Paragraph(f"The report was made with dslr {VERSION} in {language}."),
        Heading("References"),
        *(Paragraph(f"[{number}] {one}") for number, one in enumerate(references, 1)),
        *appendix(scope),
    ]


def _png(chart: Chart) -> bytes:
    from dslr.plots.figure import draw

    image = io.BytesIO()
    draw(chart).savefig(image, format="png", dpi=150, metadata={"Software": None})
    return image.getvalue()
