"""Whether a calculation makes sense and is of a size that can be run, wherever its description came from."""

import itertools
from collections.abc import Sequence

import numpy as np

from flapwph.errors import InputError
from flapwph.input import limits
from flapwph.input.spelling import quote
from flapwph.model.cell import Cell
from flapwph.model.elements import SYMBOLS
from flapwph.model.physics import Physics
from flapwph.model.species import LocalOrbital, Species

LETTERS = "spdfghijklmnoqrtuvwxyz"
# Weinert's pseudo-charge cannot be expanded with fewer plane waves per sphere radius.
_LEAST_GMAX_RADIUS = 5.7
# The largest Z·r of the first radial point: the 1s shell has a radius of 1/Z.
_FIRST_POINT = 0.1
# A narrower soft cutoff is a sharp one to any k mesh.
_NARROWEST_RAMP = 0.05


class OverlapError(InputError):
    """Two spheres overlap. `atom` counts from 0."""

    atom = 0
    radii: dict[int, float]
    """Those that fit, by the first atom of each species that needs one."""


def check_physics(physics: Physics) -> None:
    """Raises InputError for the first thing that is wrong. The reader makes the same checks, with file and line."""
    check_atom_count(len(physics.atoms))
    check_lattice(physics.cell.lattice)
    if not np.isfinite(physics.cell.positions).all():
        raise InputError("An atom's position is not finite.", "Mend the structure.")
    for species in dict.fromkeys(physics.atoms):
        check_sphere(species)
        check_energy_parameters(species)
        for index in range(len(species.local_orbitals)):
            check_local_orbital(species, index)
        check_valence(species)
        check_hubbard(species)
    check_cutoffs(physics.cell.lattice, physics.atoms, physics.kmax, physics.gmax, physics.soft_cutoff)
    check_overlap(physics.cell, physics.atoms)
    check_electrons(physics.atoms, physics.valence_electrons, 1e-5)
    limits.check_range("jspins", physics.spins)
    check_field(physics)
    check_fixed_moment(physics)
    limits.check_range("fermiSmearingEnergy", physics.smearing_width)
    check_kpoint_count(len(physics.kpoints.points))


def check_field(physics: Physics) -> None:
    if physics.splitting or any(atom.splitting for atom in physics.atoms):
        if physics.spins == 1:
            raise InputError("A magnetic field needs two spins.", 'Set jspins="2", or remove b_field and b_field_mt.')
        if physics.moment_axes:
            raise InputError(
                "Not supported: a magnetic field (b_field, b_field_mt) in a non-collinear magnet.",
                'Remove the field, or set l_noco="F".',
            )


def check_fixed_moment(physics: Physics) -> None:
    if not physics.fixed_moment:
        return
    if physics.spins == 1:
        raise InputError("A fixed moment needs two spins.", 'Set jspins="2", or remove fixed_moment.')
    if physics.spin.spinors:
        raise InputError(
            "Not supported: a fixed moment (fixed_moment) with spin-orbit coupling or non-collinear spin.",
            "Remove it. In a collinear magnet, b_field can hold the moment instead.",
        )
    if abs(physics.fixed_moment) > physics.valence_electrons:
        raise InputError(
            f"fixed_moment = {physics.fixed_moment:g} exceeds the {physics.valence_electrons:g} valence electrons.",
            "Give the moment of the cell in Bohr magnetons.",
        )


def check_atom_count(count: int) -> None:
    if count == 0:
        raise InputError("The cell has no atoms.", "Add an <atomGroup> with a <relPos>.")
    limits.check_count("atoms", count, limits.ATOMS, "Use the primitive cell: phonons at any q need no supercell.")


def check_kpoint_count(count: float) -> None:
    limits.check_count("k points", count, limits.K_POINTS, "Use a coarser mesh.")


def check_lattice(lattice: np.ndarray) -> None:
    if not np.isfinite(lattice).all():
        raise InputError("A lattice vector is not finite.", "Mend the cell.")
    volume = abs(np.linalg.det(lattice))
    if volume <= 1e-4 * np.linalg.norm(lattice, axis=1).prod() or volume < 0.1:
        raise InputError(
            f"The cell is singular or nearly so: its volume is {volume:.3g} bohr^3.",
            "Give three linearly independent lattice vectors, in bohr.",
        )


