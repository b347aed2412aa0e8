"""What the user has chosen to see, and the commands that show the same again."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from ..lattice.values import constant
from .subject import Subject

_PROGRAM = ("python", "-m", "compiler")


@dataclass(frozen=True)
class Choice:
    """A motion, as `draw` names it: a mechanism, a mode or field, or a band at a wave vector."""

    mechanism: int | None = None  # from 1
    mode: str | None = None
    turns: tuple[float, ...] | None = None  # the wave vector, on the reciprocal vectors
    band: int | None = None  # from 1

    @property
    def options(self) -> dict[str, int | str]:
        """The keywords of `draw` and `explore`, which are their options on the command line too."""
        if self.turns is not None:
            return {"q": "reciprocal:" + ",".join(map(_turn_text, self.turns)), "band": self.band or 1}
        if self.mode is not None:
            return {"mode": self.mode}
        return {} if self.mechanism is None else {"mechanism": self.mechanism}


@dataclass(frozen=True)
class View:
    subject: Subject
    values: Mapping[str, str]  # constant expressions, so that "pi/4" stays exact
    choice: Choice
    angles: tuple[float, float]  # elevation and azimuth, in degrees

    @property
    def point(self) -> dict[str, float]:
        numbers = {name: constant(text, name) for name, text in self.values.items()}
        return self.subject.cell.defaults | numbers

    @property
    def turned(self) -> bool:
        return self.subject.cell.dimension == 3 and self.angles != self.subject.usual_view


def _turn_text(turn: float) -> str:
    """A fraction if it is one, as most points of a path are, since a decimal would miss a degeneracy."""
    fraction = Fraction(turn).limit_denominator(10_000)
    return str(fraction) if abs(fraction - turn) < 1e-13 else repr(turn)


def explore_command(view: View) -> str:
    """What opens this view again: a shell command, or Python for a lattice that has no file."""
    if view.subject.words:
        return _shell("explore", view, {}, view.choice)
    return f"compiler.explore({_python_arguments(view, {}, view.choice)})"


def draw_command(view: View, fixed: Mapping[str, str], playing: Choice) -> str:
    """What saves the picture. At a special point, the `fixed` parameters make that configuration."""
    file = "lattice.gif" if playing.options else "lattice.png"
    if view.subject.words:
        return f"{_shell('draw', view, fixed, playing)} -o {file}"
    return f"compiler.draw({_python_arguments(view, fixed, playing)}, path={file!r})"


def _shell(command: str, view: View, fixed: Mapping[str, str], choice: Choice) -> str:
    words = [*_PROGRAM, command, *view.subject.words]
    words += [f"{name}={text}" for name, text in view.values.items() if name not in fixed]
    for name, text in fixed.items():
        words += ["--set", f"{name}={text}"]
    for option, value in choice.options.items():
        words += [f"--{option}", str(value)]
    if view.turned:
        words.append("--view={:g},{:g}".format(*view.angles))  # with "=", since it may start with a minus
    return shlex.join(words)


def _python_arguments(view: View, fixed: Mapping[str, str], choice: Choice) -> str:
    arguments = [f"lattice.fix(**{dict(fixed)!r})" if fixed else "lattice"]
    if free := {name: text for name, text in view.values.items() if name not in fixed}:
        arguments.append(repr(free))
    arguments += [f"{option}={value!r}" for option, value in choice.options.items()]
    if view.turned:
        arguments.append("view=({:g}, {:g})".format(*view.angles))
    return ", ".join(arguments)
