"""What a warning says about a critical value."""

import math
from collections.abc import Mapping, Sequence


def value_text(value: float) -> str:
    """`value`, as a fraction of pi if it is one."""
    for denominator in (1, 2, 3, 4, 6, 8, 12):
        numerator = round(value / math.pi * denominator) if abs(value) < 100 else 0
        if numerator and abs(value - numerator * math.pi / denominator) < 1e-14:
            top = {1: "pi", -1: "-pi"}.get(numerator, f"{numerator}*pi")
            return top if denominator == 1 else f"{top}/{denominator}"
    return f"{value + 0.0:.12g}"


def settings_text(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value_text(value)}" for name, value in point.items())


def ways_out(point: Mapping[str, float], modes: Sequence[str]) -> str:
    """`modes` are the declared ones that are not yet enriched."""
    contrast = "If stiffnesses differ by 1e10 or more, `classify` (report) gives what can be told."
    if not point:
        return f"Its cell problem is singular or nearly so. Give rounded coordinates exactly. {contrast}"
    keywords = ", ".join(f'{name}="{value_text(value)}"' for name, value in point.items())
    return (
        "There the cell problem is singular or nearly so, the cell collapses, or a stiffness is negative, "
        f"and the generic result does not hold. Use lattice.fix({keywords}) for that configuration, or "
        f'lattice.enrich("{modes[0] if modes else "auto"}") for a model that is smooth through a singular '
        f"value (on the command line, --set and --enrich). {contrast}"
    )
