"""An input's crystal as a CIF that lists every atom, with its starting moment and its mass."""

from collections import Counter
from pathlib import Path

import numpy as np
from ase.geometry import cell_to_cellpar

from flapwph.input.spelling import printable
from flapwph.model.elements import SYMBOLS
from flapwph.model.settings import Settings
from flapwph.model.symmetry import space_group
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.setup.ase_atoms import moment_vectors, states_moments
from flapwph.setup.structure import SYMMETRY_TOLERANCE

FILM_MARK = "# flapwph: one film in empty space"
"""The line that stands for `init --film`."""
_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
_ELEMENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def _loop(tags: list[str], rows: list[str]) -> list[str]:
    return ["", "loop_", *tags, *rows]


def _numbers(values: np.ndarray, digits: int) -> str:
    return " ".join(f"{x:z.{digits}f}" for x in values)


def _losses(settings: Settings) -> list[str]:
    """What `init` would not find again in the CIF."""
    physics = settings.physics
    kinds = list(zip(physics.atoms, settings.masses.tolist(), strict=True))
    is_faint = len(space_group(physics.cell, kinds, SYMMETRY_TOLERANCE)) > len(space_group(physics.cell, kinds))
    losses = {
        f"a distortion below {SYMMETRY_TOLERANCE:g} bohr": is_faint,
        "the fixed atoms": settings.movable is not None,
        "the order of the orbitals": physics.has_orbital_order,
    }
    return [what for what, is_lost in losses.items() if is_lost]


def _ellipsoids(labels: list[str], lattice: np.ndarray, displacements: np.ndarray) -> list[str]:
    """A CIF has U in the crystal's axes, each scaled by the length of its reciprocal vector."""
    axes = np.linalg.inv(lattice) / np.linalg.norm(np.linalg.inv(lattice), axis=0)
    rows, columns = np.transpose(_ELEMENTS)
    elements = (axes.T @ displacements @ axes)[:, rows, columns]
    tags = ["_atom_site_aniso_label", *(f"_atom_site_aniso_U_{i + 1}{j + 1}" for i, j in _ELEMENTS)]
    return _loop(tags, [f"{label} {_numbers(row, 8)}" for label, row in zip(labels, elements, strict=True)])


def write_cif(settings: Settings, displacements: np.ndarray | None = None) -> str:
    """`displacements` are the atoms' mean squares [atom, 3, 3], Cartesian and in Å²."""
    physics, cell = settings.physics, settings.physics.cell.as_crystal()
    # Lengths and angles stand for right-handed axes, which would make a mirror image of a left-handed cell.
    hand = np.sign(np.linalg.det(cell.lattice))
    lattice, positions = hand * cell.lattice * BOHR_ANGSTROM, hand * cell.positions + [0, 0, physics.cell.film / 2]
    symbols, masses = [SYMBOLS[atom.atomic_number] for atom in physics.atoms], settings.masses.tolist()
    labels = [f"{symbol}{symbols[: atom + 1].count(symbol)}" for atom, symbol in enumerate(symbols)]
    isotopes = Counter(symbol for symbol, _ in set(zip(symbols, masses, strict=True)))
    types = [label if isotopes[symbol] > 1 else symbol for label, symbol in zip(labels, symbols, strict=True)]
    title = printable(settings.title)[:200].encode("ascii", "replace").decode()
    lines = [f"# Written by flapwph from: {title}", *[FILM_MARK] * physics.cell.film, "data_flapwph"]
    lines += [f"_cell_{name} {value:.10f}" for name, value in zip(_CELL, cell_to_cellpar(lattice), strict=True)]
    lines += ["_space_group_name_H-M_alt 'P 1'", "_space_group_IT_number 1"]
    lines += _loop(["_space_group_symop_operation_xyz"], ["'x, y, z'"])
    if settings.given_masses is not None:
        rows = [f"{kind} {mass:.10g}" for kind, mass in dict(zip(types, masses, strict=True)).items()]
        lines += _loop(["_atom_type_symbol", "_atom_type_atomic_mass"], rows)
    sites = zip(labels, types, positions.round(12) % 1, strict=True)
    names = ["label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy"]
    rows = [f"{label} {kind} {_numbers(position, 12)} 1" for label, kind, position in sites]
    if displacements is not None:
        names += ["U_iso_or_equiv", "adp_type"]
        rows = [f"{row} {np.trace(own) / 3:.8f} Uani" for row, own in zip(rows, displacements, strict=True)]
    lines += _loop([f"_atom_site_{name}" for name in names], rows)
    lines += [] if displacements is None else _ellipsoids(labels, lattice, displacements)
    if states_moments(physics):
        moments = moment_vectors(physics) @ np.linalg.inv(lattice / np.linalg.norm(lattice, axis=1, keepdims=True))
        lines += _loop(
            [f"_atom_site_moment.{name}" for name in ("label", "crystalaxis_x", "crystalaxis_y", "crystalaxis_z")],
            [f"{label} {_numbers(moment, 8)}" for label, moment in zip(labels, moments, strict=True)],
        )
    return "\n".join([*lines, ""])


def describe_cif(settings: Settings, path: Path) -> str:
    """Where the CIF is, and what it lacks."""
    lost = " and ".join(_losses(settings))
    return f"Its crystal is also in {path}" + f". From that, init would lose {lost}: give it the input." * bool(lost)
