"""Lattice files as people save them, and the catalogue."""

import codecs
import os
import re
import tomllib
from decimal import Decimal
from pathlib import Path

from ..runtime.errors import InputError, suggestion
from .cell import Cell
from .parser import UnknownName
from .schema import make_cell

MAX_FILE_BYTES = 16 << 20
MAX_BRACKETS = 20
CATALOGUE = Path(__file__).with_name("catalogue")
# These names win over a file. Any that came later lose to one, so that no upgrade captures a user's file.
_FIRST_CATALOGUE = (
    *("auxetic_squares", "bcc", "deformed_kagome", "diamond", "hexachiral", "honeycomb", "kagome"),
    *("kagome_frame", "kelvin", "octet", "pantograph", "pyrochlore", "simple_cubic", "square"),
    *("square_frame", "triangular", "triangular_frame"),
)

_QUOTED = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*'''
_LEXEME = re.compile(
    rf"(?P<kept>{_QUOTED})|[“„](?P<curly>[^“”\"\n]*)[”“]|‘(?P<single>[^’'\n]*)’"
    r"|(?P<word>[\w°√−–*/^()+\-]+)|(?P<space>[^\S\n]|\u200b)"
)
_BARE_VALUE = re.compile(rf"(?P<kept>{_QUOTED})|(?<=[=\[,])(?P<value>[^=\[\]{{}},#\"'\n]+)(?=[\]}},#\n]|\Z)")


def catalogue_names() -> list[str]:
    return sorted(path.stem for path in CATALOGUE.glob("*.toml"))


def own_file(name: str) -> Path | None:
    """The user's file NAME or NAME.toml, if there is one."""
    path = Path(os.path.expanduser(name))
    candidates = (path, Path(f"{path}.toml"))
    return next((file for file in candidates if os.path.exists(file) and not os.path.isdir(file)), None)


def locate(source: str | os.PathLike[str]) -> Path:
    """The file that a catalogue name or a path stands for."""
    text = os.fspath(source)
    in_catalogue = isinstance(source, str) and text in catalogue_names()
    file = None if in_catalogue and text in _FIRST_CATALOGUE else own_file(text)
    if file:
        return file
    if in_catalogue:
        return CATALOGUE / f"{text}.toml"
    path = Path(os.path.expanduser(text))
    if os.path.isdir(path):
        raise InputError(f"{text} is a folder, not a lattice file")
    if path.suffix or os.sep in text:
        near = [str(other) for other in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
        raise InputError(f"there is no file {text}. {suggestion(text, near) if near else ''}".strip())
    raise InputError(
        f"{text!r} is neither a file nor in the catalogue. {suggestion(text, catalogue_names())}"
    )


def detect_encoding(head: bytes) -> str:
    """The encoding of a text file, judged by its first few kilobytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def read_cell(source: str | os.PathLike[str]) -> Cell:
    path = locate(source)
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MB")
        text = raw.decode(detect_encoding(raw))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not a text file. Save it as UTF-8.") from None
    return parse_cell(text, path.stem, os.fspath(source))


def parse_cell(text: str, name: str = "lattice", origin: str = "the lattice") -> Cell:
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    try:
        return make_cell(_tables(text), name)
    except UnknownName as error:
        uncommented = re.sub(_QUOTED, lambda match: "" if match[0][0] == "#" else match[0], text)
        hits = re.finditer(rf"(?<!\w){re.escape(error.word)}(?!\w)", uncommented)
        starts = [hit.start() for hit, _ in zip(hits, range(2))]
        # A word that stands twice may be right in one of its places.
        line = f", line {uncommented.count(chr(10), 0, starts[0]) + 1}" if len(starts) == 1 else ""
        raise InputError(f"{origin}{line}: {error}") from None
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _tables(text: str) -> dict:
    depth = 0
    for match in re.finditer(rf"{_QUOTED}|[\[\]{{}}]|(\.[\w-]+){{{MAX_BRACKETS}}}", text):
        depth += (match[0] in "[{") - (match[0] in "]}")
        if depth > MAX_BRACKETS or match[1]:
            raise InputError(f"tables and lists are nested deeper than the limit of {MAX_BRACKETS}")
    try:
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_as_strict_toml(text), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        hint = " Put an expression or a name in quotes." if "Invalid value" in str(error) else ""
        line = re.search(r"line (\d+)", str(error))
        shown = "\n    " + text.split("\n")[int(line[1]) - 1].strip()[:100] if line else ""
        raise InputError(f"not valid TOML: {error}.{hint}{shown}") from None
    except (ValueError, ArithmeticError, RecursionError):
        raise InputError("a number or a nesting in it is beyond the limits") from None


def _as_strict_toml(text: str) -> str:
    """Quote what people leave bare (`φ0 = 30°`), and straighten what word processors curl."""

    def lexeme(match: re.Match[str]) -> str:
        if match.lastgroup in ("curly", "single"):
            return f'"{match[match.lastgroup]}"'
        if match.lastgroup == "word" and not match[0].isascii():
            is_key = re.match(r"\s*=|\.[^\W\d]", match.string[match.end() : match.end() + 40])
            in_header = match.string[max(match.start() - 6, 0) : match.start()] == "modes."
            return f'"{match[0]}"' if is_key or in_header else match[0]
        return " " if match.lastgroup == "space" else match[0]

    def value(match: re.Match[str]) -> str:
        bare = match["value"]
        return match[0] if bare is None or bare.isascii() else f' "{bare.strip()}" '

    return _BARE_VALUE.sub(value, _LEXEME.sub(lexeme, text))
