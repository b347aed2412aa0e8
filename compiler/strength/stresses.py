"""A stress as users write it: by its components' names, or as a whole vector."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..lattice.parser import normal_name, unknown
from ..lattice.values import constant, split_list
from ..runtime.errors import InputError
from ..runtime.grids import real_array
from ..runtime.kinematics import Kinematics, StrainField

StressLike = Mapping[str, float | str] | str | ArrayLike


def stress_names(body: Kinematics) -> tuple[str, ...]:
    """What is conjugate to each strain field: s11 to e11, the moment my to ky, the torque to the twist."""
    return tuple(map(_conjugate, body.strain_fields))


def _conjugate(field: StrainField) -> str:
    if field.kind == "twist":
        return "torque"
    return ("s" if field.kind == "strain" else "m") + field.name[1:]


def stress_vector(body: Kinematics, given: StressLike) -> np.ndarray:
    """The Mandel vector from {"s11": -1}, from the text "s11=-1,s22=2", "s11" or "-1,2,0", or from itself."""
    names = stress_names(body)
    if isinstance(given, str):
        given = _parsed(split_list(given))
    if isinstance(given, Mapping):
        entries = [(str(name), value) for name, value in given.items()]
    else:
        numbers = real_array(given, "the stress")
        if numbers.shape != (len(names),):
            raise InputError(
                f"the stress takes names, as in s11=-1, or a number for each of {', '.join(names)}"
            )
        entries = list(zip(names, numbers))
    vector, seen = np.zeros(len(names)), set()
    for name, value in entries:
        index = _position(body, name)
        number = real_array(constant(value, name) if isinstance(value, str) else value, name)
        if number.ndim or not np.isfinite(number):
            raise InputError(f"the stress {name} must be one finite number, not {value!r:.60}")
        if index in seen:
            raise InputError(f"the stress {names[index]} is given twice")
        vector[index] = number
        seen.add(index)
    return vector


def stress_or_compression(body: Kinematics, given: StressLike | None) -> np.ndarray:
    """By default, a unit compression along the last axis that the lattice repeats along."""
    return stress_vector(body, {f"s{body.period}{body.period}": -1} if given is None else given)


def _parsed(words: Sequence[str]) -> dict[str, str] | list[float]:
    if not any("=" in word or word.strip().isidentifier() and word.strip() != "pi" for word in words):
        return [constant(word, "the stress") for word in words]
    found = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if name in found:
            raise InputError(f"the stress {name} is given twice")
        found[name] = value if equals else "1"
    return found


def _position(body: Kinematics, name: str) -> int:
    """A component may also go by the name of its strain."""
    for names in (stress_names(body), body.strain_names):
        if normal_name(name) in names:
            return names.index(normal_name(name))
    raise unknown("component of stress", name, stress_names(body))


def stress_text(body: Kinematics, vector: np.ndarray) -> str:
    """Such as "s11 = -1, s12 = 0.5"."""
    parts = [f"{name} = {value:.6g}" for name, value in zip(stress_names(body), vector) if value]
    return ", ".join(parts) or "no stress"


def stress_label(body: Kinematics, vector: np.ndarray) -> str:
    """For an axis: the name of a unit component, or else the whole stress in brackets."""
    if np.count_nonzero(vector) == 1 and vector.sum() == 1:
        return stress_names(body)[vector.argmax()]
    return f"({stress_text(body, vector)})"
