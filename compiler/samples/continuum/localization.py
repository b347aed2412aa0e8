"""From a continuum back to the lattice: the nodes' motion, the members' forces and the amplitudes."""

import numpy as np

from .material import Homogenized
from .operators import Differential, carrying_operator, differentiated
from .problem import Equilibrium


class Localized:
    """Evaluates the solution `found` of a continuum at the nodes and the members of its sample."""

    def __init__(self, lattice: Homogenized, found: Equilibrium) -> None:
        self.lattice, self.found, self.cut = lattice, found, lattice.cut
        self.period = lattice.body.period

    def _apply(self, operator: Differential, places: np.ndarray) -> np.ndarray:
        mesh, coefficients = self.found.mesh, self.found.coefficients
        terms = (
            array * mesh.at_places(coefficients[..., jet.component], jet.axes, places)[:, None]
            for jet, array in operator.items()
        )
        return np.asarray(sum(terms))

    def _with_gradient(self, operator: Differential, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The operator's values (m, rows), and their gradients (m, rows, period).

        Derivatives are singular at some corners of the box and of its zones, and mean nothing below the scale
        of a member. So within half a member's length of a break, they are extrapolated from that depth.
        """
        places, axes = positions[:, : self.period], self.found.mesh.axes
        inner = np.stack(
            [axis.clear_of_breaks(x, self.cut.length / 2) for axis, x in zip(axes, places.T)], axis=1
        )
        slopes = [self._apply(differentiated(operator, (axis,)), inner) for axis in range(self.period)]
        gradient = np.stack(slopes, axis=-1)
        return self._apply(operator, inner) + np.einsum("mai,mi->ma", gradient, places - inner), gradient

    def fields(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """l (m, n) and ∇l (m, n, period), with each ρ zero."""
        l, dl = self._with_gradient(self.lattice.fields, positions)
        rho = (0, len(self.lattice.kernels.fields) - self.lattice.field_count)
        return np.pad(l, ((0, 0), rho)), np.pad(dl, ((0, 0), rho, (0, 0)))

    def motion(self) -> np.ndarray:
        """(nodes, width): the macroscopic motion, plus the shifts Y0 l + Y1 ∇l."""
        cut, kernels, body = self.cut, self.lattice.kernels, self.lattice.body
        carrying = carrying_operator(body, cut.positions)
        motion = self._apply(carrying, cut.positions[:, : self.period])[:, : cut.width]
        if body.body == "solid" and cut.width > body.space:
            turning = {jet: array[:, body.space :] for jet, array in carrying.items() if jet.axes}
            motion[:, body.space :] = self._with_gradient(turning, cut.positions)[0]
        numbers = cut.network.unknown_count * len(kernels.fields) * self.period
        for run, values in self.lattice.in_runs(cut.positions, numbers):
            l, dl = self.fields(cut.positions[run])
            shifts = np.einsum("...ya,...a->...y", kernels.Y0(**values), l)
            shifts += np.einsum("...yai,...ai->...y", kernels.Y1(**values), dl)
            motion[run] += np.take_along_axis(shifts, cut.cell_unknowns[run], axis=1)
        motion[:, cut.cell.dimension :] *= cut.present[:, cut.cell.dimension :]
        return motion

    def forces(self) -> list[np.ndarray]:
        """For each batch, (copies, strains). Rigid strains get NaN, since the ρ are not solved for."""
        cut, kernels, found = self.cut, self.lattice.kernels, []
        for batch in cut.batches:
            middles, rows = batch.middles(cut.positions), batch.group.rows[batch.member]
            forces = np.empty(rows.shape)
            for run, values in self.lattice.in_runs(middles, cut.network.row_count * len(kernels.fields)):
                of_the_cell = kernels.member_forces(*self.fields(middles[run]), **values)
                forces[run] = np.take_along_axis(of_the_cell, rows[run], axis=1)
            found.append(np.where(cut.network.rigid[rows], np.nan, forces))
        return found

    def amplitudes(self) -> np.ndarray:
        """(nodes, amplitudes), as the reduced model defines them."""
        return self.lattice.amplitudes(self.cut.positions, self.fields(self.cut.positions)[0])
