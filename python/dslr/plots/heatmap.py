"""The chart of every patient's predicted effect at every time."""

import textwrap

import numpy as np

from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, marks
from dslr.plots.context import Context
from dslr.plots.profiles import heterogeneity_note

_HEATMAP_ROWS, _HEATMAP_TIMES = 200, 100
_HARM_TO_GAIN = ("#B35806", "#F1A340", "#F7F7F7", "#67A9CF", "#2166AC")


def heatmap(context: Context) -> Chart:
    fit = context.fit
    times, patients = np.unique(fit.times), len(context.comparisons[0].sets[0].rows)
    times = times[np.unique(np.linspace(0, len(times) - 1, _HEATMAP_TIMES).round().astype(int))]
    # Each tile reaches halfway to the next time.
    half = np.diff(times) / 2 if len(times) > 1 else np.array([times[0] / 2 or 0.5])
    edges = np.r_[max(times[0] - half[0], 0), (times[1:] + times[:-1]) / 2, times[-1] + half[-1]]
    ticks = times if len(times) <= 3 else chart.round_ticks(times[0], times[-1])
    count, tiles = min(patients, _HEATMAP_ROWS), []
    for name, one in context.named():
        effect = one.model.out_of_fold(times)
        strips = np.array_split(np.argsort(effect.mean(axis=1), kind="stable"), count)
        levels = 100 * np.cumsum([0, *map(len, strips)]) / patients
        tiles.append(
            marks(
                "tile",
                name,
                x=np.tile(times, count),
                left=np.tile(edges[:-1], count),
                right=np.tile(edges[1:], count),
                low=levels[:-1].repeat(len(times)),
                high=levels[1:].repeat(len(times)),
                value=context.scale.shown_factor
                * np.ravel([effect[rows].mean(axis=0) for rows in strips]),
            )
        )
    table = assemble(tiles)
    return Chart(
        table,
        Axis(context.time_label, ticks, limits=(edges[0], edges[-1])),
        Axis("Patients (percentile of effect)", limits=(0, 100)),
        context.contrast,
        caption(
            f"Out-of-fold predictions for {patients:,} patients.",
            ("Imputed values carry each patient's own outcome." if fit.imputations else ""),
            f"Each of the {count} rows is a mean." if count < patients else "",
            heterogeneity_note(context),
        ),
        legend=textwrap.fill(context.effect_label, 20),
        columns=chart.panel_columns(len(tiles)),
        shades=_HARM_TO_GAIN,
        shade_limit=float(table["value"].abs().max()) or 1.0,
    )
