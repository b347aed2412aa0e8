"""A plain finite-element model of a periodic frame, which shares no code with the compiler.

It takes the tables of a lattice file whose entries are numbers.
"""

import itertools

import numpy as np
import scipy.linalg
import scipy.optimize

PAIRS = {2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]}


def bending_matrices(EI, GA, h):
    """Przemieniecki's elastic and geometric matrices, on (w, slope, w, slope), for a unit tension."""
    phi = 12 * EI / (GA * h * h)
    a, b, c = 6 * h, (4 + phi) * h * h, (2 - phi) * h * h
    elastic = np.array([[12, a, -12, a], [a, b, -a, c], [-12, -a, 12, -a], [a, c, -a, b]])
    g, a = 6 / 5 + 2 * phi + phi**2, h / 10
    b, c = h * h * (2 / 15 + phi / 6 + phi**2 / 12), -h * h * (1 / 30 + phi / 6 + phi**2 / 12)
    geometric = np.array([[g, a, -g, a], [a, b, -a, c], [-g, -a, g, -a], [a, c, -a, b]])
    return EI / h**3 / (1 + phi) * elastic, geometric / h / (1 + phi) ** 2


def element_matrices(member, chord, is_beam):
    """On the six unknowns of each end, in 3D."""
    h = np.linalg.norm(chord)
    x = chord / h
    up = np.array(member.get("up", [0, 0, 1] if abs(x[2]) < 0.999 else [1, 0, 0]))
    y = np.cross(up, x) / np.linalg.norm(np.cross(up, x))
    K, G, pair = np.zeros((12, 12)), np.zeros((12, 12)), np.array([[1, -1], [-1, 1]])
    K[0::6, 0::6] = (member["EA"] / h if "EA" in member else member["k"]) * pair
    if is_beam:
        K[3::6, 3::6] = member.get("GJ", 1) / h * pair
        for name, places, signs in (
            ("EIz", [1, 5, 7, 11], [1, 1, 1, 1]),
            ("EIy", [2, 4, 8, 10], [1, -1, 1, -1]),
        ):
            matrices = bending_matrices(member.get(name, member["EI"]), member.get("GA", np.inf), h)
            K[np.ix_(places, places)], G[np.ix_(places, places)] = np.outer(signs, signs) * np.array(matrices)
    else:
        G[1::6, 1::6] = G[2::6, 2::6] = pair / h
    turn = np.kron(np.eye(4), [x, y, np.cross(x, y)])
    return turn.T @ K @ turn, turn.T @ G @ turn


class PlainFrame:
    def __init__(self, tables, segments):
        self.basis = np.array(tables["basis"], dtype=float)
        self.d = d = len(self.basis)
        own = [0, 1, 5] if d == 2 else list(range(6))
        welded = {name for beam in tables.get("beams", []) for name in beam["nodes"]}
        names, turns = list(tables["nodes"]), [name in welded for name in tables["nodes"]]
        places, elastic, geometric, self.chords = [], [], [], []
        for kind in ("springs", "beams"):
            for member in tables.get(kind, []):
                a, b = member["nodes"]
                span = np.add(tables["nodes"][b], np.dot(member.get("cell", [0] * d), self.basis))
                count = segments if kind == "beams" else 1
                chord = (span - tables["nodes"][a]) / count
                chain = [names.index(a), *range(len(turns), len(turns) + count - 1), names.index(b)]
                turns += [True] * (count - 1)
                K, G = element_matrices(member, np.pad(chord, (0, 3 - d)), kind == "beams")
                kept = np.ix_(own + [6 + i for i in own], own + [6 + i for i in own])
                for ends in itertools.pairwise(chain):
                    places.append([len(own) * node + i for node in ends for i in range(len(own))])
                    elastic.append(K[kept]), geometric.append(G[kept]), self.chords.append(chord)
        self.width, self.places, self.chords = len(own), np.array(places), np.array(self.chords)
        self.elastic, self.geometric = np.array(elastic), np.array(geometric)
        self.size = self.width * len(turns)
        self.free = np.flatnonzero([i < d or turn for turn in turns for i in range(self.width)])

    def assembled(self, matrices, q):
        phases = np.ones(self.places.shape, dtype=complex)
        phases[:, self.width :] = np.exp(1j * self.chords @ q)[:, None]
        whole = np.zeros((self.size, self.size), dtype=complex)
        terms = phases.conj()[:, :, None] * matrices * phases[:, None, :]
        np.add.at(whole, (self.places[:, :, None], self.places[:, None, :]), terms)
        return whole[np.ix_(self.free, self.free)]

    def tensions(self, stress):
        """Of each element."""
        d = self.d
        affine = np.zeros((*self.places.shape, len(PAIRS[d])))
        for column, (i, j) in enumerate(PAIRS[d]):
            strain = np.zeros((d, d))
            strain[i, j] = strain[j, i] = 1 if i == j else np.sqrt(0.5)
            affine[:, self.width : self.width + d, column] = self.chords @ strain
        loads, shifts = np.zeros((2, self.size, len(PAIRS[d])))
        np.add.at(loads, self.places, self.elastic @ affine)
        K = self.assembled(self.elastic, np.zeros(d)).real
        shifts[self.free[d:]] = -np.linalg.solve(K[d:, d:], loads[self.free[d:]])
        motions = affine + shifts[self.places]
        moduli = (motions.mT @ self.elastic @ motions).sum(axis=0) / abs(np.linalg.det(self.basis))
        forces = self.elastic @ motions @ np.linalg.solve(moduli, stress)
        return -(forces[:, :d] * self.chords).sum(axis=1) / np.linalg.norm(self.chords, axis=1)

    def factor_at(self, q, tensions):
        K = self.assembled(self.elastic, q)
        G = self.assembled(self.geometric * tensions[:, None, None], q)
        lowest = scipy.linalg.eigh(G, K, eigvals_only=True, subset_by_index=[0, 0])[0]
        return -1 / lowest if lowest < 0 else np.inf

    def least_factor(self, stress, points):
        """Over a mesh of the zone and a ring of long waves, and then refined."""
        tensions, reciprocal = self.tensions(stress), 2 * np.pi * np.linalg.inv(self.basis).T
        mesh = [x for x in itertools.product(range(points), repeat=self.d) if any(x) and 2 * x[0] <= points]
        ring = np.random.default_rng(0).normal(size=(2 * points, self.d))
        starts = np.vstack([np.array(mesh) / points, 0.003 * ring / np.linalg.norm(ring, axis=1)[:, None]])

        def factor(x):
            x = x - np.round(x)
            return self.factor_at(
                x * max(1, 0.002 / max(np.linalg.norm(x), 1e-99)) @ reciprocal + 1e-5, tensions
            )

        best = min(starts, key=factor)
        step = min(0.5 / points, np.linalg.norm(best) / 2)
        simplex = best + step * np.vstack([np.zeros(self.d), np.eye(self.d)])
        options = {
            "initial_simplex": simplex,
            "maxfev": 20 * self.d,
            "xatol": 1e-3,
            "fatol": 1e-5 * factor(best),
        }
        return scipy.optimize.minimize(factor, best, method="Nelder-Mead", options=options).fun
