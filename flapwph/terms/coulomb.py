"""The electrostatic energy of electrons and nuclei: Weinert's pseudo-charge method as a symmetric quadratic form.

    E = ½ (n | n)_cell + Σ_a [ ½ (ρᵃ + Zᵃ | ρᵃ + Zᵃ) - ½ (yᵃ | yᵃ) ]

Here n is the plane-wave density plus a pseudo-charge in each sphere that gives it the true multipole moments, and yᵃ
is n expanded about atom a. The self-energy of the nuclei is left out. The average of n's potential is the energy zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.terms.term import Linearised

Y00 = 1 / np.sqrt(4 * np.pi)


@dataclass(frozen=True, eq=False)
class _Charge:
    """For a batch of densities: n [batch, G], the pseudo-charges' moments [batch, L], and y [batch, L, term]."""

    smooth: np.ndarray
    moments: list[np.ndarray]
    local: list[np.ndarray]


def _charge(fields: FieldSpace, waves: np.ndarray, expanded: list[np.ndarray], true: list[np.ndarray]) -> _Charge:
    """From the plane waves [batch, G], their expansion about each atom, and the true moments."""
    smooth = np.zeros((len(waves), len(fields.coulomb_waves)), complex)
    smooth[:, : waves.shape[1]] = waves
    moments = [wanted - x[..., 0] for wanted, x in zip(true, expanded, strict=True)]
    local = []
    for expansion, x, m, phases in zip(fields.expansions, expanded, moments, fields.coulomb_waves.phases, strict=True):
        smooth += expansion.pseudo_charge(m) * phases.conj()
        y = m[..., None] * expansion.bumps
        y[..., : expansion.terms] += x
        local.append(y)
    return _Charge(smooth, moments, local)


def _charge_of(fields: FieldSpace, density: Field, nuclei: bool = False) -> _Charge:
    """Of densities [batch, ...] with no spin axis."""
    expanded = [e.analyse(density.waves * p) for e, p in zip(fields.expansions, fields.waves.phases, strict=True)]
    true = [np.einsum("bLn,Ln->bL", s, form.moments) for s, form in zip(density.spheres, fields.radial, strict=True)]
    if nuclei:
        for moments, atom in zip(true, fields.space.atoms, strict=True):
            moments[:, 0] -= 3 * Y00 * atom.atomic_number / atom.radius**3
    return _charge(fields, density.waves, expanded, true)


def _local_potentials(fields: FieldSpace, charge: _Charge) -> list[np.ndarray]:
    """The derivative of ½ (y | y) with respect to y."""
    pairs = zip(fields.expansions, charge.local, strict=True)
    return [(y.transpose(1, 0, 2) @ expansion.coulomb).transpose(1, 0, 2) for expansion, y in pairs]


def _pull_back(
    fields: FieldSpace, smooth: np.ndarray, local: list[np.ndarray], on_moments: list[np.ndarray] | None = None
) -> tuple[Field, list[np.ndarray]]:
    """The chain rule through `_charge_of`, for ⟨smooth, n⟩ - Σ ⟨local, y⟩ + Σ ⟨on_moments, moments⟩.

    Returns the derivative with respect to the density, and that with respect to each expansion of its plane waves.
    """
    waves = smooth[:, : len(fields.waves)].copy()
    spheres, on_expanded = [], []
    for a, expansion in enumerate(fields.expansions):
        on_moment = expansion.pseudo_charge_adjoint(smooth * fields.coulomb_waves.phases[a])
        on_moment -= (local[a] * expansion.bumps).sum(axis=-1)
        if on_moments:
            on_moment += on_moments[a]
        on_x = -local[a][..., : expansion.terms]
        on_x[..., 0] -= on_moment
        waves += expansion.analyse_adjoint(on_x) * fields.waves.phases[a].conj()
        spheres.append(on_moment[..., None] * fields.radial[a].moments)
        on_expanded.append(on_x)
    return Field(waves, spheres), on_expanded


def _interaction(fields: FieldSpace, head: float | None = None) -> np.ndarray:
    """Ω·4π/|G + q|², with `head` in place of 4π/q² for the shortest wave, and otherwise 0 for a wave of no length."""
    squares = fields.coulomb_waves.lengths**2
    interaction = 4 * np.pi / np.where(squares > 0, squares, np.inf)
    if head is not None:
        interaction[0] = head
    return interaction * fields.space.cell.volume


def _with_spin_axis(field: Field) -> Field:
    return field.map(lambda part: part[:, None])


def macroscopic_potential(fields: FieldSpace) -> Field:
    """The potential exp(iq·r) as [1, 1, ...]: its product with a density is that density's macroscopic charge."""
    smooth = np.zeros((1, len(fields.coulomb_waves)), complex)
    smooth[0, 0] = fields.space.cell.volume
    return _with_spin_axis(
        _pull_back(fields, smooth, [np.zeros((1, *e.bumps.shape), complex) for e in fields.expansions])[0]
    )


