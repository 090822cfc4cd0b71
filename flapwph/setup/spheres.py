"""Sphere radii, the plane-wave cutoff that they need, and each atom's shells and radial functions."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from math import ceil, log

import numpy as np
from ase.data import covalent_radii

from flapwph.atom.free import FreeAtom, free_atom
from flapwph.input.configuration import NOBLE_GASES
from flapwph.input.shells import configuration, dirac_shells
from flapwph.input.validate import nearest_distances
from flapwph.model.elements import SYMBOLS
from flapwph.model.species import HubbardShell, LocalOrbital, Shell, Species
from flapwph.setup.chemistry import starting_shells
from flapwph.setup.moments import polarised
from flapwph.setup.presets import Preset
from flapwph.setup.structure import Structure

Subshell = tuple[int, int]

# Spheres span this share of the distance between neighbours, which leaves room to relax, compress and displace.
_FILL = 0.95
_MAX_RADIUS = 2.7
# Beyond this R·Kmax the plane waves are nearly linearly dependent outside the spheres.
_MAX_PRODUCT = 11.5
# A light atom's outer sphere is nearly empty. A GGA's potential is rough there, and such plane waves run away in it.
_LIGHT_PRODUCT = 10.5
# A large sphere's edge feels its neighbours in high l. Up to Ar the core fits into this radius, so more is taken only
# where the plane waves need it.
_LIGHT, _AMPLE_RADIUS, _AMPLE_NEED = 18, 2.45, 1.15
# The share of a core orbital that may lie outside its sphere. Valence radial functions are orthogonal to a core orbital
# only as far as it vanishes at the surface. From 2e-3 on, they and their second derivatives can copy it: a ghost state.
GHOST_LEAK = 7e-4
# The R·Kmax that an element needs, up to each atomic number. It grows with the l of the outer shells. Neon's bonds
# are so weak that the least error counts.
_NEEDS = {
    1: 4.2,
    2: 6.5,
    4: 7.0,
    5: 6.3,
    7: 7.0,
    9: 7.5,
    10: 10.0,
    18: 8.0,
    20: 8.5,
    32: 9.0,
    38: 8.5,
    52: 9.0,
    56: 9.0,
    71: 10.0,
    88: 9.5,
}


def basis_need(z: int) -> float:
    return next((need for last, need in _NEEDS.items() if z <= last), 10.0)


def _grow(gaps: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """Spheres grow at their speeds, and each stops when it fills a gap [atom, atom] or reaches the largest radius."""
    radii, growing = np.zeros(len(speeds)), np.ones(len(speeds), dtype=bool)
    while growing.any():
        rates = speeds * growing
        room = (gaps - radii[:, None] - radii)[growing] / (rates[:, None] + rates)[growing]
        times = np.minimum(room.min(axis=1), ((_MAX_RADIUS - radii) / speeds)[growing])
        radii += times.min() * rates
        growing[growing] = times > times.min() + 1e-9
    return radii


def radii_and_cutoff(structure: Structure, preset: Preset) -> tuple[dict[int, float], float]:
    """One radius per atomic number, and Kmax.

    Radii in proportion to the atoms' needs would give the least Kmax; a slight weight on atomic size keeps the core of
    a large atom within its sphere.
    """
    numbers = structure.numbers
    elements = np.unique(numbers).tolist()
    between = nearest_distances(structure.cell)
    gaps = np.array([[between[np.ix_(numbers == a, numbers == b)].min() for b in elements] for a in elements])
    needs = np.array([basis_need(z) for z in elements])
    radii = _grow(_FILL * gaps, needs * covalent_radii[elements] ** 0.15)
    kmax = round(float(preset.basis * (needs / radii).max()), 1)
    light = np.maximum(min(_AMPLE_RADIUS, _LIGHT_PRODUCT / kmax), _AMPLE_NEED * needs / kmax)
    ample = np.where(np.array(elements) <= _LIGHT, light, np.inf)
    radii = np.floor(100 * np.minimum(np.minimum(radii, ample), _MAX_PRODUCT / kmax) + 1e-9) / 100
    return dict(zip(elements, radii.tolist(), strict=True)), kmax


def usual_principal(z: int) -> tuple[int, int, int, int]:
    """The n of the s, p, d and f bands nearest the Fermi level."""
    period = 1 + sum(z > last for last in NOBLE_GASES.values())
    electrons = configuration(z)
    d = period if (period, 1) in electrons else period - 1
    f = period - 1 if (period - 2, 3) in electrons and z in range(72, 87) else period - 2
    return period, max(period, 2), max(d, 3), max(f, 4)


@cache
def _free_atom(z: int) -> tuple[tuple[Shell, ...], FreeAtom]:
    shells = starting_shells(z)
    return shells, free_atom(Species(SYMBOLS[z], z, 1.0, 0, 0.0, 0, 0, (), shells, usual_principal(z)), (1, 7), 1)


@cache
def _outside(z: int, radius: float) -> list[float]:
    """The share of each of the free atom's shells that lies outside the sphere."""
    atom = _free_atom(z)[1]
    within = np.cumsum(atom.probabilities[0] * atom.weights, axis=1) - atom.probabilities[0] * atom.weights / 2
    return [1 - float(np.interp(radius, atom.r, charge)) for charge in within]


def core_leak(species: Species, l: int) -> float:
    """The largest share of a core orbital with this l that lies outside the sphere."""
    z, core = species.atomic_number, {(shell.n, shell.l) for shell in species.core if shell.l == l}
    shares = zip(_free_atom(z)[0], _outside(z, species.radius), strict=True)
    return max((share for shell, share in shares if (shell.n, shell.l) in core), default=0.0)


