"""Quantum ESPRESSO: pw.x and ph.x with the pseudopotentials of its own distribution."""

import os
import shutil
from pathlib import Path

import numpy as np

from benchmarks.codes.text import matches, numbers
from benchmarks.job import FERMI_WIDTH, Job, RunError, Stage
from flapwph.model.elements import SYMBOLS, mass
from flapwph.model.physics import Physics

NAME = "Quantum ESPRESSO"

_PSEUDOPOTENTIALS = {
    "B": "B.pz-vbc.UPF",
    "C": "C.pz-rrkjus.UPF",
    "O": "O.pz-rrkjus.UPF",
    "Mg": "Mg.pz-n-vbc.UPF",
    "Al": "Al.pz-vbc.UPF",
    "Si": "Si.pz-vbc.UPF",
    "Ti": "Ti.pz-sp-van_ak.UPF",
    "Cu": "Cu.pz-d-rrkjus.UPF",
    "Pt": "Pt.rel-pz-n-rrkjus.UPF",
}
_WITH_PBE = {symbol: f"{symbol}.pbe-n-rrkjus_psl.1.0.0.UPF" for symbol in ("B", "N")}
_FILM_CELL = 23.0
"""The height in bohr. Its cut-off interaction needs twice the thickness of the density."""
# Of the wave functions and the density, in Ry.
_CUTOFFS = {"cu": (35, 350), "si": (30, 120), "Al": (25, 100), "MgB2": (40, 160), "AlB2": (40, 160), "BN": (45, 330)}
_CUTOFFS["Cu"] = _CUTOFFS["cu"]
_ULTRASOFT_CUTOFFS = (35, 300)
_SMEARINGS = {"fermi": "fermi-dirac", "cold": "cold"}


def pseudo_folder() -> Path:
    return Path(os.environ.get("ESPRESSO_PSEUDO", "/usr/share/espresso/pseudo")).absolute()


def absent() -> str | None:
    missing = [program for program in ("pw.x", "ph.x") if not shutil.which(program)]
    missing += [
        name for name in (*_PSEUDOPOTENTIALS.values(), *_WITH_PBE.values()) if not (pseudo_folder() / name).exists()
    ]
    return f"no {missing[0]}; conda-forge has qe, and Debian quantum-espresso-data" if missing else None


def _ground_state(job: Job, dense: bool = False, supercell: Physics | None = None) -> str:
    """Lengths are in units of celldm(1), the length of the first lattice vector."""
    physics = supercell or job.physics
    cell, elements = physics.cell, {atom.atomic_number for atom in physics.atoms}
    cell, files = (cell.with_height(_FILM_CELL), _WITH_PBE) if cell.film else (cell, _PSEUDOPOTENTIALS)
    wave_cutoff, density_cutoff = _CUTOFFS.get(job.crystal, _ULTRASOFT_CUTOFFS)
    unit = np.linalg.norm(cell.lattice[0])
    smearing = (
        f"occupations='smearing', smearing='{_SMEARINGS[physics.smearing]}', degauss={2 * physics.smearing_width}"
    )
    lattice = "\n".join(numbers(row) for row in cell.lattice / unit)
    species = "\n".join(f"{SYMBOLS[z]} {mass(z)} {files[SYMBOLS[z]]}" for z in sorted(elements))
    sites = zip(physics.atoms, cell.positions, strict=True)
    positions = "\n".join(f"{SYMBOLS[atom.atomic_number]} {numbers(x)}" for atom, x in sites)
    switches = ", noncolin=.true., lspinorb=.true." if physics.spin_orbit else ""
    if dense:
        switches += ", la2F=.true."
    return f"""&control
calculation='scf', outdir='.', pseudo_dir='{pseudo_folder()}'{", tprnfor=.true., disk_io='none'" if supercell else ""}
/
&system
ibrav=0, celldm(1)={unit:.14f}, nat={len(physics.atoms)}, ntyp={len(elements)}
ecutwfc={wave_cutoff}, ecutrho={density_cutoff}{", assume_isolated='2D'" if cell.film else ""}
{smearing if job.metal else "occupations='fixed'"}{switches}
/
&electrons
conv_thr={"1e-8" if supercell else "1e-10"}
/
ATOMIC_SPECIES
{species}
CELL_PARAMETERS alat
{lattice}
ATOMIC_POSITIONS crystal
{positions}
K_POINTS automatic
{" ".join(map(str, [job.fermi_mesh] * 3 if dense else physics.kpoints.mesh or ()))} 0 0 0
"""


def forces(job: Job, supercell: Physics) -> str:
    """The input for those in a supercell of the job's crystal."""
    return _ground_state(job, supercell=supercell)


def stages(job: Job) -> list[Stage]:
    cell = job.physics.cell
    q = cell.fold(np.array(job.qpoints))[0] @ cell.reciprocal * np.linalg.norm(cell.lattice[0]) / (2 * np.pi)
    options = f"outdir='.', tr2_ph=1e-14, epsil=.{str(job.born).lower()}."
    if job.qmesh:
        options += ", ldisp=.true., " + ", ".join(f"nq{axis}={job.qmesh}" for axis in (1, 2, 3))
    first = []
    if job.fermi_mesh:
        # Its quickest way: the dense mesh gives energies alone, and the matrix elements are interpolated to it.
        options += f", fildvscf='dv', electron_phonon='interpolated', el_ph_sigma={2 * FERMI_WIDTH}, el_ph_nsigma=1"
        first = [Stage("dense", ["pw.x", "-in", "dense.in"], {"dense.in": _ground_state(job, dense=True)})]
    phonon = f"benchmark\n&inputph\n{options}\n/\n{'' if job.qmesh else numbers(q)}\n"
    return [
        *first,
        Stage("scf", ["pw.x", "-in", "scf.in"], {"scf.in": _ground_state(job)}),
        Stage("dfpt", ["ph.x", "-in", "dfpt.in"], {"dfpt.in": phonon}),
    ]


def version(folder: Path) -> str:
    return matches(r"Program PWSCF v\.(\S+)", folder / "scf.log")[0]


def frequencies(job: Job, folder: Path) -> list[list[float]]:
    matches(r"(convergence has been achieved)", folder / "scf.log")
    # ph.x prints frequencies only once every representation has converged.
    found = np.array(matches(r"freq \(\s*\d+\) =.*=\s*(\S+) \[cm-1\]", folder / "dfpt.log"), float)
    if len(found) != 3 * len(job.physics.atoms) * len(job.qpoints):
        raise RunError(f"{folder / 'dfpt.log'} lacks some q points.")
    # Those of a mesh come in its own order, with Γ first.
    return list(np.sort(found.reshape(len(job.qpoints), -1)).tolist())
