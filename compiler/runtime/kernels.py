"""The compiled kernels of one lattice, as Python functions."""

import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .bundle import Bundle, read_package
from .calls import Call, Library
from .errors import ArgumentError, InputError, suggestion
from .grids import checked_out, real_array
from .libraries import library_for
from .reduction import balanced_solve, reduce_model

_MODULI = ("K0", "A0", "B0", "C0")
_SCALARS = frozenset({float, int, np.float64})


class Kernels:
    """Parameters are keywords. They take their defaults when left out, and broadcast as in NumPy.

    Results have the broadcast shape first and the tensor's axes last. Below, `n` counts the `fields`
    and `d` is the dimension. Every function also takes `out` and `threads`. At a critical value the
    homogenized results are NaN, with one `RuntimeWarning` for the call.
    """

    def __init__(self, bundle: Bundle, library: Path | None = None) -> None:
        self._bundle, self._description = bundle, bundle.description
        self._library_path = library or library_for(bundle)
        self._library = Library(bundle, self._library_path)
        self._defaults = {name: facts["default"] for name, facts in self._description["parameters"].items()}
        self._n, self._d = len(self.fields), self._description["dimension"]
        self._at_point: dict[str, tuple[Any, tuple[int, ...]]] = {}
        ffi = self._library.ffi
        self._from_buffer, self._doubles = ffi.from_buffer, ffi.typeof("double[]")

    def __reduce__(self) -> tuple[Any, ...]:
        # The C travels, and not the library, so that each machine builds for its own processor.
        return Kernels, (self._bundle,)

    def __repr__(self) -> str:
        listed = f"fields: {', '.join(self.fields)}; parameters: {', '.join(self._defaults) or 'none'}"
        return f"<Kernels of {self._description['name']} ({self.method}); {listed}>"

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of `l`: the Mandel strain, then each θ, then each ρ."""
        return tuple(self._description["fields"])

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters' names, with their defaults."""
        return dict(self._defaults)

    @property
    def method(self) -> str:
        """ "closed-form" or "solve"."""
        return self._description["method"]

    def _one_point(self, name: str, p: dict[str, Any], inputs: Sequence[Any] = ()) -> np.ndarray | None:
        """The quick way for plain numbers. None sends the call the general way, which can warn."""
        values = self._defaults | p
        if len(values) != len(self._defaults):
            return None
        for value in p.values():
            if type(value) not in _SCALARS:
                return None
        try:
            function, shape = self._at_point[name]
        except KeyError:
            order = self._description["bands"]["first_unknown"][-1]
            shapes = {"dK0": (self._n, self._n), "energy": (), "bands": (order,)}
            shape = tuple((self._description["tensors"] | shapes)[name])
            function, shape = self._at_point[name] = self._library.function(name), shape
        out = np.empty(shape)
        parameters, target = [*values.values()], self._from_buffer(self._doubles, out)
        status = function(parameters, *inputs, target) if inputs else function(parameters, target)
        return None if status else out

    def _tensor(self, name: str, p: dict[str, Any]) -> np.ndarray:
        with Call(self._library, p) as call:
            return call.tensors([name], {name: call.out})[name]

    def _tensors(self, names: Sequence[str], p: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Any of the tensors, in one pass."""
        with Call(self._library, p) as call:
            if call.out is not None and not (isinstance(call.out, Mapping) and set(call.out) <= set(names)):
                raise InputError(f"out must be a dict of arrays, with keys among {', '.join(names)}")
            return call.tensors(names, call.out)

    def K0(self, /, **p: Any) -> np.ndarray:
        """The stiffness, (…, n, n)."""
        return self._tensor("K0", p) if (out := self._one_point("K0", p)) is None else out

    def A0(self, /, **p: Any) -> np.ndarray:
        """The coupling of fields to their gradients, (…, n, n, d)."""
        return self._tensor("A0", p) if (out := self._one_point("A0", p)) is None else out

    def B0(self, /, **p: Any) -> np.ndarray:
        """The stiffness of gradients, (…, n, d, n, d)."""
        return self._tensor("B0", p) if (out := self._one_point("B0", p)) is None else out

    def C0(self, /, **p: Any) -> np.ndarray:
        """The coupling of fields to their second gradients, (…, n, n, d, d)."""
        return self._tensor("C0", p) if (out := self._one_point("C0", p)) is None else out

    def Y0(self, /, **p: Any) -> np.ndarray:
        """The nodes' shifts for each field, (…, unknowns, n)."""
        return self._tensor("Y0", p) if (out := self._one_point("Y0", p)) is None else out

    def Y1(self, /, **p: Any) -> np.ndarray:
        """The nodes' shifts for each gradient, (…, unknowns, n, d)."""
        return self._tensor("Y1", p) if (out := self._one_point("Y1", p)) is None else out

    def constraints(self, /, **p: Any) -> np.ndarray:
        """G, with one row for each ρ, (…, ρ, n). Admissible fields have G l = 0."""
        return self._tensor("constraints", p)

    def moduli(self, /, **p: Any) -> dict[str, np.ndarray]:
        """K0, A0, B0 and C0 in one pass. `out` is a dict of arrays, such as an earlier result."""
        if self.method == "closed-form" and (K0 := self._one_point("K0", p)) is not None:
            return {"K0": K0, "A0": self.A0(**p), "B0": self.B0(**p), "C0": self.C0(**p)}
        return self._tensors(_MODULI, p)

    def regular(self, /, **p: Any) -> np.ndarray:
        """False where the derivation does not hold. It does not warn."""
        if (one := self._one_point("regular", p)) is not None:
            return one == 1
        with Call(self._library, p) as call:
            call.quiet = True
            return _delivered(call.tensors(["regular"])["regular"] == 1, call.out)

    def _field_inputs(self, *given: Any) -> dict[str, tuple[np.ndarray, int]]:
        """l, dl and ddl with their ranks. Those left out are zero."""
        inputs = {}
        for rank, (name, value) in enumerate(zip(("l", "dl", "ddl"), given), 1):
            axes = (self._n, *[self._d] * (rank - 1))
            inputs[name] = (
                np.zeros(axes) if value is None and rank > 1 else real_array(value, name, axes),
                rank,
            )
        return inputs

    def energy(self, l: Any, dl: Any = None, ddl: Any = None, /, **p: Any) -> np.ndarray:
        """The energy density for `l` (…, n), its gradient `dl` (…, n, d) and the next, `ddl` (…, n, d, d)."""
        gradients = dl is not None or ddl is not None
        inputs = self._field_inputs(l, dl, ddl) if gradients else self._field_inputs(l)
        if all(array.ndim == rank for array, rank in inputs.values()):
            pointers = [self._from_buffer(self._doubles, array.ravel()) for array, _ in inputs.values()]
            pointers += [self._library.ffi.NULL] * (3 - len(inputs))
            if (out := self._one_point("energy", p, pointers)) is not None:
                return out[()]
        with Call(self._library, p) as call:
            result = call.run("energy", gradients, inputs, [()], [call.out])[0]
            return result[()] if call.out is None else result

    def dK0(self, name: str, /, **p: Any) -> np.ndarray:
        """The derivative of K0 in the parameter `name`, (…, n, n), exact to rounding."""
        name = unicodedata.normalize("NFKC", str(name))
        if name not in self._defaults:
            raise ArgumentError(
                f"{self._description['name']} has no parameter {name!r}. {suggestion(name, self._defaults)}"
            )
        direction = [float(name == other) for other in self._defaults]
        if (out := self._one_point("dK0", p, [direction])) is not None:
            return out
        with Call(self._library, p) as call:
            return call.run(
                "dK0", 0, {"direction": (np.array(direction), 1)}, [(self._n, self._n)], [call.out]
            )[0]

    def member_forces(self, l: Any, dl: Any = None, /, **p: Any) -> np.ndarray:
        """The force or moment for each strain of each member, in the file's order, (…, strains)."""
        with Call(self._library, p) as call:
            inputs = self._field_inputs(l, dl)
            call.grid(inputs)
            tensors = call.tensors(["S0"] if dl is None else ["S0", "S1"])
            forces = np.einsum("...ra,...a->...r", tensors["S0"], inputs["l"][0])
            if dl is not None:
                forces = forces + np.einsum("...rai,...ai->...r", tensors["S1"], inputs["dl"][0])
            return _delivered(forces, call.out)

    def _reduction(self, call: Call, *names: str) -> list[np.ndarray]:
        if self.method == "closed-form":
            return list(call.tensors(names).values())
        tensors = call.tensors(["K0", "A0", "B0", "constraints"])
        pivots = np.array(self._description["amplitude_pivots"], dtype=int)
        pivots = pivots.reshape(-1, self._n - tensors["constraints"].shape[-2])
        K0, A0, B0, G = map(np.ascontiguousarray, tensors.values())
        reduction = reduce_model(
            K0, A0, B0, G, pivots, self._description["active_constraints"], balanced_solve
        )
        return [(tensors | reduction._asdict())[name] for name in names]

    def mechanisms(self, /, **p: Any) -> np.ndarray:
        """The zero-energy fields m, one in each row, (…, s, n). Each has θ = 1, tr ε = 1 or a strain of 1."""
        with Call(self._library, p) as call:
            return _delivered(self._reduction(call, "mechanisms")[0], call.out)

    def gradient_moduli(self, /, **p: Any) -> np.ndarray:
        """R, the stiffness left to the gradients of m, (…, s, d, s, d); inf where constraints lock them."""
        with Call(self._library, p) as call:
            (R,) = self._reduction(call, "gradient_moduli")
            for row, column in self._description["locked"]:
                R[(..., *divmod(row, self._d), *divmod(column, self._d))] += np.inf
            return _delivered(R, call.out)

    def reduced_energy(self, l: Any, dl: Any = None, /, **p: Any) -> np.ndarray:
        """The density of the reduced model: K0, and the gradient terms that act on the zero-energy fields."""
        if dl is None or not self._description["amplitude_pivots"]:
            return self.energy(l, **p) if dl is None else self.energy(self._spread(l, dl), **p)
        with Call(self._library, p) as call:
            inputs = self._field_inputs(l, dl)
            call.grid(inputs)
            K0, amplitudes, coupling, gradient = self._reduction(
                call, "K0", "amplitudes", "coupling", "gradient"
            )
            l, da = inputs["l"][0], amplitudes @ inputs["dl"][0]
            density = np.einsum("...a,...ab,...b->...", l, K0, l) / 2 + np.einsum(
                "...a,...asi,...si->...", l, coupling, da
            )
            return _delivered(density + np.einsum("...si,...sitj,...tj->...", da, gradient, da) / 2, call.out)

    def _spread(self, l: Any, dl: Any) -> np.ndarray:
        """`l`, as a view with the grid of `dl` too."""
        (fields, _), (gradients, _) = self._field_inputs(l, dl).values()
        return np.broadcast_arrays(fields, gradients[..., 0])[0]

    def bands(self, q: Any, /, *, accurate: bool = False, **p: Any) -> np.ndarray:
        """The lattice's frequencies ω at the wave vectors `q` (…, d), ascending, (…, unknowns).

        ω² is right to 1e-12 of the largest; with `accurate`, ω itself is.
        Branches that rigid members remove are inf.
        """
        q, facts = real_array(q, "q", (self._d,)), self._description["bands"]
        one_vector = facts["compiled"] and q.ndim == 1 and not accurate
        if one_vector and (out := self._one_point("bands", p, [q.tolist()])) is not None:
            return out
        with Call(self._library, p) as call:
            if not facts["compiled"]:
                from .waves.lapack import lapack_bands

                return lapack_bands(call, q, bool(accurate))
            order = facts["first_unknown"][-1]
            cost = 60 * order**2 + 3 * order**3
            return call.run("bands", bool(accurate), {"q": (q, 1)}, [(order,)], [call.out], cost)[0]

    def eigenmodes(self, q: Any, /, **p: Any) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies (…, unknowns) and their complex shapes, in columns, (…, unknowns, unknowns).

        A node at x moves by the real part of its entries times exp(i q·x). Each shape has unit modal mass.
        """
        from .waves.lapack import eigenmodes

        p.pop("accurate", None)  # these frequencies always are
        with Call(self._library, p) as call:
            return eigenmodes(call, real_array(q, "q", (self._d,)))

    def model_bands(self, q: Any, /, *, order: int = 2, **p: Any) -> np.ndarray:
        """The homogenized model's frequencies at `order` 0 or 2, (…, d + number of θ); NaN where ω² < 0."""
        from .waves.model_waves import model_bands

        if order not in (0, 2):
            raise InputError(f"order must be 0 or 2, not {order!r}")
        with Call(self._library, p) as call:
            return model_bands(call, real_array(q, "q", (self._d,)), order)

    def polarization(self, /, **p: Any) -> np.ndarray:
        """Kane and Lubensky's R_T, Cartesian, (…, d).

        It is NaN unless this is a Maxwell lattice with no zero mode at q ≠ 0.
        """
        from .waves.polarization import polarization

        with Call(self._library, p) as call:
            return polarization(call)


def _delivered(result: np.ndarray, out: Any) -> np.ndarray:
    if out is None:
        return result
    checked_out(out, np.shape(result), result.dtype.type)[...] = result
    return out


def package_kernels(folder: Path) -> Kernels:
    """The kernels of the generated package in `folder`. On another processor they are compiled anew."""
    bundle = read_package(folder)
    return Kernels(bundle, library_for(bundle, folder))
