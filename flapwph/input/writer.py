"""Settings to a short, self-contained inp.xml that reads back to the same physics."""

import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

import numpy as np
from lxml import etree

from flapwph.input.comments import carry_comments
from flapwph.input.configuration import NOBLE_GASES, neutral_shells
from flapwph.input.functional import FLEUR_NAMES, ONE_SPIN_ONLY
from flapwph.input.spelling import printable
from flapwph.model.elements import SYMBOLS, mass
from flapwph.model.kpoints import KPoints, PointIndex
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Functional, Physics
from flapwph.model.settings import Settings
from flapwph.model.species import Shell, Species
from flapwph.model.spin import angles
from flapwph.numerics import libxc
from flapwph.numerics.units import HARTREE_EV

Element = etree._Element
_Q_LIST = "q-mesh"


def write_input(settings: Settings, comments: Mapping[str, str] | None = None, source: Path | None = None) -> str:
    """The text of an input file. `comments` maps tags, such as "cutoffs", to a remark before the first such element.

    It also gets the comments of the input `source`, from which it is derived.
    """
    # A q mesh is named in <dfpt>, which only the newest format has.
    root = etree.Element("fleurInput", fleurInputVersion="0.39" if settings.qmesh else "0.38")
    add(root, "comment", printable(settings.title) or None)
    _add_setup(add(root, "calculationSetup"), settings)
    _add_cell(add(root, "cell"), settings)
    _add_atoms(root, settings)
    _add_phonons(add(root, "output"), settings)
    for tag, remark in (comments or {}).items():
        element = next(root.iter(tag), None)
        if element is not None:
            comment = etree.Comment(f" {re.sub('-(?=-)', '- ', printable(remark))} ")
            root.insert(0, comment) if element is root else element.addprevious(comment)
    if source is not None:
        carry_comments(source, root)
    etree.indent(root, "  ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{etree.tostring(root, encoding="unicode")}\n'


def number_text(value: float) -> str:
    """Without an exponent, which FLEUR cannot read; as a fraction where the decimals would never end."""
    fraction = Fraction(float(value)).limit_denominator(1000)
    if abs(fraction - value) < 1e-14 and 10**6 % fraction.denominator:
        return str(fraction)
    digits = 14 if abs(value) >= 1e-6 else 30 if abs(value) >= 1e-13 else 0
    rounded = round(float(value), digits)
    return np.format_float_positional(float(f"{rounded:.15g}") + 0.0, trim="-")


def row_text(values: np.ndarray) -> str:
    return " ".join(map(number_text, values))


def add(parent: Element, tag: str, text: str | None = None, **attributes: str | float | None) -> Element:
    """A child element. An attribute that is None is left out."""
    element = etree.SubElement(parent, tag)
    element.text = text
    for name, value in attributes.items():
        if isinstance(value, bool | np.bool_):
            element.set(name, "T" if value else "F")
        elif value is not None:
            element.set(name, value if isinstance(value, str) else number_text(value))
    return element


def _add_setup(setup: Element, settings: Settings) -> None:
    physics, tolerance = settings.physics, settings.density_tolerance
    smooth = {"smoothStep": physics.smooth_step or None, "softCutoff": physics.soft_cutoff or None}
    add(setup, "cutoffs", None, Kmax=physics.kmax, Gmax=physics.gmax, **smooth)
    distance = None if tolerance is None else 1000 * tolerance
    add(setup, "scfLoop", itmax=settings.max_iterations, minDistance=distance, imix="Anderson", alpha=0.05)
    confinement = None if physics.core_confinement else False
    tail_lmax = physics.core_tail_lmax or None
    add(setup, "coreElectrons", ctail=physics.core_tails, coretail_lmax=tail_lmax, l_core_confpot=confinement)
    add_functional(setup, physics.functional, physics.spins)
    _add_magnetism(setup, physics)
    if physics.dispersion:
        add(setup, "expertModes", vdW="D3")
    if settings.force_tolerance != Settings.force_tolerance:
        add(setup, "geometryOptimization", l_f=False, epsforce=settings.force_tolerance)


def _add_magnetism(setup: Element, physics: Physics) -> None:
    options = {"l_noco": bool(physics.moment_axes) or None, "fixed_moment": physics.fixed_moment or None}
    add(setup, "magnetism", None, jspins=physics.spins, **options)
    if physics.spin_orbit:
        theta, phi = angles(np.array(physics.spin_axis))
        add(setup, "soc", l_soc=True, theta=theta, phi=phi)
    if physics.splitting:
        add(setup, "fields", b_field=physics.splitting)
    if any(shell.spin_mixing and not physics.atoms[a].free_moment for a, shell in physics.hubbard_shells):
        add(setup, "ldaU", l_spinoffd=True)


def add_functional(setup: Element, functional: Functional, spins: int) -> None:
    for name, ids in FLEUR_NAMES.items():
        spelt = name.lower() == functional.name.lower()
        if spelt and ids == functional.ids and (spins == 1 or name not in ONE_SPIN_ONLY):
            add(setup, "xcFunctional", name=name, smooth=functional.smooth or None)
            return
    element = add(setup, "xcFunctional", name="LibXC", smooth=functional.smooth or None)
    if len(functional.ids) == 1:
        add(element, "LibXCID", exchange=functional.ids[0], correlation=0)
    else:
        exchange, correlation = (info.name for info in map(libxc.lookup, functional.ids) if info)
        add(element, "LibXCName", exchange=exchange, correlation=correlation)


def _add_cell(cell: Element, settings: Settings) -> None:
    physics = settings.physics
    zone = add(
        cell,
        "bzIntegration",
        valenceElectrons=physics.valence_electrons,
        mode="hist" if physics.smearing == "fermi" else physics.smearing,
        fermiSmearingEnergy=physics.smearing_width,
    )
    name = "k-mesh" if physics.kpoints.mesh else "k-points"
    add(zone, "kPointListSelection", listName=name)
    lists = add(zone, "kPointLists")
    _add_list(lists, name, physics.kpoints)
    if settings.qmesh and settings.q_list:
        _add_listed_mesh(lists, settings.qmesh, settings.q_list.points)
    elif settings.qmesh:
        _add_list(lists, _Q_LIST, KPoints.regular(settings.qmesh))
    # The identity alone says that the k points are not reduced.
    add_rows(add(add(cell, "symmetryOperations"), "symOp"), np.eye(3, 4))
    if physics.cell.film:
        _add_film(cell, physics)
    else:
        add_rows(add(add(cell, "bulkLattice", scale=1), "bravaisMatrix"), physics.cell.lattice)


def _add_film(parent: Element, physics: Physics) -> None:
    """dVac and dTilda are for FLEUR alone, and follow its generator's rule."""
    cell = physics.cell
    spheres = round(2 * (np.abs(cell.cartesian[:, 2]) + [atom.radius for atom in physics.atoms]).max() + 0.2, 2)
    element = add(parent, "filmLattice", scale=1, dVac=spheres, dTilda=spheres + 2.5, boxHeight=cell.height)
    add_rows(add(element, "bravaisMatrixFilm"), cell.lattice[:2, :2])


def add_rows(parent: Element, rows: np.ndarray) -> None:
    for number, row in enumerate(rows, 1):
        add(parent, f"row-{number}", row_text(row))


def _add_list(lists: Element, name: str, kpoints: KPoints) -> None:
    if kpoints.mesh:
        nx, ny, nz = kpoints.mesh
        shift = row_text(np.array(kpoints.shift)) if any(kpoints.shift) else None
        add(lists, "kPointList", name=name, type="mesh", nx=nx, ny=ny, nz=nz, shift=shift)
        return
    # Time reversal gives the other half.
    opposite = PointIndex(kpoints.points).find(-kpoints.points)
    order = np.arange(len(opposite))
    weights = np.where(opposite == order, 1, 2) * kpoints.weights / kpoints.weights.min()
    kept = np.flatnonzero(opposite >= order)
    element = add(lists, "kPointList", name=name, count=len(kept))
    for index in kept:
        add(element, "kPoint", row_text(kpoints.points[index]), weight=weights[index])


def _add_listed_mesh(lists: Element, mesh: Mesh, points: np.ndarray) -> None:
    """FLEUR numbers the q points as they are listed, and uses no weights."""
    nx, ny, nz = mesh
    element = add(lists, "kPointList", name=_Q_LIST, type="mesh", count=len(points), nx=nx, ny=ny, nz=nz)
    for q in points:
        add(element, "kPoint", row_text(q), weight=1)


def _add_atoms(root: Element, settings: Settings) -> None:
    """The file lists no symmetry, so each atom is a group of its own, unless it follows another's relaxXYZ."""
    physics, movable = settings.physics, settings.movable
    kinds, groups = add(root, "atomSpecies"), add(root, "atomGroups")
    names: dict[tuple[Species, float], str] = {}
    for atom, (species, weight) in enumerate(zip(physics.atoms, settings.masses.tolist(), strict=True)):
        if (species, weight) not in names:
            name = stem = printable(species.name) or SYMBOLS[species.atomic_number]
            while name in names.values():
                name = f"{stem}-{atom + 1}" if name == stem else f"{name}'"
            names[species, weight] = name
            add_species(kinds, name, species, weight)
        representatives = settings.representatives or range(len(physics.atoms))
        if representatives[atom] != atom:
            continue
        group = add(groups, "atomGroup", species=names[species, weight])
        members = np.flatnonzero(np.equal(representatives, atom)).tolist()
        for position in physics.cell.coordinates[members]:
            add(group, "filmPos" if physics.cell.film else "relPos", row_text(position))
        add_occupations(group, physics, members)
        if movable is not None:
            add(group, "force", calculate=True, relaxXYZ="".join("T" if free else "F" for free in movable[atom]))
        if physics.moment_axes:
            beta, alpha = angles(physics.axes[atom])
            add(group, "nocoParams", alpha=alpha, beta=beta, l_mtNocoPot=species.free_moment or None)


def add_occupations(group: Element, physics: Physics, members: list[int]) -> None:
    """The starting occupations of the atoms of one group."""
    for each in (each for each in physics.starting_occupations if each.atom in members):
        for spin, matrix in zip(("up", "down") if physics.spins == 2 else (None,), each.matrices, strict=True):
            member = members.index(each.atom) + 1 if len(members) > 1 else None
            elements = row_text(matrix.round(13).ravel())
            add(group, "occupations", elements, l=each.l, spin=spin, atom=member)


def _labels(shells: tuple[Shell, ...], noble_gas: bool = False) -> str:
    labels = [shell.label for shell in shells]
    for symbol, z in reversed(NOBLE_GASES.items()) if noble_gas else ():
        inner = {shell.label for shell in neutral_shells(z)}
        if inner <= set(labels):
            return " ".join([f"[{symbol}]", *(f"({label})" for label in labels if label not in inner)])
    return " ".join(f"({label})" for label in labels)


def add_species(parent: Element, name: str, species: Species, weight: float) -> None:
    z = species.atomic_number
    isotope = None if weight == mass(z) else weight
    element = add(parent, "species", name=name, element=SYMBOLS[z], atomicNumber=z, mass=isotope)
    add(element, "mtSphere", radius=species.radius, gridPoints=species.grid_points, logIncrement=species.log_increment)
    add(element, "atomicCutoffs", lmax=species.lmax, lnonsphr=species.lnonsphr)
    config = add(element, "electronConfig")
    add(config, "coreConfig", _labels(species.core, noble_gas=True) or None)
    add(config, "valenceConfig", _labels(species.valence))
    for shell in species.core + species.valence:
        if not np.allclose([shell.up, shell.down], abs(shell.kappa), rtol=0, atol=1e-12):
            add(config, "stateOccupation", state=f"({shell.label})", spinUp=shell.up, spinDown=shell.down)
    s, p, d, f = species.principal
    add(element, "energyParameters", s=s, p=p, d=d, f=f)
    for hubbard in species.hubbard:
        u, j = (round(value * HARTREE_EV, 12) for value in (hubbard.u, hubbard.j))
        add(element, "ldaU", l=hubbard.l, U=u, J=j, l_amf=hubbard.mean_field)
    for orbital in species.local_orbitals:
        add(element, "lo", type=orbital.kind, l=orbital.l, n=orbital.n, eDeriv=orbital.derivative or None)
    if species.spin_orbit_scale != 1 or species.splitting:
        add(element, "special", socscale=species.spin_orbit_scale, b_field_mt=species.splitting)


def _add_phonons(output: Element, settings: Settings) -> None:
    if not (len(settings.qpoints) or settings.qmesh or settings.born or settings.sum_rule or settings.born_neutrality):
        return
    first, last = settings.q_range or (settings.q_list and settings.q_list.span) or (None, None)
    choices = {"startq": first, "stopq": last, "l_sumrule": settings.sum_rule or None}
    born = {"l_borneffcharge": settings.born or None, "bornNeutrality": settings.born_neutrality}
    if settings.qmesh:
        block = add(output, "dfpt", None, l_dfpt=True, l_phonon=True, **born)
        add(block, "phonon", None, qptsListName=_Q_LIST, **choices)
    else:
        vectors = add(add(output, "juPhon", None, l_dfpt=True, **born, **choices), "qVectors")
        for q in settings.qpoints:
            add(vectors, "q", row_text(q))
