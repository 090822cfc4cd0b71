"""An input's settings for ASE's atoms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from ase import Atoms

from flapwph.errors import InputError
from flapwph.input.configuration import moment_of
from flapwph.input.magnetism import AXIS_TOLERANCE, with_ideal_axes
from flapwph.input.validate import check_kpoint_count, check_lattice, check_physics, neutral_valence
from flapwph.model.cell import Cell
from flapwph.model.elements import SYMBOLS
from flapwph.model.film import boxed, film_cell
from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import as_mesh
from flapwph.model.physics import Physics, Vector
from flapwph.model.species import Shell, Species
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.setup.ase_atoms import starting_moments
from flapwph.setup.matching import Match, as_it_is, find_match
from flapwph.setup.moments import polarised

_MOST_STRAIN = 0.3
"""Beyond this change of shape, the input's k mesh no longer suits a cell."""
_FAR = 1.5
"""In bohr. An atom that is further from its place may be another one."""
_SAME_MOMENT = 0.01
_OWN_ATOMS = "Start from the calculator's structure()"


def _cell_of(atoms: Atoms, template: Cell) -> Cell:
    lattice = atoms.cell.array / BOHR_ANGSTROM
    if (atoms.pbc != template.periodic).any():
        kind = "film" if template.film else "bulk crystal"
        raise InputError(
            f"The input is a {kind}, and the atoms have pbc={atoms.pbc.tolist()}.",
            f"Give them a cell and set pbc={template.periodic.tolist()}, or use another input.",
        )
    if not np.isfinite(atoms.positions).all():
        raise InputError("An atom's position is not finite.", "Mend the structure.")
    if not template.film:
        check_lattice(lattice)
        return Cell(lattice, atoms.get_scaled_positions(wrap=False))
    if np.abs(lattice[:2, 2]).max() > 1e-8 or not abs(np.linalg.det(lattice[:2, :2])) > 1e-4:
        raise InputError("A film's first two lattice vectors must span the x-y plane.", "Turn the atoms and the cell.")
    places = atoms.positions / BOHR_ANGSTROM
    places[:, :2] = places[:, :2] @ np.linalg.inv(lattice[:2, :2])
    return boxed(film_cell(lattice[:2, :2], places, template.height), atoms.numbers.tolist())


def _kpoints(kpts: Sequence[int] | None, template: Physics, match: Match | None) -> KPoints:
    """`kpts` counts along the atoms' own lattice vectors."""
    if kpts is None:
        if match is None or match.strain > _MOST_STRAIN:
            what = "These are not the input's atoms" if match is None else "The cell has another shape than the input's"
            raise InputError(f"{what}, so its k mesh does not apply.", "Give kpts=(N, N, N).")
        return template.kpoints
    sizes = np.asarray(kpts)
    if sizes.shape != (3,) or sizes.dtype.kind != "i" or sizes.min() < 1:
        raise InputError(f"kpts={kpts!r} is not the size of a mesh.", "Give three positive integers.")
    check_kpoint_count(sizes.astype(float).prod())
    mesh = KPoints.regular(template.cell.flat(sizes), template.kpoints.shift)
    if match is None or (match.basis == np.eye(3)).all():
        return mesh
    points = mesh.points @ match.basis.T
    points -= np.floor(points + 1e-9)
    return as_mesh(points) or KPoints(points, mesh.weights)


def _flipped(species: Species) -> Species:
    def flipped(shells: tuple[Shell, ...]) -> tuple[Shell, ...]:
        return tuple(replace(shell, up=shell.down, down=shell.up) for shell in shells)

    return replace(species, core=flipped(species.core), valence=flipped(species.valence))


def _but_for_its_moment(species: Species) -> object:
    return replace(species, core=(), valence=()), neutral_valence(species)


def _by_element(numbers: np.ndarray, template: Physics, moments: np.ndarray | None) -> np.ndarray:
    """For each atom one of the input's. Given `moments` tell apart those that differ in nothing else."""
    sources, starts = {}, np.abs(starting_moments(template))
    for z in set(numbers.tolist()):
        alike = [a for a, atom in enumerate(template.atoms) if atom.atomic_number == z]
        kinds = {template.atoms[a] if moments is None else _but_for_its_moment(template.atoms[a]) for a in alike}
        if len(kinds) != 1:
            raise InputError(
                f"The input has {len(kinds)} species of {SYMBOLS[z]}, and exactly one is needed.",
                f"{_OWN_ATOMS}, give the atoms initial moments, or use an input with one species for each element.",
            )
        sources[z] = alike[starts[alike].argmax()]
    return np.array([sources[z] for z in numbers.tolist()])


def _given_moments(atoms: Atoms, template: Physics) -> np.ndarray | None:
    """None leaves them to the input."""
    moments = atoms.get_initial_magnetic_moments()
    if moments.any() and template.spins == 1:
        raise InputError("These initial moments cannot be used.", 'They need an input with jspins="2".')
    if atoms.has("initial_magmoms") and not moments.any() and starting_moments(template).any():
        raise InputError(
            "The atoms' initial moments are all zero, and the input is that of a magnet.",
            "Use an input without spin, or take the input's moments with atoms.set_initial_magnetic_moments(None).",
        )
    return moments if moments.any() else None


