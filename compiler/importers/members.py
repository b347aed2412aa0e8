"""The struts as the springs or beams of a lattice file."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..lattice.expression import Expr, number
from .drawing import Log
from .exact import decimal
from .options import DEFAULT_DENSITY, Options

_DIGITS = 14


def spring_tables(entries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {"springs": [{**entry, "k": "k"} for entry in entries], "parameters": {"k": 1}}


def beam_tables(
    entries: Sequence[dict[str, Any]],
    lengths: np.ndarray,
    end_radii: np.ndarray | None,
    basis: np.ndarray,
    options: Options,
    log: Log,
) -> tuple[dict[str, Any], float]:
    """Round Euler-Bernoulli beams, and their relative density."""
    d = len(basis)
    if end_radii is None:
        radii = np.full(len(lengths), options.radius or 1.0)
    else:
        radii = end_radii.mean(axis=1)
        if tapered := int((np.ptp(end_radii, axis=1) > 1e-3 * radii).sum()):
            log.warnings.append(
                f"gave each tapered strut ({tapered} in all) the mean of the radii at its ends"
            )
    density = float(lengths @ (math.pi * radii**2 if d == 3 else 2 * radii) / abs(np.linalg.det(basis)))
    if options.density or end_radii is None and not options.radius:
        wanted = options.density or DEFAULT_DENSITY
        radii, density = radii * (wanted / density) ** (1 / (d - 1)), wanted
        how = "chose the radius" if end_radii is None else "scaled the file's radii"
        log.notes.append(
            f"{how} for {'a' if options.density else 'the default'} relative density of {wanted:g}"
        )
    else:
        whose = "the radius given" if end_radii is None else "the file's radii"
        log.notes.append(f"used {whose}, for a relative density of {density:.4g}")
    if density > 1:
        log.warnings.append(
            f"the struts are so thick that they fill the cell {density:.3g} times over, which is far beyond "
            "beam theory. Give --density or --radius."
        )
    parameters: dict[str, Any] = {
        "E": _exact(options.E),
        "nu": {"default": _exact(options.nu), "range": [min(-0.99, options.nu), 0.5]},
    }
    tables: dict[str, Any] = {
        "beams": list(entries),
        "parameters": parameters,
        "material": {"E": "E", "nu": "nu"},
    }
    if np.ptp(radii) <= 1e-12 * radii[0]:
        tables["parameters"] = {"radius": _exact(radii[0]), **parameters}
        tables["section"] = {"shape": "circle", "radius": "radius"}
    else:
        tables["beams"] = [
            {**entry, "section": {"shape": "circle", "radius": _exact(radius)}}
            for entry, radius in zip(entries, radii)
        ]
    return tables, density


def _exact(value: float) -> Expr:
    return number(decimal(value, _DIGITS))
