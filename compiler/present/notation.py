"""Two notations for the same formulas: terminal text and LaTeX."""

import re
import unicodedata

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..analysis.reduced_model import Form, Quantity, Term

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda"),
    *("mu", "nu", "xi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "ell", "pi"),
    *("Gamma", "Delta", "Theta", "Lambda", "Xi", "Sigma", "Phi", "Psi", "Omega"),
)
_LONG = 90  # characters, beyond which a coefficient gets a name and a line of its own


def _short(expr: sympy.Expr) -> sympy.Expr:
    return expr.xreplace({x: sympy.Float(x, 6) for x in expr.atoms(sympy.Float)})


class _PositiveFirst:
    """Writes cos - sin, where SymPy would write -sin + cos."""

    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return sorted(expr.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())


class _TextPrinter(_PositiveFirst, StrPrinter):
    pass


class _LatexPrinter(_PositiveFirst, LatexPrinter):
    pass


class Text:
    names = {"trace": "tr ε", "deviator": "ε^D", "J": "J:ε^D", "strain": "ε{}", "amplitude": "a{}"}
    nabla, partial = "∇{}", "∂{} {}"
    brackets, square, norm, double_dot = "({})", "{}²", "‖{}‖²", "{0}:{0}"
    times = " "

    def __init__(self, abbreviate: bool = True) -> None:
        self.abbreviate = abbreviate
        self.abbreviations: dict[sympy.Expr, sympy.Symbol] = {}

    def expression(self, expr: sympy.Expr) -> str:
        return (
            "∞"
            if expr == sympy.oo
            else _TextPrinter({"full_prec": False}).doprint(_short(expr)).replace("**", "^")
        )

    def name(self, name: str) -> str:
        return name

    def quantity(self, quantity: Quantity) -> str:
        name = (
            self.name(quantity.label)
            if quantity.kind == "field"
            else self.names[quantity.kind].format(quantity.label)
        )
        if isinstance(quantity.derivative, int):
            return self.partial.format(quantity.derivative + 1, name)
        return self.nabla.format(name) if quantity.derivative else name

    def _scaled(self, coefficient: sympy.Expr, text: str) -> str:
        """`coefficient` times `text`, with its sign in front."""
        sign, size = ("-", -coefficient) if coefficient.could_extract_minus_sign() else ("+", coefficient)
        if self.abbreviate and len(str(size)) > _LONG:
            # A long coefficient keeps its sign, since the way that it is written says little about that.
            sign, whole = ("-", -coefficient) if -coefficient in self.abbreviations else ("+", coefficient)
            size = self.abbreviations.setdefault(whole, sympy.Dummy(f"c{len(self.abbreviations) + 1}"))
        factor = self.name(size.name) if size.is_Symbol else self.expression(size)
        if size.is_Add or self.times == " " and "/" in factor:
            factor = self.brackets.format(factor)
        return f"{sign} {text}" if size == 1 else f"{sign} {factor}{self.times}{text}"

    def form(self, form: Form) -> str:
        return self.unsigned(" ".join(self._scaled(c, self.quantity(quantity)) for c, quantity in form))

    @staticmethod
    def unsigned(text: str) -> str:
        return "-" + text[2:] if text.startswith("- ") else text.removeprefix("+ ") or "0"

    def term(self, term: Term) -> str:
        """With its sign in front."""
        left, first = self.form(term.left), term.left[0][1]
        if term.left != term.right:
            product = f"{left}{self.times}{self.form(term.right)}"
        elif first.kind == "deviator":
            product = self.double_dot.format(left)
        elif len(first.components) > 1:
            product = self.norm.format(left)
        else:
            bare = len(term.left) == 1 and first.kind != "trace" and first.derivative is None
            product = self.square.format(left if bare else self.brackets.format(left))
        return self._scaled(term.coefficient, product)


class Latex(Text):
    names = {
        "trace": r"\operatorname{{tr}}\varepsilon",
        "deviator": r"\varepsilon^D",
        "J": r"\mathcal{{J}}:\varepsilon^D",
        "strain": r"\varepsilon_{{{}}}",
        "amplitude": "a_{{{}}}",
    }
    nabla, partial = r"\nabla {}", r"\partial_{} {}"
    brackets, square, norm = r"\left({}\right)", "{{{}}}^2", r"\left\|{}\right\|^2"
    times = r"\,"

    def expression(self, expr: sympy.Expr) -> str:
        printer = _LatexPrinter({"symbol_names": {s: self.name(s.name) for s in expr.free_symbols}})
        if len(str(expr)) <= 2 * _LONG:
            return printer.doprint(_short(expr))
        # Too long for a fraction: written flat, TeX can break it across lines.
        parts = (
            re.sub(r"\\left|\\right", "", printer.doprint(part)) for part in sympy.fraction(_short(expr))
        )
        return (
            " / ".join(f"({part})" for part in parts if part != "1")
            .replace(" + ", "\n+ ")
            .replace(" - ", "\n- ")
        )

    def name(self, name: str) -> str:
        """A user's identifier. Only letters and digits pass as they are."""
        stem, digits = re.fullmatch(r"(.+?)_?([0-9]*)", name, re.DOTALL).groups()  # type: ignore[union-attr]
        letters = [f"\\{stem} "] if stem in _GREEK else [_latex_letter(x, math=True) for x in stem]
        body = "".join(letters)
        body = rf"\mathit{{{body}}}" if len(letters) > 1 else f"{{{body}}}"
        return f"{{{body}_{{{digits}}}}}" if digits else body


def _latex_letter(letter: str, math: bool) -> str:
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    greek = (
        (words[-1].capitalize() if "CAPITAL" in words else words[-1].lower())
        if words[:1] == ["GREEK"]
        else ""
    )
    plain = unicodedata.normalize("NFKD", letter)[0]
    if greek in _GREEK:
        return f"\\{greek} " if math else f"$\\{greek}$"
    if plain.isascii() and (plain.isalnum() or not math and plain in " .,:;()-=+/*'"):
        return plain
    if letter in "_&%$#{}":
        return f"\\{letter}"
    code = f"U+{ord(letter):04X}"
    return rf"\mathrm{{[{code}]}}" if math else f"{{[{code}]}}"


def latex_text(text: str) -> str:
    """Prose that may hold a user's names."""
    return "".join(_latex_letter(letter, math=False) for letter in text)
