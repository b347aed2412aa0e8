"""The C files of one lattice, and the description that the runtime reads."""

import io
import math
import re
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from itertools import combinations_with_replacement

import cffi
import numpy as np

from .. import __version__
from ..algebra.field import TooLarge
from ..analysis.density import has_density
from ..homogenization.exact import Derivation
from ..homogenization.grading import Grading
from ..homogenization.recipe import tensor_sizes
from ..homogenization.softness import Softness
from ..homogenization.survey import Survey
from ..lattice.cell import Cell, Parameter
from ..lattice.writing import cell_text
from ..mechanics.network import Network
from ..runtime.bundle import Bundle
from ..runtime.description import Description, Method, ParameterFacts
from ..runtime.engines import with_headers
from ..runtime.gradients import monomials
from ..runtime.tensors import PUBLIC, SECOND_ORDER, TENSORS, Tensor, beyond_second_order, modulus
from .band_tables import BandTables
from .closed_form import ClosedForm
from .motion_tables import MotionTables
from .rendering import c_prefix, distinct_words, render
from .solver_tables import SolverTables


@dataclass(frozen=True)
class Output:
    """What the C can compute at a point: a tensor of the table, a part of the reduced model, or `regular`."""

    name: str
    shape: tuple[int, ...]

    @property
    def tensor(self) -> Tensor | None:
        return TENSORS.get(self.name)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_public(self) -> bool:
        return self.tensor in PUBLIC or self.name == "regular"

    @property
    def is_packed(self) -> bool:
        return self.tensor is not None and self.tensor not in SECOND_ORDER

    @property
    def axes(self) -> str:
        return "".join(f"[{size}]" for size in self.shape) or "1, or NaN at a critical point"


