"""The homogenized model, in SymPy."""

from dataclasses import dataclass, field

import sympy

from .exact import TENSORS, Derivation


@dataclass(frozen=True, repr=False)
class Model:
    """The energy density is ½ K0 l l + A0 l ∇l + ½ B0 ∇l ∇l + C0 l ∇∇l, and the shifts are Y0 l + Y1 ∇l.

    Tensors with two axes are SymPy matrices, and the others SymPy arrays. Admissible fields have
    `constraints * l = 0`.
    """

    name: str
    dimension: int
    parameters: dict[str, sympy.Symbol]
    fields: tuple[str, ...]
    K0: sympy.ImmutableMatrix  # (n, n)
    A0: sympy.ImmutableDenseNDimArray  # (n, n, d)
    B0: sympy.ImmutableDenseNDimArray  # (n, d, n, d)
    C0: sympy.ImmutableDenseNDimArray  # (n, n, d, d)
    Y0: sympy.ImmutableMatrix  # (unknowns, n)
    Y1: sympy.ImmutableDenseNDimArray  # (unknowns, n, d)
    constraints: sympy.ImmutableMatrix  # (ρ, n)
    _point: dict[str, float] = field(compare=False)  # an ordinary point of the parameters

    def __repr__(self) -> str:
        parameters = ", ".join(self.parameters) or "none"
        return f"<Model of {self.name}; fields: {', '.join(self.fields)}; parameters: {parameters}>"


def model_of(derivation: Derivation) -> Model:
    cell, tensors = derivation.cell, {name: derivation.to_sympy(derivation.tensor(name)) for name in TENSORS}
    fields, point = derivation.layout.fields, dict(derivation.field.point)
    return Model(cell.name, cell.dimension, derivation.symbols, fields, _point=point, **tensors)
