"""The spherical free atom in the local density approximation."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, log

import numpy as np

from flapwph.atom.bound_states import bound_level
from flapwph.atom.core import occupations
from flapwph.atom.equation import LIGHT_SPEED, RadialEquation
from flapwph.model.species import Shell, Species
from flapwph.numerics import libxc
from flapwph.numerics.radial import RadialMesh

_MAX_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class FreeAtom:
    """`density` [spin, r] in electrons/bohr³, with ∫ f dr = f @ weights; without spin, both together.

    `eigenvalues` [spin, shell] and the radial `probabilities` [spin, shell, r], which integrate to 1 over dr, list the
    core shells and then the valence shells.
    """

    r: np.ndarray
    weights: np.ndarray
    density: np.ndarray
    eigenvalues: np.ndarray
    probabilities: np.ndarray
    energy: float
    converged: bool


def _thomas_fermi(z: int, r: np.ndarray) -> np.ndarray:
    """A first screening potential: a rational likeness of the Thomas-Fermi function, with one charge left bare."""
    x = r * z ** (1 / 3) / 0.8853
    return max(z - 1, 0) * (1 - 1 / ((1 + 0.54 * x) ** 2 * (1 + 0.02 * x))) / r


def _anderson(inputs: list[np.ndarray], residuals: list[np.ndarray], metric: np.ndarray) -> np.ndarray:
    """The next input, from the combination of the latest ones whose residual is least."""
    x, f = np.array(inputs[-5:]), np.array(residuals[-5:])
    weighted = (f * metric).reshape(len(f), -1)
    shares = np.linalg.lstsq((weighted[-1] - weighted[:-1]).T, weighted[-1], rcond=1e-8)[0]
    return np.tensordot(np.append(shares, 1 - shares.sum()), x + 0.5 * f, axes=1)


def _solve_shells(
    mesh: RadialMesh,
    potentials: np.ndarray,
    shells: tuple[Shell, ...],
    guesses: np.ndarray,
    inverse_c: float,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, probabilities and which states are bound, each [spin, shell, ...]."""
    eigenvalues, bound = np.zeros(guesses.shape), np.zeros(guesses.shape, dtype=bool)
    probabilities = np.zeros((*guesses.shape, len(mesh.r)))
    for at in np.ndindex(guesses.shape):
        shell = shells[at[1]]
        equation = RadialEquation(mesh, potentials[at[0]], shell.l, shell.kappa, inverse_c)
        level = bound_level(equation, shell.n, float(guesses[at]), tolerance=tolerance)
        eigenvalues[at], probabilities[at], bound[at] = level.energy, level.large**2 + level.small**2, level.bound
    return eigenvalues, probabilities, bound


def free_atom(
    species: Species, ids: Sequence[int], spins: int, *, precise: bool = False, relativistic: bool = True
) -> FreeAtom:
    """The self-consistent Dirac (or Schrödinger) atom with the species' occupations. For a GGA it uses VWN instead.

    By default it is a quick start for a crystal: coarse, loosely converged, and inside a soft wall beyond 8 bohr that
    binds every shell. `precise` gives the isolated atom's energy to about 1e-7 Ha.
    """
    z, shells = species.atomic_number, species.core + species.valence
    radius, first, step, tolerance = (50.0, 1e-6, 0.01, 1e-9) if precise else (25.0, 1e-4, 0.04, 2e-3)
    # The mesh starts near r = first / Z, and grows by exp(step) from point to point.
    points = ceil(log(radius * max(z, 1) / first) / step)
    mesh = RadialMesh(radius, points, step)
    r, volumes = mesh.r, 4 * np.pi * mesh.r**2 * mesh.weights
    ids = libxc.SLATER_VWN if libxc.needs_gradient(ids) else ids
    external = -z / r + (0 if precise else 0.02 * np.maximum(r - 8, 0) ** 2)
    electrons = occupations(shells, spins)
    guesses = np.tile([-0.5 * (z / shell.n**2) ** 2 for shell in shells], (spins, 1))
    inverse_c = 1 / LIGHT_SPEED if relativistic else 0.0

    inputs, residuals = [np.tile(_thomas_fermi(z, r), (spins, 1))], []
    for _ in range(_MAX_ITERATIONS):
        screening = inputs[-1]
        eigenvalues, probabilities, bound = _solve_shells(
            mesh, external + screening, shells, guesses, inverse_c, tolerance / 10
        )
        density = np.einsum("si,sir->sr", electrons, probabilities) / (4 * np.pi * r**2)
        hartree = mesh.coulomb(density.sum(axis=0, keepdims=True), np.array([0]))
        xc = libxc.evaluate(ids, density, spins, 1)
        residuals.append(hartree + xc.first - screening)
        shifts = np.einsum("sir,sr->si", probabilities, np.abs(residuals[-1]) * mesh.weights)
        converged = bool(((shifts < tolerance) & bound)[electrons > 0].all())
        if converged:
            break
        inputs.append(_anderson(inputs, residuals, np.sqrt(density * volumes)))
        # δε = ∫ |u|² δV dr
        guesses = eigenvalues + np.einsum("sir,sr->si", probabilities, (inputs[-1] - screening) * mesh.weights)

    # E = Σ n ε + ∫ ρ (V_H / 2 - V_in) + E_xc, for the screening potential V_in.
    energy = (electrons * eigenvalues).sum() + ((density * (hartree / 2 - screening)).sum(axis=0) + xc.energy) @ volumes
    return FreeAtom(r, mesh.weights, density, eigenvalues, probabilities, float(energy), converged)
