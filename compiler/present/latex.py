"""Users' names and our prose as LaTeX, and how wide a formula will be."""

import re
import unicodedata

BREAK = "\t"  # in a formula, where a line may end
MATH = "\0"  # in our own prose, on each side of a formula
_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda"),
    *("mu", "nu", "xi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "ell", "pi"),
    *("Gamma", "Delta", "Theta", "Lambda", "Xi", "Sigma", "Phi", "Psi", "Omega"),
)
_TENSOR = re.compile(r"\b([KABC])0\b")
_INVISIBLE = re.compile(r"\\(left|right|bigg?[lr]|mathit|mathrm|mathcal|operatorname|text|,)|[\s^_]")


def latex_name(name: str, subscript: str = "") -> str:
    """A user's identifier. Its last digits, or what follows an underscore, make a subscript."""
    stem, _, suffix = name.partition("_")
    if not (stem and suffix):
        stem = name.rstrip("0123456789") or name
        suffix = name[len(stem) :]
    subscript = (suffix if suffix.isascii() and suffix.isdigit() else _word(suffix, "mathrm")) + subscript
    return f"{_word(stem, 'mathit').rstrip()}_{{{subscript}}}" if subscript else _word(stem, "mathit")


def _word(word: str, font: str) -> str:
    """Only letters and digits pass as they are."""
    letters = [f"\\{word} "] if word in _GREEK else [_letter(x, math=True) for x in word]
    return f"\\{font}{{{''.join(letters)}}}" if len(letters) > 1 else "".join(letters)


def _letter(letter: str, math: bool) -> str:
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"]:
        greek = words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()
        if greek in _GREEK:
            return f"\\{greek} " if math else f"$\\{greek}$"
    plain = unicodedata.normalize("NFKD", letter)[0]
    if plain.isascii() and (plain.isalnum() or not math and plain in " .,:;()-=+/*'"):
        return plain
    if letter in "_&%$#{}":
        return f"\\{letter}"
    code = f"U+{ord(letter):04X}"
    return rf"\mathrm{{[{code}]}}" if math else f"{{[{code}]}}"


def latex_text(text: str) -> str:
    """Prose that may hold a user's names."""
    escaped = "".join(_letter(letter, math=False) for letter in text)
    return _TENSOR.sub(r"$\1_0$", escaped).replace("--", "-{}-")


def latex_width(formula: str) -> int:
    """In characters, roughly. A fraction is as wide as the wider of its parts."""
    text = _INVISIBLE.sub("", formula).replace(r"\frac", "÷")
    text = re.sub(r"\\(sin|cos|tan)", r"\1", text)
    text = re.sub(r"[-+=]", "+++", re.sub(r"\\[A-Za-z]+|\\.", "x", text))
    while True:
        # Innermost first: a fraction of two plain groups, or else a group that is not part of one.
        simpler = re.sub(r"÷\{([^{}]*)\}\{([^{}]*)\}", lambda parts: max(parts.groups(), key=len), text)
        if simpler == text:
            simpler = re.sub(r"(÷\{[^{}]*\})|(?<!÷)\{([^{}]*)\}", lambda m: m[1] or m[2], text)
        if simpler == text:
            return len(text)
        text = simpler