def check_cutoffs(lattice: np.ndarray, atoms: Sequence[Species], kmax: float, gmax: float, soft_cutoff: float) -> None:
    limits.check_range("Kmax", kmax)
    if soft_cutoff and not _NARROWEST_RAMP <= soft_cutoff <= kmax / 2:
        raise InputError(
            f"softCutoff = {soft_cutoff:g} is out of range: it is the width below Kmax over which waves fade out.",
            f"Give a value from {_NARROWEST_RAMP:g} to Kmax / 2 = {kmax / 2:g}, or 0 for a sharp cutoff.",
        )
    if gmax < 2 * kmax * (1 - 1e-9):
        raise InputError(
            f"Gmax = {gmax:g} is below 2 Kmax = {2 * kmax:g}, so the density cannot be represented.",
            f"Raise Gmax to at least {2 * kmax:g}; {3 * kmax:g} is usual.",
        )
    limits.check_range("Gmax", gmax)
    smallest = min(species.radius for species in atoms)
    if gmax * smallest < _LEAST_GMAX_RADIUS:
        raise InputError(
            f"Gmax = {gmax:g} is too low for a sphere of radius {smallest:g}.",
            f"Raise Gmax to at least {np.ceil(10 * _LEAST_GMAX_RADIUS / smallest) / 10:g}.",
        )
    waves = abs(np.linalg.det(lattice)) * kmax**3 / (6 * np.pi**2)
    limits.check_count("basis functions", waves, limits.PLANE_WAVES, "Lower Kmax, or check the cell's size (bohr).")
    grid = np.prod(gmax * np.linalg.norm(lattice, axis=1) / np.pi + 1)
    limits.check_count("grid points", grid, limits.GRID_POINTS, "Lower Gmax, or use shorter lattice vectors.")


def check_sphere(species: Species) -> None:
    """The radial mesh and the angular cutoffs."""
    limits.check_range("atomicNumber", species.atomic_number)
    limits.check_range("radius", species.radius)
    limits.check_range("gridPoints", species.grid_points)
    limits.check_range("logIncrement", species.log_increment)
    limits.check_range("lmax", species.lmax)
    limits.check_range("lnonsphr", species.lnonsphr)
    first = species.radius * np.exp((1 - species.grid_points) * species.log_increment)
    if not 1e-20 <= first <= _FIRST_POINT / species.atomic_number:
        span = np.log(species.radius * species.atomic_number / 5e-4)
        raise InputError(
            f"The radial mesh of {quote(species.name)} starts at {first:.2g} bohr, "
            f"too {'close to' if first < 1e-20 else 'far from'} the nucleus.",
            f'Use gridPoints="{round(span / species.log_increment) + 1}", '
            f'or logIncrement="{span / (species.grid_points - 1):.3g}".',
        )


def top_core_shell(species: Species, l: int) -> int:
    """The highest n of the core shells with this l, or l if there is none."""
    return max((shell.n for shell in species.core if shell.l == l), default=l)


def check_energy_parameters(species: Species) -> None:
    for l, n in enumerate(species.principal):
        top = top_core_shell(species, l)
        if n <= top:
            problem = "is a core shell" if n > l else "does not exist"
            raise InputError(
                f"The energy parameter of {quote(species.name)} is set to {n}{LETTERS[l]}, which {problem}.",
                f'Set {LETTERS[l]}="{top + 1}" or higher in <energyParameters>.',
            )


