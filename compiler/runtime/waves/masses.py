"""What frequencies must say about a mass that the lattice leaves out."""

from ..description import Description
from ..errors import warn


def warn_of_missing_density(description: Description) -> None:
    if description.bands.lacks_density:
        warn(assumed_mass_text(description.name))


def assumed_mass_text(name: str) -> str:
    return (
        f"{name}: the material has no density, so the frequencies are those of beams with a mass of 1 per "
        "length. Give [material] a density, or add --material density=... (in Python, `with_material`)."
    )
