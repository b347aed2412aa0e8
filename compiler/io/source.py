"""A file to import: its format, and its records."""

import io
import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..lattice.reading import detect_encoding
from ..runtime.errors import InputError, suggestion
from .drawing import Record
from .formats.lat import HEADINGS, lat_records
from .formats.ltcx import ltcx_records
from .formats.strut_table import read_csv
from .formats.wire import read_grid, read_obj

MAX_CELL_BYTES = 32 << 20  # catalogues are streamed, and have no limit
MAX_LINE = 1 << 20
_HEAD_BYTES = 1 << 18
_SUFFIXES = {
    ".lat": "catalogue",
    ".ltcx": "LTCX",
    ".obj": "OBJ",
    ".wire": "OBJ",
    ".csv": "CSV",
    ".tsv": "CSV",
}
_SIGNS = {
    "LTCX": r"\A\s*<[?!\w]",
    "catalogue": rf"^[ \t]*{HEADINGS.pattern}",
    "GRID/STRUT": r"^[ \t]*(GRID|STRUT)([ \t,;]+\w+)([ \t,;]+[-+.\deE]+){2}",
    "OBJ": r"^[ \t]*v[ \t]+[-+.\d]",
}


class Source:
    """The content decides the format, and the suffix only where the content does not."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected the path of a file to import, not a {type(path).__name__}")
        self.path = Path(os.path.expanduser(path))
        if not os.path.isfile(self.path):
            problem = "is not a plain file" if os.path.exists(self.path) else "does not exist"
            raise InputError(f"{self.path} {problem}")
        with self._open() as file:
            head = file.read(_HEAD_BYTES)
            self.size = os.fstat(file.fileno()).st_size
        self.position = 0  # how many bytes have been read
        self._encoding = detect_encoding(head)
        self.format = self._format(head)

    def _open(self) -> io.BufferedReader:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None

    def _format(self, head: bytes) -> str:
        text = head.decode(self._encoding, "replace").replace("\r", "\n")
        if head.startswith((b"PK\3\4", b"\x1f\x8b", b"\xd0\xcf")):
            raise InputError(f"{self.path} is an archive or a workbook. Unpack it, or save it as CSV.")
        if "\0" in text[:4096]:
            raise InputError(f"{self.path} is not a text file")
        if not text.strip():
            raise InputError(f"{self.path} is empty")
        if re.search(r"^basis[ \t]*=", text, re.MULTILINE):
            raise InputError(f"{self.path} is a lattice file already: every other command takes it as it is")
        suffix = _SUFFIXES.get(self.path.suffix.lower())
        found = [name for name, sign in _SIGNS.items() if re.search(sign, text, re.MULTILINE | re.IGNORECASE)]
        if found or suffix:
            return suffix if suffix and (suffix in found or not found) else found[0]
        if re.search(r"""([-+]?[\d.]{1,40}([eE][-+]?\d+)?[ \t,;|"]{1,40}){3}[-+]?[\d.]""", text):
            return "CSV"
        raise InputError(
            f"{self.path} is in no format that can be imported. Those are .lat and Unit Cell Catalog "
            "records, GRID/STRUT, nTop's .ltcx, OBJ and .wire, and CSV with one strut a row."
        )

    def _lines(self) -> Iterator[str]:
        longest = MAX_LINE if self.format == "catalogue" else MAX_CELL_BYTES + 1
        with self._open() as file, io.TextIOWrapper(file, self._encoding, "replace") as text:
            for count, line in enumerate(iter(partial(text.readline, longest), "")):
                if len(line) >= longest:
                    raise InputError(f"line {count + 1} is longer than the limit of {longest >> 20} MB")
                if not count % 64:
                    self.position = file.tell()
                yield line.strip("\x1a\ufeff")
        self.position = self.size

    def records(self) -> Iterator[Record]:
        stem = self.path.stem
        try:
            if self.format == "catalogue":
                yield from lat_records(self._lines(), stem)
            elif self.size > MAX_CELL_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_CELL_BYTES >> 20} MB for one cell")
            elif self.format == "LTCX":
                yield from ltcx_records("".join(self._lines()), stem)
            else:
                reader = {"OBJ": read_obj, "GRID/STRUT": read_grid, "CSV": read_csv}[self.format]
                yield Record(stem, partial(reader, list(self._lines())))
        except (InputError, UnicodeError) as error:
            raise InputError(f"{self.path}: {error}") from None

    def find(self, wanted: str | int | None) -> tuple[int, Record]:
        """The record with this name, number (from 1), base name, or start of a name; and its number."""
        key = "" if wanted is None else str(wanted).strip()
        names: list[str] = []
        best: list[int] = []
        best_rank, chosen = 0, None
        for number, record in enumerate(self.records(), 1):
            names.append(record.name)
            rank = 1 if wanted is None else _match(record, number, key, isinstance(wanted, str))
            if rank > best_rank:
                best, best_rank, chosen = [], rank, record
            if rank and rank == best_rank:
                best.append(number)
        if not names:
            raise self.no_records()
        if chosen is None:
            hint = f"They count from 1 to {len(names)}."
            hint = hint if re.fullmatch(r"-?\d+", key) else suggestion(key[:200], names)
            raise InputError(f"{self.path} has no record {key[:80]!r}. {hint}")
        if len(best) > 1:
            listed = ", ".join(f"{number} ({names[number - 1][:80]})" for number in best[:8])
            raise InputError(
                f"{self.path} has {len(best)} records{f' that match {key[:80]!r}' if key else ''}: {listed}"
                f"{', ...' if len(best) > 8 else ''}. Choose one with --record, by its name or number, or "
                "take them all with -o TABLE.csv (in Python, `record=` or `import_catalogue`)."
            )
        return best[0], chosen

    def no_records(self) -> InputError:
        return InputError(f"{self.path} holds no record with 'Nodal positions' and 'Bar connectivities'")

    def place(self, number: int, record: Record) -> str:
        """How messages refer to a record."""
        several = self.format == "catalogue" or number > 1
        return f"{self.path}, record {number} ({one_line(record.name)})" if several else str(self.path)


def _match(record: Record, number: int, key: str, by_name: bool) -> int:
    """How well a record answers to `key`: the higher the better, and 0 for not at all."""
    name, folded = record.name.casefold(), key.casefold()
    tests = [
        by_name and not key.isdigit() and name.startswith(folded),
        by_name and name.startswith(f"{folded}_"),
        by_name and any(alias.casefold() == folded for alias in record.aliases),
        key == str(number),
        by_name and name == folded,
        by_name and record.name == key,
    ]
    return max((rank for rank, passed in enumerate(tests, 1) if passed), default=0)


def one_line(text: str, longest: int = 200) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:longest]).strip()