def check_local_orbital(species: Species, index: int) -> None:
    orbital = species.local_orbitals[index]
    if not 0 <= orbital.l <= species.lmax or not orbital.l < orbital.n <= 30:
        raise InputError(
            f"A local orbital of {quote(species.name)} with l = {orbital.l} and n = {orbital.n} is out of range.",
            f"Keep l from 0 to lmax = {species.lmax}, and n from l + 1 to 30.",
        )
    limits.check_range("eDeriv", orbital.derivative)
    shell = f"{orbital.n}{LETTERS[orbital.l]} of {quote(species.name)}"
    if orbital.n <= top_core_shell(species, orbital.l):
        raise InputError(
            f"Shell {shell} is both in the core and a local orbital, so its electrons would count twice.",
            "Remove the local orbital, or move the shell from the core to the valence and raise valenceElectrons.",
        )
    if orbital in species.local_orbitals[:index]:
        raise InputError(f"The local orbital {shell} is given twice.", "Remove one.")
    if orbital.kind == "SCLO" and orbital.derivative < 2 and species.principal[orbital.l :][:1] == (orbital.n,):
        raise InputError(
            f"The local orbital {shell} repeats the energy parameter, which makes the basis linearly dependent.",
            f'Set {LETTERS[orbital.l]}="{orbital.n + 1}" in <energyParameters>, or use eDeriv="2".',
        )


def check_valence(species: Species) -> None:
    """Every occupied valence shell needs a radial function that can hold it, and no shell is in the core too."""
    for shell in species.valence:
        if shell.up + shell.down == 0:
            continue
        name = f"{shell.n}{LETTERS[shell.l]} of {quote(species.name)}"
        if shell.n <= top_core_shell(species, shell.l):
            raise InputError(
                f"Shell {name} is in the valence, but it or a higher {LETTERS[shell.l]} shell is in the core.",
                "Put both of its j values on one side, and only deeper shells in the core.",
            )
        if shell.l > species.lmax:
            raise InputError(f"lmax = {species.lmax} is too low for shell {name}.", "Raise lmax.")
        carriers = (LocalOrbital("SCLO", shell.l, shell.n), LocalOrbital("HELO", shell.l, shell.n))
        if shell.n < species.principal[min(shell.l, 3)] and not set(carriers) & set(species.local_orbitals):
            raise InputError(
                f"Shell {name} is in the valence, but no energy parameter or local orbital carries it.",
                f'Add <lo type="SCLO" l="{shell.l}" n="{shell.n}"/>, or move the shell to the core.',
            )


def check_hubbard(species: Species) -> None:
    """A U acts on all valence states of its l in the sphere, so those must be one shell."""
    for index, shell in enumerate(species.hubbard):
        l, name = shell.l, quote(species.name)
        if not 0 <= l <= 3:
            raise InputError(f"A U of {name} has l = {l}.", "Give l from 0 to 3.")
        if l in (other.l for other in species.hubbard[:index]):
            raise InputError(f"The {LETTERS[l]} shell of {name} has a U twice.", "Remove one.")
        if l == 0 and shell.j:
            raise InputError(f"The s shell of {name} has a J, and one orbital has no exchange.", 'Set J="0".')
        if species.lmax < 2 * l or species.lnonsphr < l:
            raise InputError(
                f"The angular cutoffs of {name} are too low for a U on its {LETTERS[l]} shell.",
                f"Raise lmax to at least {2 * l}, and lnonsphr to {l}.",
            )
        n, top = species.principal[l], top_core_shell(species, l)
        if top > l and not any(other.l == l for other in species.valence):
            raise InputError(
                f"The U of {name} has l = {l}, and the input keeps the {top}{LETTERS[l]} shell in the core, where "
                "no U acts.",
                f'Move it to valenceConfig, raise valenceElectrons and set {LETTERS[l]}="{top}" in <energyParameters>. '
                f"If the U is meant for the empty {n}{LETTERS[l]} shell, list that in valenceConfig with no electrons.",
            )
        lower = [other.n for other in species.local_orbitals if other.l == l and other.n < n]
        if lower:
            raise InputError(
                f"Not supported: a U with l = {l} in {name}, beside the semicore shell {lower[0]}{LETTERS[l]}. Its "
                "electrons would be counted in.",
                f'Move that shell to the core. If the U is meant for it, set {LETTERS[l]}="{lower[0]}" in '
                "<energyParameters> and remove its local orbital.",
            )


