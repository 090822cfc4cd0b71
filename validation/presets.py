"""Inputs as `flapwph init` writes them, for crystals near their measured cells."""

from collections.abc import Sequence

from ase import Atoms
from ase.build import bulk
from ase.io import read
from ase.spacegroup import crystal
from ase.units import Bohr

from flapwph.model.cell import Cell
from flapwph.model.meshes import Mesh
from flapwph.model.settings import Settings
from flapwph.setup.choose import choose_functional, choose_settings, with_moments
from flapwph.setup.presets import PRESETS
from flapwph.setup.structure import Structure
from validation.compound_structures import COMPOUNDS
from validation.lab import ROOT

# Lattice constants in Å.
_ELEMENTS = {"Al": 4.04, "Ar": 4.95, "Cu": 3.55, "Fe": 2.83, "Na": 4.10, "Nb": 3.31, "Ne": 4.0, "Ni": 3.45, "Si": 5.40}
_ELEMENTS |= {"Ag": 4.05, "C": 3.55, "Li": 3.40, "Mo": 3.13, "Pb": 4.88, "Pd": 3.84, "Ta": 3.30}
_ELEMENTS |= {"Ca": 5.35, "K": 5.05, "Rh": 3.77, "V": 2.95}
BODY_CENTRED = ("Fe", "K", "Li", "Mo", "Na", "Nb", "Ta", "V")
ANTIFERROMAGNET = "antiferromagnetic NiO"
LANTHANIDES = ("Ce", "Pr", "Nd", "Pm", "Sm", "Eu", "Gd", "Tb", "Dy", "Ho", "Er", "Tm")


def _atoms(name: str) -> Atoms:
    if name == ANTIFERROMAGNET:
        return read(ROOT / "examples" / "structures" / "NiO.cif", ":")[0]  # type: ignore[return-value]
    if name in LANTHANIDES:
        return bulk(name, "fcc", a=5.6 if name == "Eu" else 5.0)
    if name == "graphite":
        sites = [(0, 0, 0.25), (1 / 3, 2 / 3, 0.25)]
        return crystal("CC", sites, spacegroup=194, cellpar=[2.45, 2.45, 6.65, 90, 90, 120])
    if name == "quartz":
        sites = [(0.4697, 0, 2 / 3), (0.4135, 0.2669, 0.7858)]
        return crystal(["Si", "O"], sites, spacegroup=154, cellpar=[4.916, 4.916, 5.403, 90, 90, 120])
    return bulk(name, a=_ELEMENTS[name]) if name in _ELEMENTS else COMPOUNDS[name]()


def from_init(
    name: str | Atoms,
    kmesh: int | Mesh | None = None,
    preset: str = "normal",
    functional: str = "lda",
    hubbard: Sequence[str] = (),
    spin_orbit: bool = False,
) -> Settings:
    atoms = _atoms(name) if isinstance(name, str) else name
    structure = Structure(Cell(atoms.cell.array / Bohr, atoms.get_scaled_positions()), atoms.numbers)
    structure = with_moments(structure, "2,-2,0,0" if name == ANTIFERROMAGNET else None)
    mesh = (kmesh, kmesh, kmesh) if isinstance(kmesh, int) else kmesh
    return choose_settings(
        structure, choose_functional(functional, 2), PRESETS[preset], mesh, None, hubbard, spin_orbit
    )


def boundary_point(name: str) -> list[float]:
    """H or X."""
    return [0.5, 0.5, -0.5] if name in BODY_CENTRED else [0, 0.5, 0.5]