@dataclass(frozen=True, eq=False)
class LinearisedCoulomb(Linearised):
    """`charges` [3·atoms] is the macroscopic charge that each displacement makes at fixed coefficients."""

    charges: np.ndarray


class Coulomb:
    """The term at one density [spin, ...]. Its potentials have one spin, which stands for both."""

    def __init__(self, fields: FieldSpace, density: Field) -> None:
        self._fields = fields
        total = density.total()
        self._waves = total.waves[0]
        charge = self._charge = _charge_of(fields, total, nuclei=True)
        self._smooth = _interaction(fields) * charge.smooth
        local = _local_potentials(fields, charge)
        potential, self._on_expanded = _pull_back(fields, self._smooth, local)
        self.potential = Field(potential.waves, [sphere.real.copy() for sphere in potential.spheres])
        self.energy = 0.5 * float(np.vdot(self._smooth, charge.smooth).real)
        self.spherical = []
        for a, (form, atom) in enumerate(zip(fields.radial, fields.space.atoms, strict=True)):
            hartree = form.hartree(total.spheres[a])
            nucleus = -atom.atomic_number / Y00 * form.volumes / form.mesh.r
            self.energy += 0.5 * float(np.vdot(hartree, total.spheres[a]) - np.vdot(local[a], charge.local[a]).real)
            self.energy += float(nucleus @ total.spheres[a][0, 0])
            self.potential.spheres[a] += hartree
            self.potential.spheres[a][0, 0] += nucleus
            self.spherical.append(Y00 * self.potential.spheres[a][:, 0] / form.volumes)

    def _attached(self, fields: FieldSpace, a: int) -> tuple[np.ndarray, np.ndarray]:
        """The plane waves that move with atom a: its pseudo-charge, and its part of the potential."""
        expansion = fields.expansions[a]
        return (
            expansion.pseudo_charge(self._charge.moments[a][0]) * fields.coulomb_waves.phases[a].conj(),
            expansion.analyse_adjoint(self._on_expanded[a][0]) * fields.waves.phases[a].conj(),
        )

    @cached_property
    def _drags(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The gradient and Hessian of moving what is attached to each atom through the fixed rest."""
        fields, drags = self._fields, []
        for a in range(len(fields.radial)):
            pseudo, potential = self._attached(fields, a)
            first, second = fields.coulomb_waves.drag(self._smooth, pseudo), fields.waves.drag(self._waves, potential)
            drags.append((first[0] + second[0], first[1] + second[1]))
        return drags

    def gradient(self) -> np.ndarray:
        return np.array([gradient for gradient, _ in self._drags])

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

    def linearise(self, fields: FieldSpace, head: float | None = None) -> LinearisedCoulomb:
        """With `head`, the macroscopic field is not 4π/q² but that times the charge."""
        interaction = _interaction(fields, head)

        def kernel(density: Field) -> Field:
            total = density.total().map(lambda part: part[:, 0])
            charge = _charge_of(fields, total)
            potential = _pull_back(fields, interaction * charge.smooth, _local_potentials(fields, charge))[0]
            for sphere, form, source in zip(potential.spheres, fields.radial, total.spheres, strict=True):
                sphere += form.hartree(source)
            return _with_spin_axis(potential)

        count = 3 * len(fields.radial)
        own = [slice(start, start + 3) for start in range(0, count, 3)]
        expanded = [np.zeros((count, *x.shape[1:]), complex) for x, _ in self._slopes]
        on_moments = [np.zeros(x.shape[:2], complex) for x in expanded]
        for a, rows in enumerate(own):
            expanded[a][rows], on_moments[a][rows] = self._slopes[a]
        charge = _charge(fields, np.zeros((count, 0)), expanded, [np.zeros_like(m) for m in on_moments])
        attached = [self._attached(fields, a) for a in range(len(own))]
        smooth = charge.smooth + np.concatenate([fields.coulomb_waves.shifted(pseudo) for pseudo, _ in attached])
        local = _local_potentials(fields, charge)
        displaced = _pull_back(fields, interaction * smooth, local, on_moments)[0]
        displaced.waves += np.concatenate([fields.waves.shifted(potential) for _, potential in attached])

        curvature = smooth.conj() @ (interaction * smooth).T
        for a, rows in enumerate(own):
            curvature -= charge.local[a].reshape(count, -1).conj() @ local[a].reshape(count, -1).T
            cross = on_moments[a].conj() @ charge.moments[a].T
            curvature += cross + cross.conj().T
            curvature[rows, rows] += self._drags[a][1]
        return LinearisedCoulomb(kernel, _with_spin_axis(displaced), curvature, fields.space.cell.volume * smooth[:, 0])