def neutral_valence(species: Species) -> float:
    """The valence electrons of the neutral atom. Occupations such as 0.33333333 do not spoil a whole number."""
    count = species.atomic_number - sum(shell.up + shell.down for shell in species.core)
    return float(round(count)) if abs(count - round(count)) < 1e-5 else count


def check_electrons(atoms: Sequence[Species], valence_electrons: float, tolerance: float) -> None:
    neutral = sum(map(neutral_valence, atoms))
    if not abs(valence_electrons - neutral) <= tolerance:
        parts = ", ".join(f"{neutral_valence(kind):g} for {quote(kind.name)}" for kind in dict.fromkeys(atoms))
        raise InputError(
            f"valenceElectrons = {valence_electrons:g} does not match the electron configuration, "
            f"which leaves {neutral:g} electrons outside the cores ({parts}).",
            f'Set valenceElectrons="{neutral:g}", or mend the configuration. Charged cells are not supported.',
        )
    limits.check_range("valenceElectrons", neutral)


def _reduced(lattice: np.ndarray) -> np.ndarray:
    """A basis of the same lattice in which no vector can be shortened with another."""
    basis, changed = lattice.astype(float), True
    while changed:
        changed = False
        for i, j in itertools.permutations(range(3), 2):
            share = basis[i] @ basis[j] / (basis[j] @ basis[j])
            if abs(share) > 0.5 + 1e-9:
                basis[i] -= round(share) * basis[j]
                changed = True
    return basis


def nearest_distances(cell: Cell) -> np.ndarray:
    """From each atom to the nearest image of each atom [atom, atom], in bohr; an atom's own place does not count."""
    basis = _reduced(cell.lattice)
    steps = np.array(list(itertools.product((0, -1, 1, -2, 2), repeat=3))) @ basis
    squares = (steps**2).sum(axis=1)
    positions = cell.cartesian @ np.linalg.inv(basis)
    distances = np.empty((len(positions), len(positions)))
    for atom, position in enumerate(positions):
        offsets = positions - position
        offsets = (offsets - np.round(offsets)) @ basis
        distances[atom] = (offsets**2).sum(axis=1) + (2 * offsets @ steps.T + squares).min(axis=1)
    np.fill_diagonal(distances, squares[1:].min())
    return np.sqrt(np.abs(distances))


def check_overlap(cell: Cell, atoms: Sequence[Species]) -> None:
    radii = np.array([species.radius for species in atoms])
    distances = nearest_distances(cell)
    room = distances / (radii[:, None] + radii)
    tightest = np.unravel_index(room.argmin(), room.shape)
    first, second = sorted(map(int, tightest))
    if room[first, second] >= 1 - 1e-9:
        return
    names = [f"atom {atom + 1} ({SYMBOLS[atoms[atom].atomic_number]})" for atom in (first, second)]
    pair = f"{names[0]} and {'its own periodic image' if first == second else names[1]}"
    fitting: dict[str, float] = {}
    for species, factor in zip(atoms, room.min(axis=1), strict=True):
        if factor < 1:
            fitting[species.name] = min(
                np.floor(99.9 * factor * species.radius) / 100, fitting.get(species.name, np.inf)
            )
    choice = ", ".join(f"{radius:.2f} for {quote(name)}" for name, radius in fitting.items())
    error = OverlapError(
        f"The spheres of {pair} overlap: they are {distances[first, second]:.4f} bohr apart, "
        f"with radii {radii[first]:g} and {radii[second]:g}.",
        f"Radii that fit: {choice}. If they look too small, check that the cell is in bohr."
        if (can_fit := min(fitting.values()) >= limits.RANGES["radius"][0])
        else "No radii fit. Check for an atom that is listed twice, and that the cell is in bohr.",
    )
    error.atom = second
    species_names = [species.name for species in atoms]
    error.radii = {species_names.index(name): float(radius) for name, radius in fitting.items() if can_fit}
    raise error


def check_variant(physics: Physics, which: str, remedy: str) -> None:
    """Refuses a structure derived from the input, such as one whose spheres overlap, and says which it is."""
    try:
        check_physics(physics)
    except InputError as error:
        raise InputError(f"{which}: {error.cause}", f"{remedy} {error.remedy}") from None
