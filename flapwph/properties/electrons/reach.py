"""How far up the bands hold. The radial functions are made for the filled states, so higher ones come out too high."""

from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from flapwph.errors import InputError
from flapwph.model.physics import Physics
from flapwph.model.species import LocalOrbital, Species
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.electrons.levels import BandSolver
from flapwph.scf.converged import ConvergedState
from flapwph.scf.results import GroundState
from flapwph.setup.larger_basis import LARGEST_PRODUCT

TRUSTED_TO = 0.1 / HARTREE_EV
_MORE_WAVES = 1.15
_MOST_GHOSTS = 5
"""Bands for each atom, of a core shell that the added functions copy."""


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


def in_larger_basis(solver: BandSolver, state: GroundState, points: np.ndarray, fermi_level: float) -> np.ndarray:
    """The energies [block, k, band] of the same states, or none if no larger basis is independent."""
    space, own = solver.space, solver.energies(points)
    extra = _MOST_GHOSTS * len(space.atoms) * solver.converged.bands.layout.width
    for high in (True, False):
        with suppress(InputError, np.linalg.LinAlgError):
            physics, pool = _larger(space.physics, high), solver.converged.pool
            with closing(ConvergedState(physics, state.density, pool, symmetry=space.uses_symmetry)) as converged:
                found = BandSolver(converged, solver.count + extra, state.splitting).energies(points)
            shifted = [found[..., ghosts : ghosts + solver.count] for ghosts in range(extra + 1)]
            return min(shifted, key=lambda each: float(np.abs(each - own)[own <= fermi_level].sum()))
    return np.zeros(0)


def trusted_up_to(own: np.ndarray, larger: np.ndarray, zero: float) -> float:
    """The highest of the `own` levels below the first that the `larger` basis lowers too far against the `zero`."""
    changes = (larger - own).ravel()
    changes -= changes[np.where(own.ravel() <= zero + 1e-6, own.ravel(), -np.inf).argmax()]
    is_poor = (np.abs(changes) > TRUSTED_TO) & (own.ravel() > zero + 1e-6)
    first = min(own[..., -1].min() + 1e-9, np.minimum(own, larger).ravel()[is_poor].min(initial=np.inf))
    return float(own[own < first].max(initial=zero))
