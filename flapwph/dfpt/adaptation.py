"""What the radial functions and the core add to a second derivative by an applied potential, if they follow it.

The loop holds them rigid. They would add a small density, whose product with the self-consistent potential V is the
correction to first order. With the spheres' changes H⁽¹⁾ and S⁽¹⁾, and the P of `dfpt.sternheimer`, it is

    Σ_mn V*_mn P_mn + Σ_n f_n (V†)⁽¹⁾_nn + ⟨V, the core's response⟩.

That density also repels itself. For a shift of one shell it lies mostly in that shell's sphere, and is large enough for
the second order to count.
"""

from dataclasses import dataclass

import numpy as np

from flapwph.dfpt.sternheimer import SternheimerSum
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.parallel.pool import Worker
from flapwph.scf.adaptation import Adaptation
from flapwph.scf.bands import Bands

_NEGLIGIBLE = 1e-3
"""An imaginary part this small beside the real one adds only its square."""


@dataclass(frozen=True, eq=False)
class Adapted:
    """The first-order `energy`, and the spherical charge [r] that it adds to one sphere, if that was asked for."""

    energy: float
    charge: np.ndarray


def _over_k(
    worker: Worker, key: int, half: int, potential: Field, changes: list[np.ndarray], atom: int | None
) -> tuple[float, np.ndarray]:
    """The energy, and the `atom`'s density matrix with its change, as [2, block, α, β]."""
    sums: list[SternheimerSum] = worker.memory[key, "sums"][half][0]
    total, matrices = 0j, np.zeros(0 if atom is None else (2, *changes[atom].shape[1:]), complex)
    for block, (each, felt) in enumerate(zip(sums, potential.by_block(worker.memory[key].space.spin), strict=True)):
        for pair in each.transitions(felt):
            driven = np.zeros((pair.upper.basis.size, 2, len(pair.lower.energies)), complex)
            for a, (change, coefficients) in enumerate(zip(changes, pair.spheres, strict=True)):
                h, s, probe = change[:, block] @ coefficients
                pair.upper.basis.add_from_sphere(a, np.stack([h - pair.lower.energies * s, s], axis=1), driven)
                # Σ_n f_n (V†)⁽¹⁾_nn
                total += np.sum(pair.occupations * coefficients.conj() * probe)
            x, s = pair.upper.project(driven).swapaxes(0, 1)
            amounts = pair.differences * x
            amounts[: len(pair.filled)] -= pair.filled * s[: len(pair.filled)]
            # Σ_mn V*_mn P_mn
            total += np.vdot(pair.elements, amounts)
            if atom is not None:
                lower, changed = pair.spheres[atom], pair.upper.basis.to_sphere(atom, pair.upper.expand(amounts))
                matrices[:, block] += np.array([pair.occupations * lower, changed]) @ lower.conj().T
            pair.upper.basis.release()
    return float(total.real), matrices


def adapted(
    adaptation: Adaptation,
    bands: Bands,
    fields: FieldSpace,
    halves: int,
    density: Field,
    potential: Field,
    applied: Field,
    atom: int | None = None,
) -> Adapted:
    """For the newest loop of `bands`, with so many `halves`. `potential` is `applied` plus that of `density`.

    If that lacks the symmetry of q, only the mean over its images counts.
    """
    spheres = [form.values(sphere) for form, sphere in zip(fields.radial, density.spheres, strict=True)]
    outer = [
        form.values(sphere[:, 0]) / np.sqrt(4 * np.pi)
        for form, sphere in zip(fields.radial, applied.spheres, strict=True)
    ]
    real, imaginary = (max(np.abs(part(sphere)).max() for sphere in spheres) for part in (np.real, np.imag))
    parts = []
    for part in (np.real, np.imag) if imaginary > _NEGLIGIBLE * real else (np.real,):
        induced = adaptation.spherical([part(sphere) for sphere in spheres])
        parts.append([screening + part(v) for screening, v in zip(induced, outer, strict=True)])
    cores, differences = list(map(adaptation.core_densities, parts)), list(map(adaptation.differences, parts))
    total, matrices = sum(energy for _, energy in cores), 0
    potential = Field(potential.waves / fields.space.cell.volume, potential.spheres, potential.shells)
    for half, sign in enumerate((1, -1)[:halves]):
        probe = potential.map(np.conj)
        by_part = [adaptation.basis_change(each, probe) for each in differences]
        changes = [np.tensordot([1, sign * 1j][: len(parts)], each, 1) for each in zip(*by_part, strict=True)]
        energy, of_half = bands.pool.sum(_over_k, bands.key, half, potential, changes, atom)
        total, matrices, potential = total + energy / halves, matrices + of_half / halves, probe
    if atom is None:
        return Adapted(float(total), np.zeros(0))
    return Adapted(
        float(total), cores[0][0][atom] + adaptation.valence_density(differences[0], atom, *np.array(matrices))
    )
