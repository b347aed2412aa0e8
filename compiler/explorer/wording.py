"""The page's sentences, and its numbers as text."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..lattice.cell import Cell
from ..present.wording import counted, first_few, listed
from .background import Job
from .dispersion import Dispersion
from .subject import Analysis

_MOST_FIELDS = 9
_RATIO_DECIMALS = 12  # beyond them, a Poisson's ratio is rounding
# A pattern for the names of constants, and what those mean.
_MEANINGS = {
    r"E(\d)": r"Young's modulus along axis \1",
    r"G(\d)(\d)": r"shear modulus in the plane of the axes \1 and \2",
    r"nu(\d)(\d)": r"Poisson's ratio: the contraction along axis \2 under a load along axis \1",
    "bulk": "bulk modulus",
    "relative_density": "the share of the cell that the beams fill",
    "zener": "Zener's ratio, which is 1 if the lattice is isotropic, and defined only if it is cubic",
    "universal_anisotropy": "0 if the lattice is isotropic, and larger the further it is from that",
    r"A\d\d": "a plate's stiffness in its plane, as in the ABD matrix of a laminate",
    r"B\d\d": "a plate's coupling of stretching to bending, about z = 0",
    r"D\d\d": "a plate's stiffness in bending, about z = 0",
    "neutral_(.)": r"the \1 at which a pull does not bend the rod",
    "EA": "stiffness in stretching",
    "EI.*": "stiffness in bending",
    "GJ": "stiffness in twisting",
}


def summary(counts: Mapping[str, int], fields: Sequence[str]) -> str:
    """Such as "1 affine mechanism. Fields: e11, e22, e12."."""
    found = listed([counted(count, noun) for noun, count in counts.items() if count])
    return f"{found or 'No mechanism'}. Fields: {', '.join(first_few(fields, _MOST_FIELDS))}."


def constant_rows(constants: Mapping[str, float]) -> list[tuple[str, str, str]]:
    """For each constant: its name, its value and its meaning."""
    rows = []
    for name, value in constants.items():
        matches = ((re.fullmatch(pattern, name), meaning) for pattern, meaning in _MEANINGS.items())
        meaning = next((match.expand(text) for match, text in matches if match), "")
        shown = round(value, _RATIO_DECIMALS) if name.startswith("nu") else value
        rows.append((name, _number(shown), meaning))
    return rows


def _number(value: float) -> str:
    if math.isnan(value):  # such as the Poisson's ratio under a load that rigid members carry
        return "undefined"
    return f"{value + 0.0:.4g}".replace("-", "−").replace("inf", "∞")


def bands_note(cell: Cell, dispersion: Dispersion) -> str:
    parts = ["Click one to play its mode."]
    if (shown := dispersion.frequencies.shape[1]) < dispersion.total:
        parts.append(f"The lowest {shown} of {dispersion.total}.")
    if np.isnan(dispersion.frequencies).any():
        parts.append("Rigid members end some.")
    if any(member.record.has_section for member in cell.members):
        parts.append("Beams in few segments put bands too high.")
    return " ".join(parts)


def parameters_note(cell: Cell, analysis: Job[Analysis]) -> str:
    if not cell.parameters:
        return "This lattice has none."
    if analysis.running:
        return "Looking for special values…"
    if analysis.result is None or not analysis.result.searched:
        return "Special values are not marked: see the report below."
    return "Drag a slider, or type a value such as 0.3 or pi/6."
