"""The Bravais lattice of any basis, with the named points of its zone and the standard path through them.

In 3D the names and paths follow Setyawan and Curtarolo, with G for Γ and S for Σ.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from .zone import neighbours, reciprocal, reduction, wigner_seitz

_TOLERANCE = 2e-4  # so that 0.866 passes for √3/2
Points = dict[str, tuple[float, ...]]
Table = tuple[str, Points]


class Bravais(NamedTuple):
    name: str
    path: str
    points: dict[str, np.ndarray]  # in the reciprocal coordinates of the given basis


# fmt: off
def _square(*_: float) -> Table:
    return "G,X,M,G", {"X": (1/2, 0), "M": (1/2, 1/2), "Y": (0, 1/2)}


def _hexagonal_2d(*_: float) -> Table:
    return "G,M,K,G", {"M": (1/2, 0), "K": (1/3, 1/3)}


def _rectangular(*_: float) -> Table:
    return "G,X,S,Y,G", {"X": (1/2, 0), "S": (1/2, 1/2), "Y": (0, 1/2)}


def _centred_rectangular(a2: float, b2: float) -> Table:
    z = (1 + a2/b2) / 4
    return "G,X,S,X1,Y,G", {"X": (z, z), "S": (0, 1/2), "X1": (-z, 1 - z), "Y": (-1/2, 1/2)}


def _cubic(*_: float) -> Table:
    return "G,X,M,G,R,X|M,R", {"X": (0, 1/2, 0), "M": (1/2, 1/2, 0), "R": (1/2, 1/2, 1/2)}


def _face_cubic(*_: float) -> Table:
    return "G,X,W,K,G,L,U,W,L,K|U,X", {
        "X": (1/2, 0, 1/2), "W": (1/2, 1/4, 3/4), "K": (3/8, 3/8, 3/4), "L": (1/2, 1/2, 1/2),
        "U": (5/8, 1/4, 5/8)}


def _body_cubic(*_: float) -> Table:
    return "G,H,N,G,P,H|P,N", {"H": (1/2, -1/2, 1/2), "N": (0, 0, 1/2), "P": (1/4, 1/4, 1/4)}


def _hexagonal(*_: float) -> Table:
    return "G,M,K,G,A,L,H,A|L,M|K,H", {
        "M": (1/2, 0, 0), "K": (1/3, 1/3, 0), "A": (0, 0, 1/2), "L": (1/2, 0, 1/2), "H": (1/3, 1/3, 1/2)}


def _tetragonal(*_: float) -> Table:
    return "G,X,M,G,Z,R,A,Z|X,R|M,A", {
        "X": (0, 1/2, 0), "M": (1/2, 1/2, 0), "Z": (0, 0, 1/2), "R": (0, 1/2, 1/2), "A": (1/2, 1/2, 1/2)}


def _body_tetragonal(a2: float, b2: float, c2: float) -> Table:
    shared: Points = {"X": (0, 0, 1/2), "N": (0, 1/2, 0), "P": (1/4, 1/4, 1/4)}
    if c2 < a2:
        e = (1 + c2/a2) / 4
        return "G,X,M,G,Z,P,N,Z1,M|X,P", shared | {
            "M": (-1/2, 1/2, 1/2), "Z": (e, e, -e), "Z1": (-e, 1 - e, e)}
    e, z = (1 + a2/c2) / 4, a2/c2 / 2
    return "G,X,Y,S,G,Z,S1,N,P,Y1,Z|X,P", shared | {
        "S": (-e, e, e), "S1": (e, 1 - e, -e), "Y": (-z, z, 1/2), "Y1": (1/2, 1/2, -z), "Z": (1/2, 1/2, -1/2)}


def _rhombohedral(cosine: float) -> Table:
    if cosine > 0:
        e = (1 + 4*cosine) / (2 + 4*cosine)
        n = 3/4 - e/2
        return "G,L,B1|B,Z,G,X|Q,F,P1,Z|L,P", {
            "L": (1/2, 0, 0), "B": (e, 1/2, 1 - e), "B1": (1/2, 1 - e, e - 1), "Z": (1/2, 1/2, 1/2),
            "X": (n, 0, -n), "Q": (1 - n, n, 0), "F": (1/2, 1/2, 0), "P": (e, n, n),
            "P1": (1 - n, 1 - n, 1 - e)}
    e = (1 + cosine) / (1 - cosine) / 2
    n = 3/4 - e/2
    return "G,P,Z,Q,G,F,P1,Q1,L,Z", {
        "P": (1 - n, -n, 1 - n), "Z": (1/2, -1/2, 1/2), "Q": (e, e, e), "F": (1/2, -1/2, 0),
        "P1": (n, n - 1, n - 1), "Q1": (1 - e, -e, -e), "L": (1/2, 0, 0)}


def _orthorhombic(*_: float) -> Table:
    return "G,X,S,Y,G,Z,U,R,T,Z|Y,T|U,X|S,R", {
        "X": (1/2, 0, 0), "Y": (0, 1/2, 0), "Z": (0, 0, 1/2), "S": (1/2, 1/2, 0), "T": (0, 1/2, 1/2),
        "U": (1/2, 0, 1/2), "R": (1/2, 1/2, 1/2)}


def _face_orthorhombic(a2: float, b2: float, c2: float) -> Table:
    shared: Points = {"L": (1/2, 1/2, 1/2), "Y": (1/2, 0, 1/2), "Z": (1/2, 1/2, 0)}
    z, e = (1 + a2/b2 - a2/c2) / 4, (1 + a2/b2 + a2/c2) / 4
    if e < 1/2 + 1e-9:
        detour = "|T,X1" if e < 1/2 - 1e-9 else ""
        return f"G,Y,T,Z,G,X,A1,Y{detour}|X,A,Z|L,G", shared | {
            "A": (1/2, 1/2 + z, z), "A1": (1/2, 1/2 - z, 1 - z), "T": (1, 1/2, 1/2), "X": (0, e, e),
            "X1": (1, 1 - e, 1 - e)}
    f, d = (1 + c2/b2 - c2/a2) / 4, (1 + b2/a2 - b2/c2) / 4
    return "G,Y,C,D,X,G,Z,D1,H,C|C1,Z|X,H1|H,Y|L,G", shared | {
        "C": (1/2, 1/2 - z, 1 - z), "C1": (1/2, 1/2 + z, z), "D": (1/2 - d, 1/2, 1 - d),
        "D1": (1/2 + d, 1/2, d), "H": (1 - f, 1/2 - f, 1/2), "H1": (f, 1/2 + f, 1/2), "X": (0, 1/2, 1/2)}


def _body_orthorhombic(a2: float, b2: float, c2: float) -> Table:
    z, e, d, m = (1 + a2/c2) / 4, (1 + b2/c2) / 4, (b2 - a2) / c2 / 4, (a2 + b2) / c2 / 4
    return "G,X,L,T,W,R,X1,Z,G,Y,S,W|L1,Y|Y1,Z", {
        "L": (-m, m, 1/2 - d), "L1": (m, -m, 1/2 + d), "R": (0, 1/2, 0), "S": (1/2, 0, 0), "T": (0, 0, 1/2),
        "W": (1/4, 1/4, 1/4), "X": (-z, z, z), "X1": (z, 1 - z, -z), "Y": (e, -e, e), "Y1": (1 - e, e, -e),
        "Z": (1/2, 1/2, -1/2)}


def _base_orthorhombic(a2: float, b2: float, c2: float) -> Table:
    z = (1 + a2/b2) / 4
    return "G,X,S,R,A,Z,G,Y,X1,A1,T,Y|Z,T", {
        "X": (z, z, 0), "X1": (-z, 1 - z, 0), "S": (0, 1/2, 0), "Y": (-1/2, 1/2, 0), "Z": (0, 0, 1/2),
        "A": (z, z, 1/2), "A1": (-z, 1 - z, 1/2), "R": (0, 1/2, 1/2), "T": (-1/2, 1/2, 1/2)}
# fmt: on


# Each matrix takes the standard primitive basis to orthogonal axes.
_PRIMITIVE = np.eye(3)
_FACE = np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]])
_BODY = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
_BASE = np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 1]])
_HEXAGONAL = np.array([[1, 0, 0], [3**-0.5, 2 * 3**-0.5, 0], [0, 0, 1]])
_RHOMBOHEDRAL = np.array([[1, -1, 0], [3**-0.5, 3**-0.5, -2 * 3**-0.5], [1, 1, 1]])

# The name, the axes, how each axis compares in length with the next, and the table. Higher symmetry first.
_KINDS: dict[int, list[tuple[str, np.ndarray, str, Callable[..., Table]]]] = {
    2: [
        ("square", _PRIMITIVE, "=", _square),
        ("hexagonal", _HEXAGONAL, "=", _hexagonal_2d),
        ("rectangular", _PRIMITIVE, "", _rectangular),
        ("centred rectangular", _BASE, "<", _centred_rectangular),
    ],
    3: [
        ("simple cubic", _PRIMITIVE, "==", _cubic),
        ("face-centred cubic", _FACE, "==", _face_cubic),
        ("body-centred cubic", _BODY, "==", _body_cubic),
        ("hexagonal", _HEXAGONAL, "=", _hexagonal),
        ("tetragonal", _PRIMITIVE, "=", _tetragonal),
        ("body-centred tetragonal", _BODY, "=", _body_tetragonal),
        ("rhombohedral", _RHOMBOHEDRAL, "=", lambda a2, _, c2: _rhombohedral(1 - 4.5 * a2 / (3 * a2 + c2))),
        ("orthorhombic", _PRIMITIVE, "", _orthorhombic),
        ("face-centred orthorhombic", _FACE, "<<", _face_orthorhombic),
        ("body-centred orthorhombic", _BODY, "<<", _body_orthorhombic),
        ("base-centred orthorhombic", _BASE, "<", _base_orthorhombic),
    ],
}


def bravais_lattice(basis: np.ndarray) -> Bravais:
    """Of the equivalent settings, this takes the one whose axes lie closest to x, y and z."""
    d = len(basis)
    if d == 1:
        return Bravais("linear", "G,X", {"G": np.zeros(1), "X": np.array([0.5])})
    basis = basis[:, :d]  # a plate's lies in the xy plane
    changes = _unimodular(d) @ reduction(basis)
    candidates = changes @ basis
    for name, to_axes, order, table in _KINDS[d]:
        axes = to_axes[:d, :d] @ candidates
        lengths = np.linalg.norm(axes, axis=2)
        axes /= lengths[..., None]
        fits = np.abs(axes @ axes.mT - np.eye(d)).max(axis=(1, 2)) < _TOLERANCE
        for axis, relation in enumerate(order):
            excess = lengths[:, axis] / lengths[:, axis + 1] - 1
            fits &= np.abs(excess) < _TOLERANCE if relation == "=" else excess < 0
        if fits.any():
            best = np.where(fits, np.trace(axes, axis1=1, axis2=2).round(9), -np.inf).argmax()
            path, points = table(*(lengths[best] ** 2).tolist())
            to_given = np.rint(np.linalg.inv(changes[best]))
            return Bravais(name, path, {"G": np.zeros(d)} | {k: to_given @ x for k, x in points.items()})
    name, path, cartesian = (_oblique if d == 2 else _low_symmetry)(reciprocal(basis))
    turns = {key: (basis @ q / (2 * np.pi)).round(14) + 0.0 for key, q in cartesian.items()}
    return Bravais(name, path, {"G": np.zeros(d)} | turns)


@cache
def _unimodular(d: int) -> np.ndarray:
    """The changes that lead from a shortest basis to each standard primitive one."""
    rows = neighbours(d)
    matrices = rows[np.array(list(product(range(len(rows)), repeat=d)))]
    return matrices[np.abs(np.linalg.det(matrices)).round() == 1]


def _oblique(rows: np.ndarray) -> Bravais:
    first, second = reduction(rows) @ rows
    second = -second if first @ second > 0 else second
    middle = first + second

    def corner(*faces: np.ndarray) -> np.ndarray:
        return np.linalg.solve(np.array(faces), [face @ face / 2 for face in faces])

    points = {"X": first / 2, "H1": corner(first, middle), "C": middle / 2, "H": corner(middle, second)}
    return Bravais("oblique", "G,X,H1,C,H,Y,G", points | {"Y": second / 2})


def _low_symmetry(rows: np.ndarray) -> Bravais:
    """From Γ to each face's centre F. For the nearest three, on to an edge's middle E and a corner C."""
    centres, corners, touching = wigner_seitz(rows)
    points: dict[str, np.ndarray] = {}
    faces = [
        face
        for face in np.argsort(np.linalg.norm(centres, axis=1), kind="stable")
        if centres[face] @ (1, 1e-2 * np.pi, 1e-4 * np.e) > 0
    ]
    for number, face in enumerate(faces, 1):
        ends = max(_edges(face, corners, touching), key=lambda pair: np.linalg.norm(pair[0] - pair[1]))
        points |= {f"F{number}": centres[face], f"E{number}": ends.mean(axis=0), f"C{number}": ends[0]}
    path = "G" + "".join(f",F{n},E{n},C{n},G" for n in range(1, 4))
    path += "".join(f"{',' if n == 4 else '|G,'}F{n}" for n in range(4, len(faces) + 1))
    return Bravais("monoclinic or triclinic", path, points)


def _edges(face: int, corners: np.ndarray, touching: np.ndarray) -> Iterator[np.ndarray]:
    for shared in touching & touching[face]:
        if shared.sum() == 2:
            yield corners[shared]
