"""How far up the bands hold. The radial functions are made for the filled states, so higher ones come out too high."""

from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from flapwph.errors import InputError
from flapwph.lapw.basis import States
from flapwph.lapw.hamiltonian import Hamiltonian
from flapwph.model.physics import Physics
from flapwph.model.species import LocalOrbital, Species
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.electrons.levels import BandSolver
from flapwph.scf.converged import ConvergedState
from flapwph.scf.results import Density
from flapwph.setup.larger_basis import LARGEST_PRODUCT

TRUSTED_TO = 0.1 / HARTREE_EV
_MORE_WAVES = 1.15
_GHOST = 0.05
"""A state with this share in the core is a poor copy of a core state, which the added functions allow at any energy."""


def _with_orbitals(atom: Species, high: bool) -> Species:
    """A second energy derivative for each of s to f, and with `high` the next shell's function."""
    added = []
    for l, n in enumerate(atom.principal[: atom.lmax + 1]):
        own = [each for each in atom.local_orbitals if each.l == l]
        added += [] if any(each.derivative for each in own) else [LocalOrbital("SCLO", l, n, 2)]
        added += [LocalOrbital("HELO", l, n + 1)] if high and not any(each.n > n for each in own) else []
    return replace(atom, local_orbitals=(*atom.local_orbitals, *added))


def _larger(physics: Physics, high: bool) -> Physics:
    most = LARGEST_PRODUCT / max(atom.radius for atom in physics.atoms)
    atoms = tuple(_with_orbitals(atom, high) for atom in physics.atoms)
    return replace(physics, atoms=atoms, kmax=max(min(_MORE_WAVES * physics.kmax, most), physics.kmax))


def _on_the_core(converged: ConvergedState, atom: int, spin: int) -> np.ndarray:
    """[core orbital, α]: the overlaps of a sphere's basis with its core."""
    first, kohn_sham = converged.space.representatives[atom], converged.kohn_sham
    functions, core = kohn_sham.functions[first][spin], kohn_sham.cores[first][spin]
    channels, rows = functions.channels, []
    overlaps = (core.large * functions.form.mesh.weights) @ functions.radial.large.T
    for shell, radial in zip(converged.space.atoms[atom].core, overlaps, strict=True):
        rows += [radial[channels.function] * (channels.harmonic == L) for L in range(shell.l**2, (shell.l + 1) ** 2)]
    return np.reshape(rows, (-1, channels.size))


def _without_ghosts(
    cores: list[list[np.ndarray]], count: int, _: list[Hamiltonian], blocks: list[States]
) -> np.ndarray:
    """The lowest energies [block, band]. `cores` go by block and atom."""
    found = []
    for states, of_block in zip(blocks, cores, strict=True):
        pairs = zip(of_block, states.in_spheres(), strict=True)
        shares = sum((np.abs(np.kron(core, np.eye(len(c) // core.shape[1])) @ c) ** 2).sum(axis=0) for core, c in pairs)
        kept = states.energies[shares < _GHOST][:count]
        found.append(np.pad(kept, (0, count - len(kept)), constant_values=states.energies[-1]))
    return np.array(found)


def in_larger_basis(solver: BandSolver, density: Density, points: np.ndarray) -> np.ndarray:
    """The energies [block, k, band] of the same states, or none if no larger basis is independent."""
    space, (distinct, places) = solver.space, np.unique(points, axis=0, return_inverse=True)
    count = solver.count + 9 * len(space.atoms) * solver.converged.bands.layout.width
    for high in (True, False):
        with suppress(InputError, np.linalg.LinAlgError):
            physics, pool = _larger(space.physics, high), solver.converged.pool
            with closing(ConvergedState(physics, density, pool, symmetry=space.uses_symmetry)) as converged:
                cores = [
                    [_on_the_core(converged, a, s) for a in range(len(space.atoms))] for s in range(space.spin.blocks)
                ]
                work = partial(_without_ghosts, cores, solver.count)
                found = converged.map_states(work, space.cell.fold(distinct), count=count, roughly=True)
            return np.asarray(np.stack(found, axis=1)[:, places.ravel()] - solver.offsets)
    return np.zeros(0)


def trusted_up_to(own: np.ndarray, larger: np.ndarray, zero: float) -> float:
    """The highest of the `own` levels below the first that the `larger` basis lowers too far against the `zero`."""
    changes = (larger - own).ravel()
    changes -= changes[np.where(own.ravel() <= zero + 1e-6, own.ravel(), -np.inf).argmax()]
    is_poor = (np.abs(changes) > TRUSTED_TO) & (own.ravel() > zero + 1e-6)
    first = min(own[..., -1].min() + 1e-9, np.minimum(own, larger).ravel()[is_poor].min(initial=np.inf))
    return float(own[own < first].max(initial=zero))
