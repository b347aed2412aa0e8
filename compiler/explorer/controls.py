"""The widgets of one parameter: a slider with its marks, a box to type in, and a button for each mark."""

from collections.abc import Callable, Sequence

from bokeh.models import Button, Column, Div, Row, Slider, TextInput

from ..lattice.cell import Cell, Parameter
from ..lattice.values import constant
from ..present.angles import is_angle, value_text
from ..present.canvas import BLUE, GREY, INK, ORANGE
from ..runtime.errors import CompilerError
from .scales import STEPS, scale_of
from .subject import Mark

_MARK_COLOURS = {"singular": ORANGE, "collapsed": INK}
_MOST_BUTTONS = 8
_TRACK = "#dde2e7"
_SLIDER_STYLE = f"""
.bk-slider-title {{ display: none; }}
.bk-input-group .noUi-target {{ height: 14px; border: 0; border-radius: 0; box-shadow: none; }}
.bk-input-group .noUi-connects {{ display: none; }}
.bk-input-group .noUi-target .noUi-handle {{
  width: 16px; height: 16px; top: -1px; right: -8px; border-radius: 50%; box-shadow: none;
  background: {BLUE}; border: 2px solid white; outline-offset: 0; cursor: grab;
}}
"""
_BOX_STYLE = ".bk-input { min-height: 24px; padding: 0 6px; text-align: right; }"


class ParameterControl:
    """`chosen` gets the parameter's name and its new value, as text. `refused` gets a typed one's fault."""

    def __init__(
        self,
        cell: Cell,
        parameter: Parameter,
        text: str,
        chosen: Callable[[str, str], None],
        refused: Callable[[str], None],
    ) -> None:
        self._parameter, self._text, self._chosen, self._refused = parameter, text, chosen, refused
        self._is_angle = is_angle(cell, parameter.name)
        self._scale = scale_of(cell, parameter)
        self._marks: Sequence[Mark] = ()
        self._showing = False  # whether it is we, and not the user, who change the widgets
        wide = {"sizing_mode": "stretch_width"}
        self._slider = Slider(
            start=0, end=STEPS, step=1, value=0, show_value=False, tooltips=False, margin=(0, 2), **wide
        )
        self._slider.disabled = self._scale.low == self._scale.high
        self._box = TextInput(width=104, margin=0, stylesheets=[_BOX_STYLE])
        name = Div(text=parameter.name, render_as_text=True, margin=(3, 0), **wide)
        name.styles = {"font-weight": "600", "overflow": "hidden"}
        self.layout = Column(Row(name, self._box, **wide), self._slider, margin=(0, 0, 12, 0), **wide)
        self.layout.html_attributes = {"data-parameter": parameter.name}
        self._show()
        self._slider.on_change("value", self._slid)
        self._box.on_change("value", self._typed)

    def mark(self, marks: Sequence[Mark]) -> None:
        """Show those of the special values that are this parameter's. Call it once."""
        self._marks = [mark for mark in marks if mark.parameter == self._parameter.name]
        for mark in self._marks:
            self._scale = self._scale.reaching(mark.number)
        if buttons := [self._button(mark) for mark in self._marks[:_MOST_BUTTONS]]:
            self.layout.children.append(Row(*buttons, styles={"flex-wrap": "wrap", "gap": "4px"}))
        self._show()

    def _button(self, mark: Mark) -> Button:
        colour = _MARK_COLOURS.get(mark.kind, GREY)
        style = f".bk-btn {{ padding: 1px 6px; font-size: 11px; border-left: 3px solid {colour}; }}"
        label = f"{value_text(mark.number, self._is_angle)} {mark.kind}"
        button = Button(label=label, margin=0, stylesheets=[style])
        button.on_click(lambda event: self._choose(mark.text))
        return button

    def _slid(self, attribute: str, old: float, new: float) -> None:
        if not self._showing:
            self._choose(self._scale.text(round(new), self._marks), moved=True)

    def _typed(self, attribute: str, old: str, new: str) -> None:
        if self._showing:
            return
        try:
            self._parameter.require(constant(new, self._parameter.name))
        except CompilerError as error:
            self._refused(str(error))
            self._show()
        else:
            self._choose(new.strip())

    def _choose(self, text: str, moved: bool = False) -> None:
        self._text = text
        self._show(moved)
        self._chosen(self._parameter.name, text)

    def _show(self, moved: bool = False) -> None:
        """A slider that the user has `moved` is left alone, since the hand may be further on by now."""
        self._showing = True
        try:
            self._box.value = self._text
            if not moved:
                value = constant(self._text, self._parameter.name)
                self._scale = self._scale.reaching(value)
                self._slider.value = self._scale.position(value)
                self._slider.stylesheets = [_SLIDER_STYLE + self._track_style()]
        finally:
            self._showing = False

    def _track_style(self) -> str:
        """The track and its ticks, as layers of a background."""
        layers = []
        for mark in self._marks:
            colour, share = _MARK_COLOURS.get(mark.kind, GREY), self._scale.position(mark.number) / STEPS
            layers.append(f"linear-gradient({colour}, {colour}) {share:.1%} 0 / 3px 100% no-repeat")
        layers.append(f"linear-gradient({_TRACK}, {_TRACK}) 0 50% / 100% 4px no-repeat")
        return f".bk-input-group .noUi-target {{ background: {', '.join(layers)}; }}"
