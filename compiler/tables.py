"""The one writer of CSV, and the one of NPZ. Both take their data in blocks, so memory stays bounded."""

import csv
import io
import math
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

Entry = float | str | None
Column = np.ndarray | Sequence[Entry]
ArrayForm = tuple[tuple[int, ...], np.dtype]  # a shape, and a type

_CELLS_AT_ONCE = 1 << 18


def write_csv(stream: IO[str], names: Iterable[str], columns: Sequence[Column] = ()) -> None:
    """A header, and then the rows of any `columns`. More rows may follow, from `write_rows`."""
    csv.writer(stream, lineterminator="\n").writerow(map(_harmless, names))
    write_rows(stream, columns)


def write_rows(stream: IO[str], columns: Sequence[Column]) -> None:
    """Numbers read back exactly, booleans are 0 or 1, None is an empty cell, and text is never a formula."""
    if not columns:
        return
    step = max(_CELLS_AT_ONCE // len(columns), 1)
    for start in range(0, len(columns[0]), step):
        parts = [column[start : start + step] for column in columns]
        numeric = [part for part in parts if isinstance(part, np.ndarray) and part.dtype.kind in "fiub"]
        if len(numeric) == len(parts):
            stream.write("\n".join(map(",".join, zip(*_printed(numeric)))) + "\n")
        else:
            csv.writer(stream, lineterminator="\n").writerows(zip(*(map(_cell, part) for part in parts)))


def _printed(columns: Sequence[np.ndarray]) -> list[list[str]]:
    """Printing doubles is the whole cost, so equal columns and repeated values are printed once."""
    printed: dict[tuple[np.dtype, bytes], list[str]] = {}
    texts = []
    for column in columns:
        if (key := (column.dtype, column.tobytes())) not in printed:
            # Adding 0 turns booleans into integers, and -0.0 into 0.0.
            distinct, places = np.unique(column + 0, return_inverse=True)
            printed[key] = np.array(list(map(repr, distinct.tolist())), dtype=object)[places].tolist()
        texts.append(printed[key])
    return texts


def _cell(entry: Entry) -> Entry:
    if isinstance(entry, str):
        return _harmless(entry)
    return None if entry is None else entry + 0


def _harmless(text: str) -> str:
    """`text`, marked as text if a spreadsheet would take it for a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def write_npz(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """As `numpy.savez`, but any name will do: that takes them as keywords, and a parameter may be `file`."""
    whole = {name: np.asarray(array) for name, array in arrays.items()}
    with open(path, "wb") as file:
        writer = NpzWriter(file, {name: (array.shape, array.dtype) for name, array in whole.items()})
        for name, array in whole.items():
            writer.append(name, array)
        writer.finish()


# The records of an uncompressed ZIP64 archive: sections 4.3 and 4.5.3 of PKWARE's APPNOTE.
_ZIP_VERSION, _UTF8_NAMES, _FIRST_DATE, _IN_ZIP64 = 45, 1 << 11, 0x21, 0xFFFFFFFF
_MADE_ON_UNIX, _PLAIN_FILE = 3 << 8, 0o100644 << 16


@dataclass
class _Member:
    name: bytes
    dtype: np.dtype
    start: int  # of its header, in the archive
    size: int  # of its .npy file
    written: int = 0
    checksum: int = 0

    def _description(self, *numbers: int) -> tuple[bytes, bytes]:
        """The fields that its two records share, and the extension that holds the large `numbers`."""
        extension = struct.pack(f"<2H{len(numbers)}Q", 1, 8 * len(numbers), *numbers)
        kind = struct.pack("<5H", _ZIP_VERSION, _UTF8_NAMES, 0, 0, _FIRST_DATE)
        sizes = struct.pack("<3L2H", self.checksum, _IN_ZIP64, _IN_ZIP64, len(self.name), len(extension))
        return kind + sizes, extension

    def header(self) -> bytes:
        fields, extension = self._description(self.size, self.size)
        return b"PK\3\4" + fields + self.name + extension

    def directory_entry(self) -> bytes:
        fields, extension = self._description(self.size, self.size, self.start)
        maker = struct.pack("<H", _MADE_ON_UNIX | _ZIP_VERSION)
        attributes = struct.pack("<3H2L", 0, 0, 0, _PLAIN_FILE, _IN_ZIP64)
        return b"PK\1\2" + maker + fields + attributes + self.name + extension


class NpzWriter:
    """Fills arrays of known shapes side by side, each in its final place in the file.

    `zipfile` takes one member at a time, so with it all but one array would be written twice.
    """

    def __init__(self, file: IO[bytes], forms: Mapping[str, ArrayForm]) -> None:
        self._file, self._end = file, 0
        self._members: dict[str, _Member] = {}
        for name, (shape, dtype) in forms.items():
            preamble = io.BytesIO()
            form = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(preamble, form)
            size = preamble.tell() + math.prod(shape) * dtype.itemsize
            member = self._members[name] = _Member(f"{name}.npy".encode(), dtype, self._end, size)
            self._end += len(member.header()) + size
            self._write(member, preamble.getbuffer())

    def append(self, name: str, values: ArrayLike) -> None:
        """The next values of that array, in C order."""
        member = self._members[name]
        self._write(member, np.asarray(values, member.dtype).ravel().view(np.uint8).data)

    def _write(self, member: _Member, data: memoryview) -> None:
        self._file.seek(member.start + len(member.header()) + member.written)
        self._file.write(data)
        member.written += len(data)
        member.checksum = zlib.crc32(data, member.checksum)

    def finish(self) -> None:
        """Writes the checksums and the directory, without which the file does not open."""
        file, members = self._file, self._members.values()
        for member in members:
            if member.written != member.size:
                raise ValueError(f"{member.name.decode()} got {member.written} of its {member.size} bytes")
            file.seek(member.start)
            file.write(member.header())
        directory = b"".join(member.directory_entry() for member in members)
        count, size = len(members), len(directory)
        summary = struct.pack("<2H2L4Q", _ZIP_VERSION, _ZIP_VERSION, 0, 0, count, count, size, self._end)
        file.seek(self._end)
        file.write(directory + b"PK\6\6" + struct.pack("<Q", len(summary)) + summary)
        file.write(b"PK\6\7" + struct.pack("<LQL", 0, self._end + size, 1))
        file.write(b"PK\5\6" + struct.pack("<4H2LH", 0, 0, 0xFFFF, 0xFFFF, _IN_ZIP64, _IN_ZIP64, 0))