def _with_directions(physics: Physics, moments: np.ndarray, starts: np.ndarray) -> tuple[Physics, np.ndarray]:
    """With the axes that vectors set, and each atom's moment along its own."""
    if moments.ndim == 1:
        if physics.moment_axes:
            raise InputError(
                "The input is non-collinear, so each magnetic atom needs a direction.",
                "Give initial moments as vectors.",
            )
        return physics, moments
    sizes = np.linalg.norm(moments, axis=1)
    if physics.moment_axes:
        signed = np.where(starts < 0, -sizes, sizes)
        axes = np.where(sizes[:, None] > 0, moments / np.where(sizes > 0, signed, 1)[:, None], physics.moment_axes)
        return replace(physics, moment_axes=_vectors(axes)), signed
    axis = moments[sizes.argmax()] / sizes.max() * (-1 if starts[sizes.argmax()] < 0 else 1)
    if not physics.spin_orbit or (np.linalg.norm(np.cross(moments, axis), axis=1) > AXIS_TOLERANCE * sizes).any():
        raise InputError(
            "These initial moments cannot be used.",
            'Vectors need an input with l_noco="T", or with spin-orbit coupling if they are parallel.',
        )
    return replace(physics, spin_axis=_vectors(axis[None])[0]), moments @ axis


def _vectors(rows: np.ndarray) -> tuple[Vector, ...]:
    return tuple((x, y, z) for x, y, z in rows.tolist())


def _started(species: Species, start: float, moment: float) -> Species:
    """With ASE's initial moment in place of the input's `start`."""
    if abs(moment) > _SAME_MOMENT and not start:
        raise InputError(f"The input gives {species.name} no starting moment.", "Give it one, or the atom none.")
    species = _flipped(species) if moment * start < 0 else species
    if abs(abs(moment) - abs(start)) < _SAME_MOMENT:
        return species
    return replace(species, valence=polarised(species.atomic_number, species.valence, moment - moment_of(species.core)))


def _with_occupations(physics: Physics, template: Physics, match: Match | None, flips: np.ndarray) -> Physics:
    if not template.starting_occupations:
        return physics
    if match is None or (template.has_orbital_order and not match.is_as_listed):
        raise InputError(
            "The input's starting occupations belong to its own atoms, in its order.",
            f"{_OWN_ATOMS}, or use an input with these very atoms.",
        )
    occupations = (
        replace(each, matrices=each.matrices[::-1]) if flips[each.atom] else each
        for each in template.starting_occupations
    )
    return replace(physics, starting_occupations=tuple(occupations))


def _sources(numbers: np.ndarray, template: Physics, match: Match | None, moments: np.ndarray | None) -> np.ndarray:
    """The input's atom for each of the matched ones. Places alone cannot tell the sublattices of a magnet apart."""
    is_near, own = match is not None and match.distance < _FAR, np.arange(len(numbers))
    if is_near and (moments is not None or (match and match.is_as_listed) or not starting_moments(template).any()):
        return own
    if template.moment_axes and moments is None:
        raise InputError(
            "The input is non-collinear, and these are not its atoms in its order, so each needs a direction.",
            f"{_OWN_ATOMS}, or give initial moments as vectors.",
        )
    by_element = _by_element(numbers, template, moments)
    return own if match else by_element


def physics_of(atoms: Atoms, template: Physics, kpts: Sequence[int] | None) -> tuple[Physics, Match]:
    """The input's crystal is put into the input's own cell, order and axes, from which the match leads back."""
    cell, moments = _cell_of(atoms, template.cell), _given_moments(atoms, template)
    if atoms.get_initial_charges().any():
        raise InputError("Charged atoms are not supported.", "Remove the initial charges.")
    match = find_match(cell, atoms.numbers, template.cell, np.array([atom.atomic_number for atom in template.atoms]))
    used = match or as_it_is(len(atoms))
    order = np.argsort(used.sources)
    if moments is not None:
        moments = moments[order] @ used.spin_rotation if moments.ndim > 1 else moments[order]
    kpoints, sources = _kpoints(kpts, template, match), _sources(atoms.numbers[order], template, match, moments)
    species, starts = tuple(template.atoms[a] for a in sources), starting_moments(template)[sources]
    physics = replace(
        template,
        cell=used.as_the_input(cell),
        atoms=species,
        kpoints=kpoints,
        moment_axes=_vectors(template.axes[sources]) if template.moment_axes else (),
        fixed_moment=template.fixed_moment * len(species) / len(template.atoms),
        valence_electrons=sum(map(neutral_valence, species)),
    )
    physics, moments = (physics, starts) if moments is None else _with_directions(physics, moments, starts)
    physics = replace(physics, atoms=tuple(map(_started, species, starts.tolist(), moments.tolist())))
    physics = _with_occupations(physics, template, match, moments * starts < 0)
    check_physics(physics)
    return with_ideal_axes(physics), used
