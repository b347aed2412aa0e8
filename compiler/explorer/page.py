"""One visit to the page: it turns the user's moves into views, and shows what is computed of each."""

from __future__ import annotations

import base64
import itertools
import json
import threading
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from bokeh.core.properties import Float, List, String
from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.model import DataModel
from bokeh.models import Column, CustomJS, Select, Spacer

from ..api import cell_of
from ..lattice.reading import CATALOGUE, catalogue_names
from .controls import ParameterControl
from .panels import Panels, stages
from .plots import BandPlot, band_columns, polar_columns, polar_plot
from .subject import Subject
from .view import Choice, View

_WEB = Path(__file__).with_name("web")
_OWN = "(yours)"  # in the list of lattices, the key of the one that the page was opened with


class Shared(DataModel):
    """What the page's own script shares with Python."""

    contents = String(default="", help="The texts, the picture and the plotted columns, as JSON.")
    refusal = String(default="", help="What is wrong with the last value that was typed.")
    angles = List(Float, help="The elevation and the azimuth to which the user has turned the picture.")


class Page:
    """Callbacks run in the server's thread. Views are computed in another, which skips to the latest."""

    def __init__(self, start: View, document: Document) -> None:
        self._document = document
        self._wanted, self._closed = threading.Event(), False
        self._panels: Panels | None = None
        self._showing = False  # whether it is we, and not the user, who change the widgets
        self._controls: list[ParameterControl] = []
        self._marked, self._numbers = False, itertools.count()

        cell, words = start.subject.cell, start.subject.words
        options = [(name, name) for name in catalogue_names()]
        is_listed = words == (cell.name,) and cell.name in catalogue_names()
        self._key = cell.name if is_listed else _OWN
        if not is_listed:
            options.insert(0, (_OWN, f"{cell.name} {_OWN}"))
        self._views = {self._key: replace(start, subject=Subject(cell, words, self._wanted.set))}

        wide = {"sizing_mode": "stretch_width", "margin": 0}
        self._lattices = Select(name="lattices", options=options, value=self._key, **wide)
        self._motions = Select(name="motions", **wide)
        self._sliders = Column(name="sliders", **wide)
        self._bands = BandPlot(self._band_clicked)
        self._shared = Shared(name="shared", angles=list(start.angles))
        self._make_controls()
        self._assemble()
        threading.Thread(target=self._compute, daemon=True).start()
        self._wanted.set()

    def _assemble(self) -> None:
        self._lattices.on_change("value", self._lattice_chosen)
        self._motions.on_change("value", self._motion_chosen)
        self._shared.on_change("angles", self._turned)
        document = self._document
        document.title = "Lattice explorer"
        document.template = (_WEB / "page.html").read_text(encoding="utf-8")
        for name, file in (("style", "page.css"), ("picture", "picture.js"), ("script", "page.js")):
            document.template_variables[name] = (_WEB / file).read_text(encoding="utf-8")
        for root in (self._lattices, self._motions, self._sliders, self._bands.plot, polar_plot()):
            document.add_root(root)
        document.js_on_event(DocumentReady, CustomJS(args={"shared": self._shared}, code="connect(shared)"))
        # A page that is still loading keeps only the last message, which may have no picture.
        document.on_event(DocumentReady, lambda event: self._wanted.set())
        document.add_root(self._shared)
        document.on_session_destroyed(lambda session: self.close())

    @property
    def _view(self) -> View:
        return self._views[self._key]

    def _ask_for(self, view: View) -> None:
        self._views[self._key] = view
        self._shared.refusal = ""
        self._wanted.set()

    def _make_controls(self) -> None:
        cell, values = self._view.subject.cell, self._view.values
        self._controls = [
            ParameterControl(cell, p, values.get(p.name, str(p.default)), self._value_chosen, self._refuse)
            for p in cell.parameters
        ]
        self._sliders.children = [control.layout for control in self._controls] or [Spacer()]
        self._marked = False

    def _refuse(self, reason: str) -> None:
        self._wanted.set()
        self._shared.refusal = reason

    def _value_chosen(self, name: str, text: str) -> None:
        values = {**self._view.values, name: text}
        if text == str(self._view.subject.cell.parameter(name).default):
            del values[name]
        self._ask_for(replace(self._view, values=values))

    def _lattice_chosen(self, attribute: str, old: str, key: str) -> None:
        if key not in self._views:
            if key not in catalogue_names():  # the page's word is never taken for a path
                return
            subject = Subject(cell_of(CATALOGUE / f"{key}.toml"), (key,), self._wanted.set)
            self._views[key] = View(subject, {}, Choice(), subject.usual_view)
        self._key, self._panels = key, None
        self._make_controls()
        self._shared.angles = list(self._view.angles)
        self._ask_for(self._view)

    def _motion_chosen(self, attribute: str, old: str, label: str) -> None:
        if not self._showing and self._panels and label in self._panels.choices:
            self._ask_for(replace(self._view, choice=self._panels.choices[label]))

    def _band_clicked(self, along: float, frequency: float) -> None:
        if self._panels and self._panels.dispersion:
            choice = self._panels.dispersion.nearest(along, frequency)
            self._ask_for(replace(self._view, choice=choice))

    def _turned(self, attribute: str, old: list[float], angles: list[float]) -> None:
        elevation, azimuth = angles
        self._ask_for(replace(self._view, angles=(elevation, azimuth)))

    def close(self) -> None:
        """End the thread that computes."""
        self._closed = True
        self._wanted.set()

    def _compute(self) -> None:
        latest = None
        while self._wanted.wait() and not self._closed:
            self._wanted.clear()
            for panels in stages(self._view, latest):
                latest = panels
                if self._closed:
                    return
                self._document.add_next_tick_callback(partial(self._show, panels))
                if panels.has_class and self._wanted.is_set():
                    break

    def _show(self, panels: Panels) -> None:
        if panels.view.subject is not self._view.subject:
            return
        earlier, self._panels = self._panels, panels
        if panels.marks and not self._marked:
            self._marked = True
            for control in self._controls:
                control.mark(panels.marks)
        self._showing = True
        try:
            self._motions.update(options=list(panels.choices), value=panels.playing)
        finally:
            self._showing = False
        if panels.dispersion:
            self._bands.label(panels.dispersion)
        self._send(panels, earlier)

    def _send(self, panels: Panels, earlier: Panels | None) -> None:
        # One message for all of it, since the browser would paint again after each of several.
        contents: dict[str, object] = {
            "number": next(self._numbers),  # so that the page hears of it even if nothing has changed
            "texts": panels.texts,
            "constants": panels.constants,
            "has_class": panels.has_class,
            "bands_are_stale": panels.bands_are_stale,
        }
        if earlier is None or earlier.has_class or not panels.has_class:  # or else they have just been sent
            contents["picture"] = panels.picture
            bands = band_columns(panels.dispersion, panels.playing_at)
            contents["sources"] = bands | polar_columns(panels.polar)
        self._shared.contents = json.dumps(contents, default=_packed_array)


def _packed_array(array: np.ndarray) -> dict[str, str]:
    """In base 64, which is quicker than JSON's decimals, and keeps a NaN."""
    return {"float64": base64.b64encode(array.astype("<f8").tobytes()).decode("ascii")}
