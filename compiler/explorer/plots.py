"""The page's two plots: the bands, and the stiffness by direction."""

from collections.abc import Callable, Sequence

import numpy as np
from bokeh.events import Event, Tap
from bokeh.models import ColumnDataSource, DataRange1d, FixedTicker, Plot
from bokeh.plotting import figure

from ..figures.directions import PolarCurve
from ..present.canvas import BLUE, GREY, INK, ORANGE
from .dispersion import Dispersion

_FAINT = "#e3e7eb"
_HAIR = 1e-3  # the width of a box that stands for a line
_POLAR_SPACING = 2.7  # between the centres of two polar curves, whose radius is 1

Columns = dict[str, dict[str, Sequence[object] | np.ndarray]]  # by the names of the sources


class BandPlot:
    """`clicked` gets a place in the plot: how far along the path, from 0 to 1, and the frequency."""

    def __init__(self, clicked: Callable[[float, float], None]) -> None:
        self._clicked = clicked
        self._shown: dict[float, str] = {}
        sources = _sources(band_columns(None, None))
        self._ticker = FixedTicker(ticks=[])
        plot = self.plot = figure(
            name="bands",
            x_range=(0, 1),
            y_range=DataRange1d(range_padding=0.06, syncable=False),
            tools="ybox_zoom,reset",
            sizing_mode="stretch_both",
            min_border_left=58,
            stylesheets=[".bk-Canvas { outline: none; cursor: pointer; }"],
        )
        plot.toolbar.logo = None
        plot.xaxis.ticker = plot.xgrid.ticker = self._ticker
        plot.yaxis[0].update(axis_label="frequency ω", axis_label_text_font_style="normal")
        for axis in plot.axis:
            axis.update(axis_line_color=GREY, major_tick_line_color=GREY, minor_tick_line_color=None)
        plot.ygrid.visible = False
        plot.line("x", "y", source=sources["band_curves"], color=BLUE, line_width=1.6)
        plot.scatter("x", "y", source=sources["playing"], size=11, color=ORANGE, line_color="white")
        plot.on_event(Tap, self._tapped)

    def _tapped(self, event: Event) -> None:
        if isinstance(event, Tap) and event.x is not None and event.y is not None:
            self._clicked(event.x, event.y)

    def label(self, dispersion: Dispersion) -> None:
        """Name the corners of the path."""
        names: dict[float, list[str]] = {}
        for index, label in zip(dispersion.path.indices, dispersion.path.labels):
            names.setdefault(round(float(dispersion.along[index]), 4), []).append(
                "Γ" if label == "G" else label
            )
        labels = {place: "|".join(words) for place, words in names.items()}
        if labels != self._shown:
            self._ticker.ticks = list(labels)
            self.plot.xaxis.major_label_overrides = self._shown = labels


def band_columns(dispersion: Dispersion | None, playing: tuple[float, float] | None) -> Columns:
    """`playing` is the place of the mode that the picture shows."""
    x = y = np.zeros(0)
    if dispersion is not None:
        # All bands make one line, which a NaN breaks after each band and at each jump of the path.
        along, frequencies = dispersion.along, dispersion.frequencies
        breaks = np.append(np.flatnonzero(np.diff(along) == 0) + 1, len(along))
        x = np.tile(np.insert(along, breaks, np.nan), frequencies.shape[1])
        y = np.insert(frequencies, breaks, np.nan, axis=0).T.ravel()
    dots = np.array(playing or []).reshape(-1, 2)
    return {"band_curves": {"x": x, "y": y}, "playing": {"x": dots[:, 0], "y": dots[:, 1]}}


def polar_plot() -> Plot:
    """Polar curves side by side. The outer ring of each is its `reach`."""
    sources = _sources(polar_columns([]))
    plot = figure(
        name="polar",
        tools="",
        toolbar_location=None,
        match_aspect=True,
        x_range=DataRange1d(range_padding=0, syncable=False),
        y_range=DataRange1d(range_padding=0, syncable=False),
        sizing_mode="stretch_both",
        outline_line_color=None,
        min_border=0,
    )
    plot.axis.visible = plot.grid.visible = False
    dial = {"x": "x", "source": sources["dials"]}
    # Text takes no room in the ranges, so an unseen box holds it.
    plot.rect(y=-0.17, width=_POLAR_SPACING, height=3.5, alpha=0, **dial)
    for radius in (0.5, 1):
        plot.circle(y=0, radius=radius, fill_color=None, line_color=_FAINT, **dial)
    for width, height in ((2, _HAIR), (_HAIR, 2)):
        plot.rect(y=0, width=width, height=height, color=_FAINT, **dial)
    plot.patches("xs", "ys", source=sources["lobes"], color="colour", fill_alpha=0.13, line_width=1.6)
    centred = {"text_align": "center", "text_font_size": "11px", "text_color": INK, **dial}
    plot.text(y=1.1, text="name", text_baseline="bottom", **centred)
    plot.text(y=-1.12, text="summary", text_baseline="top", **centred)
    return plot


def polar_columns(curves: Sequence[PolarCurve]) -> Columns:
    centres = [_POLAR_SPACING * index for index in range(len(curves))]
    xs, ys, colours = [], [], []
    for centre, curve in zip(centres, curves):
        for sign, colour in ((1, BLUE), (-1, ORANGE)):
            if (radii := np.nan_to_num(curve.radii(sign))).any():
                xs.append(centre + radii / curve.reach * np.cos(curve.angles))
                ys.append(radii / curve.reach * np.sin(curve.angles))
                colours.append(colour)
    summaries = [curve.summary.replace(" in ", "\nin ").replace(" to ", "\nto ") for curve in curves]
    return {
        "lobes": {"xs": xs, "ys": ys, "colour": colours},
        "dials": {"x": centres, "name": [curve.name for curve in curves], "summary": summaries},
    }


def _sources(columns: Columns) -> dict[str, ColumnDataSource]:
    """The page's script fills them, and has no need to tell the server."""
    return {name: ColumnDataSource(data, name=name, syncable=False) for name, data in columns.items()}
