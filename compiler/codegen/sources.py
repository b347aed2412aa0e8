"""The C files of one lattice, and the description that the runtime reads."""

import io
import math
import re
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any

import cffi
import numpy as np

from .. import __version__
from ..algebra.field import TooLarge
from ..homogenization.exact import Derivation
from ..homogenization.softness import Softness, Survey
from ..lattice.cell import Cell, Parameter
from ..lattice.writing import cell_text
from ..runtime.bundle import FORMAT, Bundle
from .band_tables import BandTables
from .closed_form import ClosedForm
from .rendering import c_prefix, distinct_words, render, with_support
from .solver_tables import SolverTables

_PUBLIC = ("K0", "A0", "B0", "C0", "Y0", "Y1", "constraints", "regular")
_REDUCTION = ("mechanisms", "amplitudes", "coupling", "gradient", "gradient_moduli")
_SECOND_ORDER = ("A0", "B0", "C0", "Y1", "S1")


@dataclass
class Tensor:
    name: str
    shape: tuple[int, ...]

    size = property(lambda self: math.prod(self.shape))
    order = property(lambda self: int(self.name in _SECOND_ORDER))
    public = property(lambda self: self.name in _PUBLIC)
    axes = property(
        lambda self: "".join(f"[{size}]" for size in self.shape) or "1, or NaN at a critical point"
    )


class Sources:
    """The bands need no derivation, so their C can compile while the rest is derived."""

    def __init__(self, cell: Cell) -> None:
        self.cell, self.prefix, self.bands = cell, c_prefix(cell.name), BandTables(cell)
        words = distinct_words(cell.defaults)
        self._context = {
            "version": __version__,
            "prefix": self.prefix,
            "PREFIX": self.prefix.upper(),
            "d": cell.dimension,
            "bands": self.bands,
            "parameters": [{**_limits(p), "identifier": word} for p, word in zip(cell.parameters, words)],
            "parameter_list": ", ".join(words) or "none",
        }
        self.bands_unit = f"{self.prefix}_bands.c"
        self._bands_text = render("bands.c.j2", rows=self.bands.rows, **self._context)

    def early_files(self) -> dict[str, str]:
        """What `bands_unit` needs. Of the header it uses only the parts that no derivation changes."""
        header = render("api.h.j2", n=0, field_list="", tensors=[Tensor("K0", ())], **self._context)
        return with_support({self.bands_unit: self._bands_text, f"{self.prefix}.h": header})

    def closed_form(self, derivation: Derivation, max_terms: int, max_growth: float = math.inf) -> Bundle:
        names = [name for name in (*_PUBLIC, "S0", "S1") if name != "regular"]
        tensors = {name: derivation.tensor(name) for name in names}
        reduction = {name: getattr(derivation.reduction, name) for name in _REDUCTION}
        form = ClosedForm(derivation, tensors, reduction, max_terms)
        if form.rounding_growth > max_growth:
            raise TooLarge("its closed form would lose more digits than the solver")
        shapes = {name: tensor.shape for name, tensor in (tensors | reduction).items()}
        survey = derivation.survey
        same = survey.layout.fields == derivation.layout.fields
        scales = survey.field_scales if same else np.ones(len(derivation.layout.fields))
        files = {f"{self.prefix}.c": "closed_form.c.j2"}
        cost = 20 + form.operations["K0"]
        return self._bundle("closed-form", files, shapes, derivation.softness, scales, cost, form=form)

    def solver(self, survey: Survey) -> Bundle:
        network, layout = survey.numeric.network, survey.layout
        solver = SolverTables(network, layout)
        n, d, y, rows = len(layout.fields), layout.dimension, network.unknown_count, network.member_rows
        shapes = {
            "K0": (n, n),
            "A0": (n, n, d),
            "B0": (n, d, n, d),
            "C0": (n, n, d, d),
            "Y0": (y, n),
            "Y1": (y, n, d),
        }
        shapes |= {"constraints": (len(layout.stress_pivots), n), "S0": (rows, n), "S1": (rows, n, d)}
        files = {f"{self.prefix}.c": "solver.c.j2", f"{self.prefix}_tables.h": "solver_tables.h.j2"}
        facts = survey.softness, survey.field_scales, 200 + solver.operations
        return self._bundle("solve", files, shapes, *facts, solver=solver, rows=solver.rows)

    def _bundle(
        self,
        method: str,
        templates: dict[str, str],
        shapes: Any,
        softness: Softness,
        scales: np.ndarray,
        operations: int,
        **context: Any,
    ) -> Bundle:
        fields = softness.layout.fields
        tensors = [Tensor(name, shape) for name, shape in {**shapes, "regular": ()}.items()]
        context |= {
            "n": len(fields),
            "field_list": ", ".join(distinct_words(fields)),
            "tensors": tensors,
            **self._context,
        }
        files = {
            name: render(template, **context)
            for name, template in {f"{self.prefix}.h": "api.h.j2", **templates}.items()
        }
        files = with_support({**files, self.bands_unit: self._bands_text})
        files["_ffi.py"] = _declarations(files[f"{self.prefix}.h"])
        description = {
            "format": FORMAT,
            "name": self.cell.name,
            "prefix": self.prefix,
            "method": method,
            "dimension": self.cell.dimension,
            "fields": fields,
            "parameters": {p.name: {**_limits(p), "range": _range_text(p)} for p in self.cell.parameters},
            "modes": [mode.name for mode in self.cell.modes if not mode.enriched],
            "tensors": {tensor.name: tensor.shape for tensor in tensors},
            "operations": operations,
            "field_scales": scales.tolist(),
            "amplitude_pivots": softness.pivots.tolist(),
            "active_constraints": softness.active,
            "locked": np.argwhere(np.outer(softness.locked, softness.locked)).tolist(),
            "bands": self.bands.description(),
            "lattice": cell_text(self.cell),
        }
        return Bundle(description, files)


def _limits(parameter: Parameter) -> dict[str, Any]:
    """The range as C checks it: closed, finite, and a rounding error wider."""
    low, high = parameter.bounds
    low = max(low - 1e-15 * abs(low), sys.float_info.min if parameter.positive else -sys.float_info.max)
    high = min(high + 1e-15 * abs(high), sys.float_info.max)
    return {"default": parameter.value, "low": low, "high": high, "positive": parameter.positive}


def _range_text(parameter: Parameter) -> str:
    return f"[{parameter.low or '-inf'}, {parameter.high or 'inf'}]"


def _declarations(header: str) -> str:
    """cffi's parsed form of the header, so that loading needs no C parser."""
    ffi = cffi.FFI()
    ffi.cdef(re.sub(r"#ifdef __cplusplus\n.*\n#endif|^#.*", "", header, flags=re.MULTILINE))
    ffi.set_source("_ffi", None)
    text = io.StringIO()
    with redirect_stdout(io.StringIO()):
        ffi.emit_python_code(text)
    return text.getvalue()
