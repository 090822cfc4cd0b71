"""inp.xml to Settings."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from flapwph.input import validate
from flapwph.input.configuration import moment_of
from flapwph.input.document import Document, Node, find_file
from flapwph.input.functional import read_functional
from flapwph.input.magnetism import with_ideal_axes, with_magnetism
from flapwph.input.occupations import with_starting_occupations
from flapwph.input.operations import read_operations
from flapwph.input.qpoints import with_phonons
from flapwph.input.sampling import find_zone, read_kpoints
from flapwph.input.schema import check_schema
from flapwph.input.species import find_species
from flapwph.input.spelling import quote
from flapwph.input.structure import InputStructure, make_ideal, read_leaders, read_masses, read_movable, read_structure
from flapwph.input.switches import note_skipped, refuse_unsupported
from flapwph.model.elements import SYMBOLS
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Functional, Physics
from flapwph.model.remedy import init_command
from flapwph.model.settings import Settings
from flapwph.model.species import Species
from flapwph.numerics.d3 import damping_parameters
from flapwph.numerics.units import BOLTZMANN

# FLEUR's users rerun a file with a low itmax until it converges, so a lower one is no wish to stop early.
_LEAST_ITERATIONS = Settings.max_iterations
_LOOSEST_DENSITY_TOLERANCE = 1e-6
_ELECTRON_TOLERANCE = 0.05


def read_input(path: str | PathLike[str], kmesh: Mesh | None = None) -> Settings:
    """Reads and checks an input file. Raises InputError, with file and line, if it is wrong or not supported.

    A `kmesh` through Γ stands in for the selected k points if those are a band path.
    """
    document = Document(Path(path))
    root = document.root
    refuse_unsupported(root)
    check_schema(root)
    physics, structure, rotations = _read_physics(root, kmesh)
    setup = root.need("calculationSetup")
    loop = setup.optional("scfLoop")
    _check_unused(setup.need("cutoffs"), loop)
    movable = read_movable(structure)
    settings = Settings(
        physics,
        max_iterations=max(loop.integer("itmax", 0), _LEAST_ITERATIONS),
        density_tolerance=_density_tolerance(loop),
        force_tolerance=setup.optional("geometryOptimization").real("epsforce", 0) or Settings.force_tolerance,
        movable=movable,
        representatives=read_leaders(structure, movable),
        given_masses=read_masses(structure),
        title=" ".join(root.optional("comment").content.split()),
    )
    settings = with_phonons(settings, root, rotations)
    note_skipped(root)
    driven = physics.splitting or physics.fixed_moment or any(atom.splitting for atom in physics.atoms)
    if physics.spins == 2 and not (physics.starting_occupations or driven):
        _note_magnetic_start(setup.need("magnetism"), structure)
    if find_file(document.path.parent, "enpara"):
        document.notes.append("The file enpara is not read: energy parameters follow from <energyParameters>.")
    return replace(settings, notes=tuple(dict.fromkeys(document.notes)))


def _read_physics(root: Node, kmesh: Mesh | None) -> tuple[Physics, InputStructure, np.ndarray]:
    """The physics, the crystal as it was written, and its rotations."""
    setup, zone = root.need("calculationSetup"), find_zone(root)
    cutoffs, core = setup.need("cutoffs"), setup.need("coreElectrons")
    spins = setup.need("magnetism").integer("jspins")
    functional = read_functional(root, spins)
    listed = read_operations(root)
    structure = read_structure(root, spins, listed)
    kmax, gmax, soft_cutoff = cutoffs.real("Kmax"), cutoffs.real("Gmax"), cutoffs.real("softCutoff", 0)
    with cutoffs.blamed():
        validate.check_cutoffs(structure.cell.lattice, structure.atoms, kmax, gmax, soft_cutoff)
    electrons = _valence_electrons(zone, structure)
    mode = zone.choice("mode", ("hist", "gauss", "cold", "tria", "tetra"), "hist")
    width = _smearing_width(zone)
    if mode in ("tria", "tetra"):
        zone.note(f"Tetrahedra are not used: Fermi-Dirac smearing of {width:g} Ha takes their place.")
    cell, operations = make_ideal(structure)
    if cell.film and not core.flag("ctail"):
        core.note('In a film the core\'s tails follow their atoms, as with ctail="T", to keep them out of the vacuum.')
    rotations = np.unique([operation.rotation for operation in operations], axis=0)
    physics = Physics(
        cell=cell,
        atoms=structure.atoms,
        kpoints=read_kpoints(zone, cell, rotations, listed, kmesh),
        functional=functional,
        kmax=kmax,
        gmax=gmax,
        valence_electrons=electrons,
        spins=spins,
        smearing="gauss" if mode == "gauss" else "cold" if mode == "cold" else "fermi",
        smearing_width=width,
        core_tails=core.flag("ctail") or cell.film,
        core_tail_lmax=min(core.integer("coretail_lmax", 0), max(species.lmax for species in structure.atoms)),
        core_confinement=core.flag("l_core_confpot", True),
        dispersion=_dispersion(setup.optional("expertModes"), functional),
        smooth_step=cutoffs.flag("smoothStep"),
        soft_cutoff=soft_cutoff,
    )
    physics = with_magnetism(with_starting_occupations(physics, structure.groups, listed), setup, structure.groups)
    return with_ideal_axes(physics), structure, rotations


def _valence_electrons(zone: Node, structure: InputStructure) -> float:
    """The count that makes the cell neutral, after checking that the file says the same, twice."""
    needed = [validate.neutral_valence(species) for species in structure.atoms]
    stated = zone.real("valenceElectrons", sum(needed))
    with zone.blamed():
        validate.check_electrons(structure.atoms, stated, _ELECTRON_TOLERANCE)
    if abs(stated - sum(needed)) > 1e-5:
        zone.note(f"valenceElectrons = {stated:g} is taken as {sum(needed):g}, which makes the cell neutral.")
    excess = np.array([sum(shell.up + shell.down for shell in atom.valence) for atom in structure.atoms]) - needed
    if abs(excess.sum()) > _ELECTRON_TOLERANCE:
        atom = int(np.abs(excess).argmax())
        node = find_species(structure.groups[atom])
        raise (node.find("electronConfig") or node).error(
            f"The electron configuration of {quote(structure.atoms[atom].name)} holds {needed[atom] + excess[atom]:g} "
            f"valence electrons, and the neutral atom has {needed[atom]:g}.",
            "Mend valenceConfig or a stateOccupation. A shell without a stateOccupation is full.",
        )
    return sum(needed)


def _smearing_width(zone: Node) -> float:
    if not zone.has("fermiSmearingTemp"):
        return zone.real("fermiSmearingEnergy", Physics.smearing_width)
    if zone.has("fermiSmearingEnergy"):
        raise zone.error("Both fermiSmearingEnergy and fermiSmearingTemp are given.", "Keep one of them.")
    return zone.real("fermiSmearingTemp") * BOLTZMANN


def _dispersion(modes: Node, functional: Functional) -> bool:
    if not modes.text("vdW", "") or modes.choice("vdW", ("NONE", "D3")) == "NONE":
        return False
    if damping_parameters(functional.ids) is None:
        raise modes.error(
            f"The functional {quote(functional.name)} has no D3 parameters.",
            'Choose one that has, such as "pbe" or "PBEs", or remove vdW.',
        )
    modes.note("D3 is the published form with zero damping and this functional's parameters; FLEUR's has fewer terms.")
    return True


def _check_unused(cutoffs: Node, loop: Node) -> None:
    """These only steer FLEUR, but nonsense in one of them is a sign of a damaged file."""
    cutoffs.real("GmaxXC", 0)
    if cutoffs.text("numbands", "all").lower() != "all":
        cutoffs.integer("numbands")
    for name in ("spinf", "maxIterBroyd", "precondParam"):
        loop.real(name, 0)
    if not 0 <= (alpha := loop.real("alpha", 0)) <= 2:
        raise loop.error(f"alpha = {alpha:g} is out of range.", "Give a value from 0 to 2.")


def _density_tolerance(loop: Node) -> float | None:
    """In electrons/bohr³; minDistance is in thousandths of that."""
    tolerance = loop.real("minDistance", 0) / 1000
    if tolerance > _LOOSEST_DENSITY_TOLERANCE * (1 + 1e-9):
        loop.note(f"minDistance is too loose for phonons, so {1000 * _LOOSEST_DENSITY_TOLERANCE:g} is used.")
    return min(tolerance, _LOOSEST_DENSITY_TOLERANCE) or None


def _has_open_inner_shell(atom: Species) -> bool:
    return any(shell.l > 1 and 0 < shell.up + shell.down < 2 * abs(shell.kappa) for shell in atom.valence)


def _note_magnetic_start(magnetism: Node, structure: InputStructure) -> None:
    if all(abs(moment_of(species.core + species.valence)) < 1e-9 for species in structure.atoms):
        # The heaviest element with an open d or f shell is the likeliest to carry one.
        likeliest = max(structure.atoms, key=lambda atom: (_has_open_inner_shell(atom), atom.atomic_number))
        command = init_command(moments=f"{SYMBOLS[likeliest.atomic_number]}=2")
        magnetism.note(f"No atom has a starting moment, so none will form. Give one, as by: {command}")
        return
    flips = set()
    for group in dict.fromkeys(structure.groups):
        species = find_species(group)
        turned = (
            node.real("flipSpinTheta", 0) != 0
            for node in (species, *species.all("modInitDen"), *group.all("modInitDen"))
        )
        flips.add(any(turned) or species.flag("flipSpin"))
    if len(flips) > 1:
        magnetism.note(
            "Some atoms are marked for FLEUR's spin flip, which is not applied. For an antiferromagnet, give them a "
            'negative magMom or flipSpins="T" in <electronConfig>.'
        )
