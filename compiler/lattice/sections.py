"""A beam's stiffnesses and inertia, from what it states and from its material and section."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from .expression import ONE, PI, RIGID, ZERO, Expr, apply, number

if TYPE_CHECKING:
    from .cell import Cell, Member, Properties, Section

SHAPES = {"circle": ("radius",), "tube": ("radius", "wall"), "rectangle": ("width", "depth")}


def beam_properties(beam: Member, dimension: int) -> dict[str, Expr]:
    """`EA`, `EIz`, `GA`, `mass`, and in 3D `EIy`, `GJ` and `polar` (the polar moment over the area).

    `GA` is rigid for an Euler-Bernoulli beam. A 2D beam bends about z.
    """
    return _properties(beam.properties, beam.material, beam.section, dimension)


def beams_without_density(cell: Cell) -> list[Member]:
    """Those that have a section and a material, but take the default mass."""
    return [
        member
        for member in cell.members
        if member.section
        and member.material
        and not {"density", "mass"} & dict(member.material + member.properties).keys()
    ]


def footprint(section: Section, dimension: int) -> Expr:
    """What a unit length of beam fills: its area in 3D, and its thickness in the plane in 2D."""
    sizes = dict(section.sizes)
    if dimension == 3:
        return _moments(section, 3)["A"]
    return sizes["depth"] if section.shape == "rectangle" else 2 * sizes["radius"]


@lru_cache(maxsize=4096)
def stress_measures(section: Section, dimension: int) -> dict[str, Expr]:
    """The `area`; `Wy` and `Wz`, each a bending moment over its largest stress; and the `corners`."""
    sizes, moments = dict(section.sizes), _moments(section, dimension)
    if section.shape != "rectangle":
        along_y = along_z = 2 * sizes["radius"]
    elif dimension == 2:
        along_y, along_z = sizes["depth"], sizes["width"]
    else:
        along_y, along_z = sizes["width"], sizes["depth"]
    return {
        "area": moments["A"],
        "Wy": 2 * moments["Iy"] / along_z,
        "Wz": 2 * moments["Iz"] / along_y,
        "corners": number(4 if section.shape == "rectangle" else 0),
    }


@lru_cache(maxsize=4096)
def _properties(
    stated: Properties, material: Properties, section: Section | None, dimension: int
) -> dict[str, Expr]:
    given = dict(stated)
    if "EI" in given:
        given = {"EIy": given["EI"], "EIz": given["EI"], **given}
    found = {"GA": RIGID, "mass": ONE, **_supplied(dict(material), section, dimension), **given}
    needed = ("EA", "EIz") if dimension == 2 else ("EA", "EIy", "EIz", "GJ")
    for name in needed:
        if name not in found:
            shown = "EI" if name[:2] == "EI" and not {"EIy", "EIz"} & set(given) else name
            raise InputError(f"it has no {shown}. Give one, or a [section] and a [material] with E and nu")
    if dimension == 3 and "polar" not in found:
        finite = RIGID not in (found["EA"], found["EIy"], found["EIz"]) and found["EA"] != ZERO
        found["polar"] = (found["EIy"] + found["EIz"]) / found["EA"] if finite else ZERO
    others = ("GA", "mass") if dimension == 2 else ("GA", "mass", "polar")
    return {name: found[name] for name in (*needed, *others)}


def _supplied(material: dict[str, Expr], section: Section | None, dimension: int) -> dict[str, Expr]:
    if section is None:
        return {}
    moments = _moments(section, dimension)
    found = {"polar": (moments["Iy"] + moments["Iz"]) / moments["A"]}
    if "density" in material:
        found["mass"] = material["density"] * moments["A"]
    if "E" in material:
        found |= {f"E{name}": material["E"] * moments[name] for name in ("A", "Iy", "Iz")}
    if "E" in material and "nu" in material:
        shear_modulus = _shear_modulus(material["E"], material["nu"])
        found["GJ"] = shear_modulus * moments["J"]
        if section.timoshenko:
            found["GA"] = _shear_coefficient(section, material["nu"]) * shear_modulus * moments["A"]
    elif section.timoshenko:
        raise InputError('theory = "timoshenko" needs a [material] with E and nu')
    return found


@lru_cache(maxsize=16)
def _shear_modulus(E: Expr, nu: Expr) -> Expr:
    return E / (2 * (1 + nu))


def _moments(section: Section, dimension: int) -> dict[str, Expr]:
    sizes = dict(section.sizes)
    if section.shape != "rectangle":
        outer = sizes["radius"]
        square, fourth = outer**2, outer**4
        if section.shape == "tube":
            inner = outer - sizes["wall"]
            square, fourth = square - inner**2, fourth - inner**4
        inertia = PI * fourth / 4
        return {"A": PI * square, "Iy": inertia, "Iz": inertia, "J": 2 * inertia}
    width, depth = sizes["width"], sizes["depth"]
    gap = ZERO if width == depth else apply("abs", width - depth)
    long, short = (width + depth + gap) / 2, (width + depth - gap) / 2
    # Roark's fit to Saint-Venant's series.
    torsion = long * short**3 * (ONE / 3 - number(21) / 100 * short / long * (1 - (short / long) ** 4 / 12))
    deep, wide = width * depth**3 / 12, depth * width**3 / 12
    # The depth lies in the plane of a 2D lattice, and along `up` (the local z) in 3D.
    Iy, Iz = (wide, deep) if dimension == 2 else (deep, wide)
    return {"A": width * depth, "Iy": Iy, "Iz": Iz, "J": torsion}


def _shear_coefficient(section: Section, nu: Expr) -> Expr:
    """Cowper's coefficients (J. Appl. Mech. 33, 1966)."""
    if section.shape == "rectangle":
        return 10 * (1 + nu) / (12 + 11 * nu)
    sizes = dict(section.sizes)
    m2 = (1 - sizes["wall"] / sizes["radius"]) ** 2 if section.shape == "tube" else ZERO
    return 6 * (1 + nu) * (1 + m2) ** 2 / ((7 + 6 * nu) * (1 + m2) ** 2 + (20 + 12 * nu) * m2)
