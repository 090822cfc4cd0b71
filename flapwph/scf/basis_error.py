"""How incomplete the basis is: the band energy that a larger one would gain in the converged potential.

What the basis lacks depends on where the neighbours stand. So the gain varies as atoms move, and its curvature is the
error of the force constants. It varies little with k, and is taken at one point, in second order: with r the part of
(H - εS)z on the added functions, a state gains r† C⁻¹ r, where C is H - εS among those functions once the basis has
adapted to them. A soft cutoff moves up with Kmax, so the waves in its ramp gain too.

Spinors need the same basis as the collinear crystal with their spheres' potentials, which stands in.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from flapwph.atom.basis import radial_basis
from flapwph.errors import InputError
from flapwph.lapw.basis import BasisWaves, Layout, States
from flapwph.lapw.channels import SphereFunctions, channels_of
from flapwph.lapw.eigensolver import Eigensolver
from flapwph.lapw.eigenvectors import ranked
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.hamiltonian import Hamiltonian, Operators
from flapwph.lapw.space import Space
from flapwph.model.species import LocalOrbital, Species
from flapwph.scf.enlarged import enlarged_sectors
from flapwph.scf.occupations import Spectrum
from flapwph.scf.potential import KohnSham
from flapwph.scf.results import BasisError
from flapwph.scf.start import as_density, as_field
from flapwph.terms.total import TermSum

# The relative error of a frequency is about a constant times the gain per atom, over the stiffness of the bonds. That
# grows as the interstitial density to the power 3/2, from a least value. The constants are the geometric means of
# what was measured; validation/README.md shows the scatter.
_PER_ORBITALS, _PER_PLANE_WAVES, _LEAST_DENSITY = 0.35, 0.012, 0.002
_IN_A_RAMP = 0.55
"""The factor on the second constant with a soft cutoff, where a gain depends less on the neighbours."""
_PER_HARMONICS = 0.5
"""For lmax, the charge in the highest channel stands in for a gain."""
_MORE_WAVES = 1.12
"""The factor on Kmax. It recovers most of what the plane waves lack."""
_SEMICORE = 1.0
"""States this far below the Fermi level, in hartree, gain much from plane waves, but do not reach their neighbours."""
_LEAST_NORM = 1e-7
"""An added function with less than this outside the span of the basis is rounding noise."""


def _completed(species: Species, by_spin: list[SphereFunctions]) -> tuple[Species, list[SphereFunctions]]:
    """With a second energy derivative for each of s to f that has none, as far as they are independent."""
    present = {orbital.l for orbital in species.local_orbitals if orbital.derivative == 2}
    added = [LocalOrbital("SCLO", l, n, 2) for l, n in enumerate(species.principal) if l not in present]
    while added := [orbital for orbital in added if orbital.l <= species.lmax]:
        larger = replace(species, local_orbitals=(*species.local_orbitals, *added))
        try:
            radials = [radial_basis(larger, f.form.mesh, f.reference, f.radial) for f in by_spin]
        except InputError:
            # Only a channel that has local orbitals already can be dependent.
            crowded = {orbital.l for orbital in species.local_orbitals}
            added = [orbital for orbital in added if orbital.l not in crowded] if crowded & {o.l for o in added} else []
            continue
        return larger, [
            replace(f, channels=channels_of(larger), radial=r) for f, r in zip(by_spin, radials, strict=True)
        ]
    return species, by_spin


def _potentials(kohn_sham: KohnSham, fields: FieldSpace) -> list[Field]:
    """Of each spin, with the plane waves that the larger basis needs."""
    potential, ground = kohn_sham.potential, kohn_sham.fields.space
    waves, spins = potential.waves, ground.local_spins
    if len(fields.valence_waves) > len(kohn_sham.fields.waves):
        larger = FieldSpace.of_ground_state(
            Space(replace(ground.physics, kmax=fields.space.physics.kmax), ground.uses_symmetry)
        )
        density = as_field(larger, as_density(kohn_sham.fields, kohn_sham.density))
        waves = TermSum(larger, density).potential.waves
    shells = list(zip(ground.physics.hubbard_shells, potential.shells, strict=True))
    return [
        Field(
            outside @ waves,
            [np.tensordot(to_spins[s], sphere, 1) for to_spins, sphere in zip(spins, potential.spheres, strict=True)],
            [np.tensordot(spins[a][s], matrix, 1) for (a, _), matrix in shells],
        )
        for s, outside in enumerate(ground.spin.along(np.array([0, 0, ground.spin.is_collinear], float)))
    ]


def _levels(spectrum: Spectrum, point: int, ground: Space) -> list[np.ndarray]:
    """Those of each spin at one k. Spinors give every second level to both."""
    levels = spectrum.energies[:, point]
    return [levels[0, ::2]] * ground.physics.spins if ground.spin.spinors else list(levels)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """On the positive directions. A negative one is a copy of a core state, and no gain."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _LEAST_NORM
    return np.asarray((vectors[:, kept] / values[kept]) @ vectors[:, kept].conj().T)


