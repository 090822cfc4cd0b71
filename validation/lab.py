"""Runs flapwph's own commands on the examples and on variants of them, in a work folder from which they resume."""

import hashlib
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import flapwph
from flapwph.cli.main import run
from flapwph.crystal.kpoints import KPoints
from flapwph.dfpt.results import ForceConstants
from flapwph.input.reader import read_input
from flapwph.input.settings import LocalOrbital, Physics, Settings
from flapwph.input.writer import write_input
from flapwph.phonons import modes
from flapwph.store.files import write_text
from flapwph.store.fingerprint import fingerprint
from flapwph.store.results import Results
from flapwph.workflows.fd import Choices, FiniteDisplacements
from flapwph.workflows.supercells import parse_matrix
from flapwph.workflows.tasks import Run

ROOT = Path(__file__).resolve().parent.parent
PAPER_CRYSTALS = ("Na", "Fe", "Ni", "Cu", "Si", "Ne")

_SOLVER = ("atom", "crystal", "dfpt", "lapw", "numerics", "scf", "terms")


def example(name: str) -> Settings:
    return read_input(ROOT / "examples" / name.lower() / "inp.xml")


def varied(settings: Settings, *, qpoints: Any = None, kmesh: Any = None, **physics: Any) -> Settings:
    """The input with other q points, another k mesh (one size or three), or other fields of its Physics."""
    if kmesh is not None:
        n1, n2, n3 = np.broadcast_to(kmesh, 3).tolist()
        physics["kpoints"] = KPoints.regular((n1, n2, n3))
    if qpoints is not None:
        settings = replace(settings, qpoints=np.array(qpoints, float).reshape(-1, 3), qmesh=None)
    return replace(settings, physics=replace(settings.physics, **physics))


def with_species(settings: Settings, **changes: Any) -> Settings:
    return varied(settings, atoms=tuple(replace(atom, **changes) for atom in settings.physics.atoms))


def with_second_derivatives(settings: Settings, lmax: int) -> Settings:
    """An element's input with a local orbital of the second energy derivative added for each l up to `lmax`."""
    atom = settings.physics.atoms[0]
    added = tuple(LocalOrbital("SCLO", l, n, 2) for l, n in enumerate(atom.principal[: lmax + 1]))
    return with_species(settings, local_orbitals=atom.local_orbitals + added)


def frequencies(physics: Physics, matrix: np.ndarray) -> np.ndarray:
    return modes.frequencies(matrix, modes.standard_masses(physics))


@cache
def _solver_digest() -> str:
    package = Path(flapwph.__file__).parent
    sources = sorted(path for name in _SOLVER for path in (package / name).glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


class Lab:
    """Each state of the solver's source has its own folder, so no result of older code is taken for a new one."""

    def __init__(self, work: Path, jobs: int | None) -> None:
        self.folder, self._jobs = work / _solver_digest(), ["--jobs", str(jobs)] if jobs else []

    def command(self, name: str, settings: Settings, *options: str) -> Path:
        """Runs `flapwph NAME` to its end, and returns the folder of the results."""
        folder = self.folder / fingerprint(settings.physics)
        write_text(folder / "inp.xml", write_input(settings))
        with (folder / "log").open("a", buffering=1) as log, redirect_stdout(log), redirect_stderr(log):
            status = run([name, str(folder / "inp.xml"), "-o", str(folder), *options, *self._jobs])
        if status:
            raise SystemExit(f"flapwph {name} ended with status {status}: see {folder / 'log'}")
        return folder

    def report(self, name: str, settings: Settings, *options: str) -> tuple[dict[str, Any], Path]:
        """The command's JSON result, and its folder."""
        folder = self.command(name, settings, *options)
        return json.loads((folder / f"{name}.json").read_text()), folder

    def dfpt(self, settings: Settings) -> list[ForceConstants]:
        found = Results(self.command("dfpt", settings), settings.physics).force_constants(settings.qpoints)
        assert all(found)
        return [result for result in found if result]

    def frequencies(self, settings: Settings) -> np.ndarray:
        """Those of DFPT, [q, mode]."""
        return np.array([frequencies(settings.physics, result.matrix) for result in self.dfpt(settings)])

    def fd(self, settings: Settings, supercell: str, step: float = 0.02, frozen: bool = False) -> FiniteDisplacements:
        folder = self.command(
            "fd", settings, "--supercell", supercell, "--displacement", str(step), *["--frozen"] * frozen
        )
        settings = read_input(folder / "inp.xml")
        choices = Choices(parse_matrix(supercell, len(settings.physics.atoms)), step, frozen)
        model = FiniteDisplacements(settings.physics, choices)
        model.compute(Run(), settings, folder)
        return model