class Sources:
    """The bands need no derivation, so their C can compile while the rest is derived."""

    def __init__(self, cell: Cell, order: int = 2) -> None:
        self.cell, self.prefix, self.bands = cell, c_prefix(cell.name), BandTables(cell)
        self.order = order  # of the energy
        words = distinct_words(cell.defaults)
        self._context = {
            "version": __version__,
            "prefix": self.prefix,
            "PREFIX": self.prefix.upper(),
            "kinematics": cell.kinematics,
            "bands": self.bands,
            "parameters": [(word, parameter_facts(p)) for p, word in zip(cell.parameters, words)],
            "parameter_list": ", ".join(words) or "none",
        }
        self.bands_unit = f"{self.prefix}_bands.c"
        self._bands_text = render("bands.c.j2", rows=self.bands.rows, **self._context)

    def early_files(self) -> dict[str, str]:
        """What `bands_unit` needs. Of the header it uses only the parts that no derivation changes."""
        header = render("api.h.j2", n=0, order=2, field_list="", outputs=[Output("K0", ())], **self._context)
        return with_headers({self.bands_unit: self._bands_text, f"{self.prefix}.h": header})

    def closed_form(self, derivation: Derivation, max_terms: int, max_growth: float = math.inf) -> Bundle:
        tensors = {tensor.name: derivation.tensor(tensor.name) for tensor in SECOND_ORDER}
        tensors |= {t.name: derivation.packed(t.name) for t in self._further_tensors(derivation.grading)}
        mechanisms, gradient_moduli, _ = derivation.reduction
        amplitudes = derivation.shapes_and_amplitudes[1][: len(mechanisms)]
        reduction = {"mechanisms": mechanisms, "amplitudes": amplitudes, "gradient_moduli": gradient_moduli}
        form = ClosedForm(derivation, tensors, reduction, max_terms)
        if form.rounding_growth > max_growth:
            raise TooLarge("its closed form would lose more digits than the solver")
        survey, softness = derivation.survey, derivation.softness
        same = survey.layout.fields == derivation.layout.fields
        scales = survey.field_scales if same else np.ones(len(derivation.layout.fields))
        shapes = {name: tensor.shape for name, tensor in reduction.items()}
        cost = 20 + form.operations["K0"]
        description = self._description(
            "closed-form", derivation.network, softness, derivation.grading, scales, cost, shapes
        )
        return self._bundle(description, {f"{self.prefix}.c": "closed_form.c.j2"}, form=form)

    def solver(self, survey: Survey) -> Bundle:
        network = survey.numeric.network
        solver = SolverTables(network, survey.layout)
        motions = MotionTables(self.cell.kinematics, max(self.order, survey.grading.order), solver.rows.width)
        cost = 200 + solver.operations
        description = self._description(
            "solve", network, survey.softness, survey.grading, survey.field_scales, cost, {}
        )
        files = {f"{self.prefix}.c": "solver.c.j2", f"{self.prefix}_tables.h": "solver_tables.h.j2"}
        return self._bundle(description, files, solver=solver, rows=solver.rows, motions=motions)

    def _further_tensors(self, grading: Grading) -> list[Tensor]:
        """Those beyond the second order: all of the energy's, and the moduli of the reduced model."""
        pairs = combinations_with_replacement(range(grading.order // 2 + 1), 2)
        wanted = {*beyond_second_order(self.order), *(modulus(m, n) for m, n in pairs)}
        return [tensor for tensor in beyond_second_order(max(self.order, grading.order)) if tensor in wanted]

    def _description(
        self,
        method: Method,
        network: Network,
        softness: Softness,
        grading: Grading,
        scales: np.ndarray,
        operations: int,
        reduction_shapes: Mapping[str, tuple[int, ...]],
    ) -> Description:
        cell, sizes = self.cell, tensor_sizes(network, softness.layout)
        shapes = {tensor.name: tensor.shape(sizes) for tensor in SECOND_ORDER}
        shapes |= {**reduction_shapes, "regular": ()}
        shapes |= {t.name: t.shape(sizes, packed=True) for t in self._further_tensors(grading)}
        return Description(
            name=cell.name,
            prefix=self.prefix,
            method=method,
            kinematics=cell.kinematics,
            order=self.order,
            fields=softness.layout.fields,
            parameters={parameter.name: parameter_facts(parameter) for parameter in cell.parameters},
            modes=tuple(mode.name for mode in cell.modes if not mode.enriched),
            tensors=shapes,
            operations=operations,
            field_scales=tuple(scales.tolist()),
            amplitude_pivots=tuple(map(tuple, softness.pivots.tolist())),
            active_constraints=tuple(softness.active),
            locked=tuple(map(tuple, np.argwhere(np.outer(softness.locked, softness.locked)).tolist())),
            kept_fields=softness.kept,
            model_order=grading.order,
            model_is_complete=grading.complete,
            member_labels=cell.labels,
            member_strains=network.strain_names,
            has_density=has_density(cell),
            bands=self.bands.facts(),
            lattice=cell_text(cell),
        )

    def _bundle(self, description: Description, templates: Mapping[str, str], **context: object) -> Bundle:
        period = self.cell.period
        context |= {
            "description": description,
            "n": len(description.fields),
            "order": self.order,
            "compiled_order": max(self.order, description.model_order),
            "monomial_counts": [len(monomials(period, degree)) for degree in range(self.order + 1)],
            "field_list": ", ".join(distinct_words(description.fields)),
            "outputs": [Output(name, shape) for name, shape in description.tensors.items()],
            **self._context,
        }
        files = {
            name: render(template, **context)
            for name, template in {f"{self.prefix}.h": "api.h.j2", **templates}.items()
        }
        files = with_headers({**files, self.bands_unit: self._bands_text})
        files["_ffi.py"] = _declarations(files[f"{self.prefix}.h"])
        return Bundle(description, files)


def parameter_facts(parameter: Parameter) -> ParameterFacts:
    low, high = parameter.bounds
    low = max(low - 1e-15 * abs(low), sys.float_info.min if parameter.positive else -sys.float_info.max)
    high = min(high + 1e-15 * abs(high), sys.float_info.max)
    text = f"[{parameter.low or '-inf'}, {parameter.high or 'inf'}]"
    return ParameterFacts(parameter.value, low, high, parameter.positive, text)


def _declarations(header: str) -> str:
    """cffi's parsed form of the header, so that loading needs no C parser."""
    ffi = cffi.FFI()
    ffi.cdef(re.sub(r"#ifdef __cplusplus\n.*\n#endif|^#.*", "", header, flags=re.MULTILINE))
    ffi.set_source("_ffi", None)
    text = io.StringIO()
    with redirect_stdout(io.StringIO()):
        ffi.emit_python_code(text)
    return text.getvalue()