def _gains(
    h: np.ndarray, s: np.ndarray, z: np.ndarray, energies: np.ndarray, top: float, sizes: list[int], relief: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the added plane waves bring to each state, and what each added orbital then does [orbital, state].

    The matrices have the basis first, and then those two sets; `sizes` says where each set starts. `z` holds all the
    states up to the energy `top`, for a penalty on each function of the basis that is higher by its `relief`.
    """
    size, split = sizes[0], sizes[1] - sizes[0]
    sz = s[:, :size] @ z
    residuals = h[size:, :size] @ z - sz[size:] * energies
    # The states themselves are lifted out of the way, which makes the matrix positive.
    matrix = h - (top - 0.5) * s + (sz * (top + 1 - energies)) @ sz.conj().T
    factor = linalg.cholesky(matrix[:size, :size], lower=True, check_finite=False)
    coupling = linalg.solve_triangular(factor, matrix[:size, size:], lower=True, check_finite=False)
    # Within the basis the residual is -relief · z, which gains in first and in second order.
    within = linalg.solve_triangular(factor, -relief[:, None] * z, lower=True, check_finite=False)
    by_relief = relief @ np.abs(z) ** 2 + (np.abs(within) ** 2).sum(axis=0)
    residuals -= coupling.conj().T @ within
    rest = matrix[size:, size:] - coupling.conj().T @ coupling
    inverse = _inverse(rest[:split, :split])
    adapted = rest[split:, :split] @ inverse
    left = residuals[split:] - adapted @ residuals[:split]
    among_orbitals = _inverse(rest[split:, split:] - adapted @ rest[:split, split:])
    by_waves, by_orbitals = (
        (r.conj() * (m @ r)).real for r, m in ((residuals[:split], inverse), (left, among_orbitals))
    )
    return by_relief + by_waves.sum(axis=0), by_orbitals


def _by_atom(kohn_sham: KohnSham, spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gains from local orbitals [atom, l] and from plane waves [atom], and the charge at lmax [atom]."""
    ground, physics = kohn_sham.fields.space, kohn_sham.fields.space.physics
    completed = {a: _completed(ground.atoms[a], by_spin) for a, by_spin in kohn_sham.functions.items()}
    atoms = tuple(completed[a][0] for a in ground.representatives)
    larger = replace(physics, atoms=atoms, kmax=_MORE_WAVES * physics.kmax, spin_orbit=False, moment_axes=())
    space = Space(larger, len(ground.operations) > 1 and not ground.spin.spinors)
    fields, layout = FieldSpace.of_ground_state(space), Layout(space)
    potentials = _potentials(kohn_sham, fields)
    point = int(ground.irreducible_weights.argmax())
    solver = Eigensolver(layout, BasisWaves(space, ground.irreducible_points[point]))
    parts = enlarged_sectors(solver, layout, ground)
    by_orbitals, by_waves, in_last = np.zeros((len(atoms), 4)), np.zeros(len(atoms)), np.zeros(len(atoms))
    for block, levels in enumerate(_levels(spectrum, point, ground)):
        count = max(int(np.searchsorted(levels, spectrum.filling.ceiling)), 1)
        radial = {a: completed[ground.representatives[a]][1][block] for a in space.orbits}
        hamiltonian = Hamiltonian(layout, fields.valence_waves, Operators.of(fields, radial, potentials[block]))
        basis = hamiltonian.basis(solver.waves)
        matrices = [part.sorted(*pair) for part, pair in zip(parts, solver.matrices(hamiltonian, basis), strict=True)]
        solved = [part.lowest(*pair, count) for part, pair in zip(parts, matrices, strict=True)]
        energies, ranks = ranked([of_sector for of_sector, _ in solved])
        energies, ranks = energies[:count], [each[each < count] for each in ranks]
        electrons = space.spin.degeneracy * spectrum.filling(levels[:count])
        wave_gains, vectors = np.zeros(count), []
        for part, (_, z), places in zip(parts, solved, ranks, strict=True):
            z, (h, s) = z[:, : len(places)], matrices.pop(0)
            vectors.append(part.unsorted(z))
            if len(places):
                wave_gains[places], gains = _gains(h, s, z, energies[places], energies[-1], part.sizes, part.relief)
                np.add.at(by_orbitals, part.owners, gains @ electrons[places])
        states = States(basis, energies, solver.eigenvectors(vectors, ranks), solver.frame)
        spheres = [np.abs(sphere) ** 2 for sphere in states.in_spheres()]
        weights = np.array([sphere.sum(axis=0) for sphere in spheres])
        by_waves += weights / weights.sum(axis=0) @ (wave_gains * electrons * (energies > energies[-1] - _SEMICORE))
        in_last += [
            sphere[-(4 * atom.lmax + 2) :].sum(axis=0) @ electrons for sphere, atom in zip(spheres, atoms, strict=True)
        ]
    return by_orbitals, by_waves, in_last


def basis_errors(kohn_sham: KohnSham, spectrum: Spectrum) -> tuple[BasisError, ...]:
    """One for each representative atom; none if the basis is too nearly dependent to be enlarged."""
    try:
        orbitals, waves, last = _by_atom(kohn_sham, spectrum)
    except np.linalg.LinAlgError:
        return ()
    fields = kohn_sham.fields
    between = np.vdot(fields.unit_potential.waves[0], kohn_sham.density.waves[0]).real
    softness = (between / fields.space.interstitial_volume + _LEAST_DENSITY) ** -1.5
    per_wave = _PER_PLANE_WAVES * (_IN_A_RAMP if fields.space.physics.soft_cutoff else 1)
    errors = []
    for a, orbit in fields.space.orbits.items():
        gains = np.abs(orbitals[orbit].mean(axis=0))
        by_l = (_PER_ORBITALS * softness * gains).tolist()
        by_waves = float(per_wave * softness * waves[orbit].mean())
        by_harmonics = float(_PER_HARMONICS * softness * last[orbit].mean())
        errors.append(BasisError(a, tuple(by_l), by_waves, by_harmonics))
    return tuple(errors)
