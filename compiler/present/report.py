"""The report on a lattice: as text, LaTeX, JSON and SymPy."""

import math
import textwrap
from typing import Any

import sympy

from ..analysis.configurations import Verdict
from ..analysis.findings import Findings
from .narrative import decision_path
from .notation import Latex, Text, latex_text
from .summary import matrix_lines, point_text, shape_text

_MAX_LISTED = 12
_J = "J:ε^D = (ε22 - ε11, 2 ε12)"


class Report:
    """What `classify` found. `str(report)` is the text, and Jupyter renders the formulas."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def energy(self) -> sympy.Expr:
        """The reduced model's energy density.

        Its symbols are the parameters, the fields (`e12` is Mandel's), and gradients such as `e11_2`.
        """
        return self._findings.model.energy

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `report --format json` prints it. Closed forms are strings."""
        found, text = self._findings, Text(abbreviate=False)
        softness, layout, model = found.softness, found.softness.layout, found.model

        def plain(x: Any) -> Any:
            if isinstance(x, list):
                return [plain(entry) for entry in x]
            return str(x) if found.point is None else _json_number(float(x))

        def verdict(v: Verdict) -> dict[str, Any]:
            return {"kind": v.kind, "class": v.continuum}

        return {
            "name": found.cell.name,
            "dimension": layout.dimension,
            "parameters": found.cell.defaults,
            "fields": list(layout.fields),
            "rank_deficiency": layout.rank_deficiency,
            "periodic_mechanisms": softness.periodic,
            "affine_mechanisms": softness.affine,
            "constraints": len(layout.stress_pivots),
            "class": softness.kind,
            "path": decision_path(found),
            "exact": found.point is None,
            "evaluated_at": found.point,
            "default_is_special": found.class_at_special_defaults is not None,
            "class_at_defaults": found.class_at_special_defaults or softness.kind,
            "K0": plain(found.K0),
            "lame": model.lame and {name: plain(value) for name, value in model.lame.items()},
            "mechanisms": [
                {
                    "name": m.name,
                    "kind": "affine" if m.affine else "periodic",
                    "fields": plain(m.fields),
                    "shifts": plain(m.shifts),
                }
                for m in found.mechanisms
            ],
            "reduced_energy": str(self.energy),
            "constraint_equations": [f"{text.form(form)} = 0" for form in model.constraints],
            "amplitudes": {text.quantity(a): text.form(form) for a, form in model.definitions},
            "free_gradients": [text.form(form) for form in model.free_gradients],
            "special_values_searched": found.special_values is not None,
            "special_values": [
                {"parameter": v.parameter, "value": v.text, "number": v.number, **verdict(v.verdict)}
                for v in found.special_values or ()
            ],
            "conditions": [
                {"parameters": list(c.parameters), "condition": f"{c.expression} = 0", **verdict(c.verdict)}
                for c in found.conditions
            ],
            "elastic_constants": {name: _json_number(value) for name, value in found.constants.items()},
            "relative_density": found.relative_density,
        }

    def _remarks(self) -> list[str]:
        found = self._findings
        remarks = []
        if found.point is not None:
            where = f" at {point_text(found.point)}" * bool(found.point)
            remarks.append(f"The closed form is out of reach, so the coefficients are numbers{where}.")
        if found.class_at_special_defaults:
            remarks.append(
                "This holds for generic parameters. The defaults are a special value, where the class is "
                f"{found.class_at_special_defaults}; fix them (--set) to derive that case."
            )
        return remarks

    def _special_heading(self) -> str:
        found = self._findings
        if found.special_values is None:
            return "Special values were not sought, since the cell is too large"
        how = (
            "" if found.point is None else ", by a numerical search along each parameter with the others held"
        )
        return f"{'Special' if found.special_values or found.conditions else 'No special'} values{how}"

    def _model_lines(self, notation: Text) -> tuple[list[str], list[tuple[str, str]]]:
        """The signed terms, and (lead-in, equation) for all that goes with them."""
        model, latex = self._findings.model, isinstance(notation, Latex)
        terms = [notation.term(term) for term in model.terms] or ["+ 0"]
        notes = [("subject to", f"{notation.form(form)} = 0") for form in model.constraints]
        forms = [*(term.left for term in model.terms), *model.constraints]
        forms += model.free_gradients if self._findings.softness.regularized else []
        used = {quantity.label for form in forms for _, quantity in form if quantity.kind == "amplitude"}
        notes += [
            ("where", f"{notation.quantity(a)} = {notation.form(f)}")
            for a, f in model.definitions
            if a.label in used
        ]
        if any(quantity.kind == "J" for term in model.terms for _, quantity in term.left):
            notes.append(
                (
                    "where",
                    r"\mathcal{J}:\varepsilon^D = (\varepsilon_{22} - \varepsilon_{11}, 2\varepsilon_{12})"
                    if latex
                    else _J,
                )
            )
        free = (
            [notation.form(form) for form in model.free_gradients]
            if self._findings.softness.regularized
            else []
        )
        notes += [
            ("where", f"{notation.name(c.name)} = {notation.expression(x)}")
            for x, c in notation.abbreviations.items()
        ]
        if model.lame:
            names = (
                {"lambda": r"\lambda", "mu": r"\mu", "bulk": r"\kappa"}
                if latex
                else {"lambda": "λ", "mu": "μ", "bulk": "bulk"}
            )
            moduli = (
                f"{names[name]} = {notation.expression(x)}"
                for name, x in model.lame.items()
                if x != sympy.nan
            )
            notes.append(("isotropic at order 0, with", (r",\quad " if latex else ", ").join(moduli)))
        if free:
            notes.append(("gradients that stay free lie along", (r";\quad " if latex else "; ").join(free)))
        return [notation.unsigned(terms[0]), *terms[1:]], notes

    def __str__(self) -> str:
        found, text = self._findings, Text()
        layout = found.softness.layout
        lines = [f"{found.cell.name}: {found.softness.kind}", ""]
        lines += textwrap.wrap(" ".join(decision_path(found) + self._remarks()), 100, break_on_hyphens=False)
        lines += ["", f"Fields: {', '.join(layout.fields)}"]
        for m in found.mechanisms[:_MAX_LISTED]:
            values = ", ".join(
                f"{name} = {text.expression(x)}" for name, x in zip(layout.fields, m.fields) if x
            )
            lines += ["", f"{'Affine' if m.affine else 'Periodic'} mechanism ({m.name}): {values}"]
            if any(m.shifts):
                lines += [
                    f"  {node}" for node in shape_text(found.cell, [text.expression(x) for x in m.shifts])
                ]
        if len(found.mechanisms) > _MAX_LISTED:
            lines += ["", f"... and {len(found.mechanisms) - _MAX_LISTED} more, which --format json lists."]
        terms, notes = self._model_lines(text)
        lines += ["", "Reduced model:", f"  2 W = {terms[0]}", *(f"      {term}" for term in terms[1:])]
        lines += [f"  {lead} {equation}" for lead, equation in notes]
        if not found.model.lame and len(layout.fields) == layout.strain_count and found.point is not None:
            lines += [
                "",
                "K0:",
                *matrix_lines("K0", [[text.expression(x) for x in row] for row in found.K0], layout.fields),
            ]
        constants = [
            f"{name}={round(x, 13) if name[0] == 'n' else x:.6g}" for name, x in found.constants.items()
        ]
        if found.relative_density is not None:
            constants.append(f"relative_density={found.relative_density:.6g}")
        lines += ["", "Engineering constants" + " at the defaults" * bool(found.cell.parameters) + ":"]
        lines += textwrap.wrap(", ".join(constants), 100, initial_indent="  ", subsequent_indent="  ")
        rows = [(f"{v.parameter} = {v.text}", v.verdict) for v in found.special_values or ()]
        rows += [(f"{text.expression(c.expression)} = 0", c.verdict) for c in found.conditions]
        if found.cell.parameters:
            lines += ["", self._special_heading() + (":" if rows else ".")]
        width = min(max((len(place) for place, _ in rows), default=0), 50)
        lines += [f"  {place:{width}}   {v.kind:14}{v.continuum or ''}".rstrip() for place, v in rows]
        return "\n".join(lines)

    __repr__ = __str__

    def _formulas(self) -> tuple[str, list[tuple[str, str]], list[tuple[str, str]]]:
        """In LaTeX: the energy, its notes, and the special values."""
        found, latex = self._findings, Latex()
        terms, notes = self._model_lines(latex)
        for m in found.mechanisms[:_MAX_LISTED]:
            pairs = (
                f"{latex.name(name)} = {latex.expression(x)}"
                for name, x in zip(found.softness.layout.fields, m.fields)
                if x
            )
            notes.append(
                (f"{'affine' if m.affine else 'periodic'} mechanism ({m.name}):", r",\quad ".join(pairs))
            )
        # A special value's text is our own, in numbers, pi and a few functions.
        places = [
            (f"{latex.name(v.parameter)} = {sympy.latex(sympy.sympify(v.text))}", v.verdict)
            for v in found.special_values or ()
        ]
        places += [(f"{latex.expression(c.expression)} = 0", c.verdict) for c in found.conditions]
        special = [(place, ", ".join(filter(None, (v.kind, v.continuum)))) for place, v in places]
        return "2W = {}& " + " \\\\\n  & ".join(terms), notes, special

    def to_latex(self) -> str:
        """A whole document, which needs amsmath alone."""
        found, (energy, notes, special) = self._findings, self._formulas()
        lines = [
            r"\documentclass{article}",
            r"\usepackage{amsmath}",
            r"\allowdisplaybreaks",
            r"\begin{document}",
            r"\raggedright",
        ]
        lines += [rf"\section*{{{latex_text(found.cell.name)}: {found.softness.kind}}}"]
        lines += [latex_text(sentence) for sentence in decision_path(found) + self._remarks()]
        lines += [r"\subsection*{Reduced model}", r"\begin{align*}", energy, r"\end{align*}"]
        lines += [rf"{latex_text(lead)} $\displaystyle {equation}$\par\smallskip" for lead, equation in notes]
        if found.cell.parameters:
            lines += [
                rf"\subsection*{{{self._special_heading()}}}",
                *(rf"${place}$: {what}\par" for place, what in special),
            ]
        return "\n".join([*lines, r"\end{document}"])

    def _repr_markdown_(self) -> str:
        def prose(text: str) -> str:
            return "".join(x if x.isalnum() or x in " .,:;()-'=" else f"&#{ord(x)};" for x in text)

        found, (energy, notes, special) = self._findings, self._formulas()
        blocks = [
            f"**{prose(found.cell.name)}: {found.softness.kind}**",
            prose(" ".join(decision_path(found) + self._remarks())),
        ]
        blocks += [
            f"$$\\begin{{aligned}}{energy}\\end{{aligned}}$$",
            *(f"{prose(lead)} ${' '.join(x.split())}$" for lead, x in notes),
        ]
        if special:
            blocks += [
                f"{self._special_heading()}:",
                "\n".join(f"- ${' '.join(place.split())}$: {what}" for place, what in special),
            ]
        return "\n\n".join(blocks)

    def _repr_latex_(self) -> str:
        return f"$$\\begin{{aligned}}{self._formulas()[0]}\\end{{aligned}}$$"


def _json_number(value: float) -> float | str | None:
    return value if math.isfinite(value) else None if math.isnan(value) else str(value)
