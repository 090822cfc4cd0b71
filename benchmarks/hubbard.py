"""A Hubbard U from linear response, by flapwph and by hp.x, on the same meshes and with PBEsol.

The pseudopotentials and cutoffs are those of hp.x's own examples. Its threshold is its default, which is looser.
"""

import shutil
from pathlib import Path

import numpy as np

from benchmarks.codes import espresso
from benchmarks.codes.ours import COMMAND, Flapwph
from benchmarks.codes.text import matches, numbers
from benchmarks.job import Job, Stage
from flapwph.model.elements import SYMBOLS, mass

_PSEUDOPOTENTIALS = {
    "Li": "Li.pbesol-s-rrkjus_psl.0.2.1.UPF",
    "O": "O.pbesol-n-rrkjus_psl.0.1.UPF",
    "Co": "Co.pbesol-spn-rrkjus_psl.0.3.1.UPF",
    "Ni": "Ni.pbesol-n-rrkjus_psl.0.1.UPF",
}
HUBBARD_JOBS = tuple(
    Job(name, kmesh, hubbard=(f"{element}=0",), qmesh=2, functional="PBEs")
    for kmesh in (2, 4)
    for name, element in (("NiO", "Ni"), ("LiCoO2", "Co"))
)


class OurHubbard(Flapwph):
    NAME = "flapwph hubbard"

    def stages(self, job: Job) -> list[Stage]:
        options = ["--qmesh", *[str(job.qmesh)] * 3, "--no-errors", "--jobs", str(job.cores)]
        return [Stage("hubbard", [*COMMAND, "hubbard", "inp.xml", *options], self.files(job))]


def _ground_state(job: Job, occupations: str, start: str = "") -> str:
    """hp.x wants the atoms with a U first. Each sublattice of an antiferromagnet is a species."""
    physics = job.physics
    order = sorted(range(len(physics.atoms)), key=lambda a: not physics.atoms[a].hubbard)
    kinds = list(dict.fromkeys(physics.atoms[a] for a in order))
    symbols = {kind: SYMBOLS[kind.atomic_number] for kind in kinds}
    names = {kind: f"{symbols[kind]}{number}" for number, kind in enumerate(kinds, 1)}
    signs = (np.sign(round(sum(shell.up - shell.down for shell in kind.valence), 6)) for kind in kinds)
    moments = "".join(f", starting_magnetization({number})={sign / 2}" for number, sign in enumerate(signs, 1))
    lines = [
        f"&control\noutdir='.', pseudo_dir='{espresso.pseudo_folder()}'\n/",
        f"&system\nibrav=0, nat={len(order)}, ntyp={len(kinds)}, ecutwfc=50, ecutrho=400, {occupations}",
        f"nspin=2{'' if start else moments}" if physics.spins == 2 else "",
        f"/\n&electrons\nconv_thr=1e-10{start}\n/",
        "ATOMIC_SPECIES",
        *(f"{names[kind]} {mass(kind.atomic_number)} {_PSEUDOPOTENTIALS[symbols[kind]]}" for kind in kinds),
        "CELL_PARAMETERS bohr",
        *map(numbers, physics.cell.lattice),
        "ATOMIC_POSITIONS crystal",
        *(f"{names[physics.atoms[a]]} {numbers(physics.cell.positions[a])}" for a in order),
        f"K_POINTS automatic\n{' '.join(map(str, job.kmesh))} 0 0 0",
        "HUBBARD ortho-atomic",
        *(f"U {names[kind]}-3d 0.0001" for kind in kinds if kind.hubbard),
    ]
    return "\n".join([*lines, ""])


class Hp:
    """A magnetic insulator takes two ground states, the second with fixed occupations, as its manual asks."""

    NAME = "Quantum ESPRESSO hp.x"

    def absent(self) -> str | None:
        return espresso.absent() or (None if shutil.which("hp.x") else "no hp.x")

    def stages(self, job: Job) -> list[Stage]:
        inputs = {"scf": _ground_state(job, "occupations='fixed'")}
        if job.physics.spins == 2:
            fixed = f"occupations='fixed', tot_magnetization=0, nbnd={_bands(job)}"
            inputs = {
                "smeared": _ground_state(job, f"occupations='smearing', degauss=0.001, nbnd={_bands(job)}"),
                "scf": _ground_state(job, fixed, ", startingpot='file', startingwfc='file'"),
            }
        mesh = ", ".join(f"nq{axis}={job.qmesh}" for axis in (1, 2, 3))
        stages = [Stage(name, ["pw.x", "-in", f"{name}.in"], {f"{name}.in": text}) for name, text in inputs.items()]
        return [*stages, Stage("hp", ["hp.x", "-in", "hp.in"], {"hp.in": f"&inputhp\noutdir='.', {mesh}\n/\n"})]

    def version(self, folder: Path) -> str:
        return espresso.version(folder)

    def frequencies(self, job: Job, folder: Path) -> list[list[float]]:
        matches(r"(Hubbard U parameters)", folder / "pwscf.Hubbard_parameters.dat")
        return []


def _bands(job: Job) -> int:
    """Of an oxide's two spins, with a few empty ones."""
    return 5 * len(job.physics.atoms)
