"""What a person needs to recognise the crystal of an input."""

from itertools import combinations_with_replacement

import numpy as np
from ase.units import kg

from flapwph.input.configuration import moment_of
from flapwph.input.validate import nearest_distances
from flapwph.model.elements import SYMBOLS, mass
from flapwph.model.formula import chemical_formula
from flapwph.model.lattice_symmetry import marked_lattice
from flapwph.model.settings import Settings
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.report.hubbard import describe_shell
from flapwph.report.magnetism import vector_text
from flapwph.setup.structure import space_group_name

_BONDS_SHOWN = 4


def _bonds(settings: Settings) -> str:
    """The shortest distance between each pair of elements, the shortest pairs first."""
    numbers = np.array([atom.atomic_number for atom in settings.physics.atoms])
    distances = nearest_distances(settings.physics.cell) * BOHR_ANGSTROM
    pairs = combinations_with_replacement(dict.fromkeys(numbers.tolist()), 2)
    bonds = sorted((distances[numbers == a][:, numbers == b].min().round(3), a, b) for a, b in pairs)
    return ", ".join(f"{SYMBOLS[a]}-{SYMBOLS[b]} {length:.3f}" for length, a, b in bonds[:_BONDS_SHOWN]) + " Angstrom"


def describe_crystal(settings: Settings) -> list[tuple[str, str]]:
    """Rows of a label and a text. Masses, moments, U and fixed atoms have one only if there is something to say."""
    physics, masses = settings.physics, settings.masses.tolist()
    numbers = [atom.atomic_number for atom in physics.atoms]
    group = space_group_name(*marked_lattice(physics, settings.masses))
    cell, count = physics.cell, f"{len(numbers)} atom{'s' if len(numbers) > 1 else ''}"
    density = sum(masses) / kg / (cell.size * (1e-10 * BOHR_ANGSTROM) ** cell.dimensions)
    size = f"{cell.size:.4f} bohr^{cell.dimensions}"
    if cell.film:
        size += f", {np.ptp(cell.cartesian[:, 2]):.3f} bohr thick, in a box of {cell.height:g} bohr"
    rows = [
        ("Film" if cell.film else "Crystal", f"{chemical_formula(numbers, masses)}, space group {group}"),
        ("Cell", f"{count}, {size}"),
        ("Density", f"{1e6 * density:.3f} mg/m^2" if cell.film else f"{density / 1000:.3f} g/cm^3"),
        ("Bonds", _bonds(settings)),
    ]
    atoms = list(zip(physics.atoms, masses, strict=True))
    if isotopes := [f"{atom.name} {weight:.7g}" for atom, weight in atoms if weight != mass(atom.atomic_number)]:
        rows.append(("Masses", ", ".join(dict.fromkeys(isotopes)) + " amu"))
    if physics.spins == 2:
        moments = (
            f"{atom.name} {round(moment_of(atom.core + atom.valence), 3):+zg}"
            + (f" along {vector_text(axis)}" if physics.moment_axes and atom.is_polarised else "")
            for atom, axis in zip(physics.atoms, physics.axes, strict=True)
        )
        rows.append(("Moments", ", ".join(dict.fromkeys(moments)) + " Bohr magnetons at the start"))
    shells = (describe_shell(physics.atoms[a], shell) for a, shell in physics.hubbard_shells)
    rows += [("Hubbard U", text) for text in dict.fromkeys(shells)]
    if settings.movable is not None:
        free = settings.movable.sum(axis=1)
        rows.append(("Fixed", f"{(free == 0).sum()} atoms wholly and {(free % 3 > 0).sum()} in part, for relax"))
    return rows