def _valence(z: int, radius: float, preset: Preset) -> set[Subshell]:
    """The subshells at the Fermi level, and those too shallow or too wide for the core."""
    shells, atom = _free_atom(z)
    principal, leaks = usual_principal(z), {(shell.n, shell.l): 0.0 for shell in shells}
    chosen = {(n, l) for n, l in leaks if n >= principal[l]}
    for shell, level, outside in zip(shells, atom.eigenvalues[0], _outside(z, radius), strict=True):
        leaks[shell.n, shell.l] += (shell.up + shell.down) * outside
        if level > preset.core_depth or leaks[shell.n, shell.l] > preset.core_leak or outside > GHOST_LEAK:
            chosen.add((shell.n, shell.l))
    return chosen


def _local_orbitals(species: Species, with_u: Collection[int]) -> tuple[LocalOrbital, ...]:
    """One for every valence subshell below its energy parameter, and a second energy derivative for each of s to f."""
    # SCLO energies are Dirac levels. Where spin-orbit coupling is strong they miss the narrow scalar-relativistic band
    # (by enough to cost Pb 0.1 Ha per 5p electron), whereas the HELO condition finds its centre.
    subshells, principal = sorted({(shell.n, shell.l) for shell in species.valence}), species.principal
    orbitals = [LocalOrbital("HELO" if l else "SCLO", l, n) for n, l in subshells if n < principal[l]]
    # DFPT holds the radial functions rigid; second energy derivatives let the states change shape all the same.
    # A U keeps the semicore of its l in the core, and if that leaks, they would copy it.
    haunted = {l for l in with_u if core_leak(species, l) > GHOST_LEAK}
    return (*orbitals, *(LocalOrbital("SCLO", l, n, 2) for l, n in enumerate(principal) if l not in haunted))


def _sphere(species: Species, kmax: float, preset: Preset) -> Species:
    """With the mesh, the angular cutoffs and the local orbitals that its radius and shells call for."""
    lmax = max(min(ceil(species.radius * kmax), preset.most_lmax), preset.least_lmax, species.lmax)
    step = preset.log_increment
    return replace(
        species,
        grid_points=ceil(log(species.radius * species.atomic_number / 3e-4) / step) | 1,
        log_increment=step,
        lmax=lmax,
        lnonsphr=max(lmax - 2, species.lnonsphr),
        local_orbitals=_local_orbitals(species, [shell.l for shell in species.hubbard]),
    )


def with_lone_shell(species: Species, n: int, l: int) -> Species:
    """With this subshell as the only one of its l in the valence, and at the energy parameter, as a U needs it."""
    shells = species.core + species.valence
    if not any((shell.n, shell.l) == (n, l) for shell in shells) and any(shell.l == l for shell in shells):
        # An empty shell is listed, to show that the U is not meant for the full one below.
        shells += dirac_shells(n, l, 0, 0)
    shells = tuple(sorted(shells, key=lambda shell: (shell.n, shell.l)))
    core = tuple(shell for shell in shells if (shell.n < n if shell.l == l else shell in species.core))
    s, p, d, f = (n if other == l else old for other, old in enumerate(species.principal))
    species = replace(species, core=core, valence=tuple(s for s in shells if s not in core), principal=(s, p, d, f))
    # If the shell below leaks out of the core, a second derivative would copy it.
    is_safe = core_leak(species, l) <= GHOST_LEAK
    orbitals = (
        replace(each, n=n) if each.l == l and each.derivative else each
        for each in species.local_orbitals
        if each.l != l or (is_safe if each.derivative else each.n > n)
    )
    return replace(species, local_orbitals=tuple(dict.fromkeys(orbitals)))


def choose_species(
    z: int,
    radius: float,
    kmax: float,
    moment: float,
    preset: Preset,
    hubbard: Mapping[Subshell, HubbardShell] | None = None,
) -> Species:
    shells, chosen = starting_shells(z), _valence(z, radius, preset)
    core = tuple(shell for shell in shells if (shell.n, shell.l) not in chosen)
    valence = polarised(z, tuple(shell for shell in shells if shell not in core), moment)
    species = Species(SYMBOLS[z], z, radius, 0, 0.0, 0, 0, core, valence, usual_principal(z))
    for (n, l), shell in (hubbard or {}).items():
        species = replace(with_lone_shell(species, n, l), hubbard=(*species.hubbard, shell))
    return _sphere(species, kmax, preset)


def completed_species(given: Species, radius: float, kmax: float, preset: Preset) -> Species:
    """Someone else's species, raised to the preset.

    A core subshell that is not full is there on purpose, and stays. So do the shells and the energy of an l with a U.
    """
    z, with_u = given.atomic_number, {shell.l for shell in given.hubbard}
    unfilled = {(shell.n, shell.l) for shell in given.core if shell.up + shell.down < 2 * abs(shell.kappa) - 1e-9}
    moved = {(n, l) for n, l in _valence(z, radius, preset) - unfilled if l not in with_u}
    core = tuple(shell for shell in given.core if (shell.n, shell.l) not in moved)
    valence = tuple(shell for shell in given.core + given.valence if shell not in core)
    s, p, d, f = (
        max(usual, *(shell.n + 1 for shell in core if shell.l == l), *(shell.n for shell in valence if shell.l == l), 0)
        for l, usual in enumerate(given.principal[l] if l in with_u else n for l, n in enumerate(usual_principal(z)))
    )
    return _sphere(replace(given, radius=radius, core=core, valence=valence, principal=(s, p, d, f)), kmax, preset)
