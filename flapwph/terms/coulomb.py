"""The electrostatic energy of electrons and nuclei: Weinert's pseudo-charge method as a symmetric quadratic form.

    E = ½ (n | n)_cell + Σ_a [ ½ (ρᵃ + Zᵃ | ρᵃ + Zᵃ) - ½ (yᵃ | yᵃ) ]

Here n is the plane-wave density plus a pseudo-charge in each sphere that gives it the true multipole moments, and yᵃ
is n expanded about atom a. The self-energy of the nuclei is left out. The energy zero is the average of n's
potential, and in a film the mean of the two vacuum levels.
"""

from functools import cached_property

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.macroscopic import Spread, macroscopic_waves
from flapwph.lapw.pseudocharge import Y00, about_atom, local_potential, pull_back, smooth_charge
from flapwph.terms.term import Linearised, Term


def _as_potentials(fields: FieldSpace, batch: Field) -> Field:
    """[perturbation, ...] → [perturbation, component, ...]."""
    return fields.without_magnetisation(batch.map(lambda part: part[:, None]))


class Coulomb(Term):
    """It sees the charge alone."""

    def __init__(self, fields: FieldSpace, density: Field) -> None:
        self._fields = fields
        total = density.charge()
        self._waves = total.waves[0]
        charge = self._charge = smooth_charge(fields, total, nuclei=True)
        self._smooth = fields.coulomb(charge.smooth)
        local = list(map(local_potential, fields.expansions, charge.local))
        potential, self._on_expanded = pull_back(fields, self._smooth, local)
        potential = Field(potential.waves, [sphere.real.copy() for sphere in potential.spheres])
        # ½ (n | n), and then for each atom ½ (ρᵃ | ρᵃ) - ½ (yᵃ | yᵃ) + (Zᵃ | ρᵃ).
        self.energy = 0.5 * float(np.vdot(self._smooth, charge.smooth).real)
        for a, (form, atom) in enumerate(zip(fields.radial, fields.space.atoms, strict=True)):
            hartree = form.hartree(total.spheres[a])
            nucleus = -atom.atomic_number / Y00 * form.volumes / form.mesh.r
            self.energy += 0.5 * float(np.vdot(hartree, total.spheres[a]) - np.vdot(local[a], charge.local[a]).real)
            self.energy += float(nucleus @ total.spheres[a][0, 0])
            potential.spheres[a] += hartree
            potential.spheres[a][0, 0] += nucleus
        self.potential = fields.without_magnetisation(potential)
        pairs = zip(self.potential.spheres, fields.radial, strict=True)
        self.spherical = [Y00 * sphere[:, 0] / form.volumes for sphere, form in pairs]

    def spherical_kernel(self, spheres: list[np.ndarray]) -> list[np.ndarray]:
        charge = np.eye(self._fields.components, 1)
        pairs = zip(self._fields.radial, spheres, strict=True)
        return [Y00 * charge * form.mesh.coulomb(sphere[0, :1], np.array([0])) for form, sphere in pairs]

    def _attached(self, fields: FieldSpace, a: int) -> tuple[np.ndarray, np.ndarray]:
        """The plane waves that move with atom a: its pseudo-charge, and its part of the potential."""
        expansion = fields.expansions[a]
        return (
            expansion.pseudo_charge(self._charge.moments[a][0]) * fields.coulomb_waves.phases[a].conj(),
            expansion.analyse_adjoint(self._on_expanded[a][0], len(fields.waves)) * fields.waves.phases[a].conj(),
        )

    @cached_property
    def _shift_derivatives(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The gradient and Hessian of moving what is attached to each atom through the fixed rest."""
        fields, derivatives = self._fields, []
        for a in range(len(fields.radial)):
            pseudo, potential = self._attached(fields, a)
            first, second = (
                fields.coulomb_waves.shift_derivatives(self._smooth, pseudo),
                fields.waves.shift_derivatives(self._waves, potential),
            )
            derivatives.append((first[0] + second[0], first[1] + second[1]))
        return derivatives

    def gradient(self) -> np.ndarray:
        return np.array([gradient for gradient, _ in self._shift_derivatives])

    @cached_property
    def _slopes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """As each atom moves [3, ...]: the change of the density's expansion, and of the potential on its moments."""
        fields = self._fields
        return [
            (
                expansion.analyse(-fields.waves.shifted(self._waves) * fields.waves.phases[a]),
                expansion.pseudo_charge_adjoint(
                    -fields.coulomb_waves.shifted(self._smooth[0]) * fields.coulomb_waves.phases[a]
                ),
            )
            for a, expansion in enumerate(fields.expansions)
        ]

    def kernel(self, fields: FieldSpace, density: Field) -> Field:
        total = density.charge().map(lambda part: part[:, 0])
        charge = smooth_charge(fields, total)
        spread, felt = Spread(fields), fields.coulomb(charge.smooth)
        spreads = np.sum(list(map(spread.of_atom, range(len(charge.local)), charge.local, total.spheres)), axis=0)
        felt[:, 0] += 4 * np.pi * spreads
        local = list(map(local_potential, fields.expansions, charge.local))
        potential = spread.pull_back(4 * np.pi * spread.true_charge(charge.smooth, spreads), felt, local)
        for sphere, form, source in zip(potential.spheres, fields.radial, total.spheres, strict=True):
            sphere += form.hartree(source)
        return _as_potentials(fields, potential)

    def linearise(self, fields: FieldSpace, moves: np.ndarray) -> Linearised:
        count, waves = 3 * len(fields.radial), fields.coulomb_waves
        atom_rows = [slice(start, start + 3) for start in range(0, count, 3)]
        smooth, curvature = np.empty((count, len(waves)), complex), np.zeros((count, count), complex)
        local, on_moments, shifted = [], [], np.zeros((len(moves), len(fields.waves)), complex)
        spread, spreads = Spread(fields), np.empty(count, complex)
        # A move changes the expansion and the moments in its own atom's sphere alone.
        for a, (rows, expansion, (expanded, felt)) in enumerate(
            zip(atom_rows, fields.expansions, self._slopes, strict=True)
        ):
            pseudo, potential = self._attached(fields, a)
            moments = -expanded[..., 0]
            smooth[rows] = expansion.pseudo_charge(moments) * waves.phases[a].conj() + waves.shifted(pseudo)
            shifted += moves[:, rows] @ fields.waves.shifted(potential)
            y = about_atom(expansion, expanded, moments)
            spreads[rows] = spread.of_atom(a, y)
            of_y, cross = local_potential(expansion, y), felt.conj() @ moments.T
            curvature[rows, rows] = self._shift_derivatives[a][1] - y.reshape(3, -1).conj() @ of_y.reshape(3, -1).T
            curvature[rows, rows] += cross + cross.conj().T
            local.append(np.tensordot(moves[:, rows], of_y, 1))
            on_moments.append(moves[:, rows] @ felt)
        felt, true = fields.coulomb(smooth), spread.true_charge(smooth, spreads)
        felt[:, 0] += 4 * np.pi * spreads
        displaced = spread.pull_back(4 * np.pi * moves @ true, moves @ felt, local, on_moments)
        displaced.waves += shifted
        curvature += (smooth @ np.conjugate(felt, out=felt).T).conj() + 4 * np.pi * np.outer(spreads.conj(), true)
        charges = macroscopic_waves(fields).conj() @ smooth.T - spread.square * spreads
        return Linearised(curvature, _as_potentials(fields, displaced), charges)
