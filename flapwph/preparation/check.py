"""What `check` says of an input."""

import json
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.dfpt.duration import estimated_seconds
from flapwph.dfpt.estimate import memory_and_disk, potential_bytes
from flapwph.input.reader import read_input
from flapwph.input.spelling import printable
from flapwph.interface.progress import make_progress
from flapwph.model.elements import SYMBOLS
from flapwph.model.formula import for_encoding
from flapwph.model.input_notices import input_notices
from flapwph.model.notice import texts
from flapwph.model.physics import Physics
from flapwph.model.remedy import Addressee
from flapwph.model.settings import Settings
from flapwph.phonons.mesh_reach import takes_slopes
from flapwph.phonons.polar import may_be_polar
from flapwph.report.durations import duration
from flapwph.report.settings import describe_settings, irreducible_count
from flapwph.store.files import plain
from flapwph.store.typed_json import from_json, record


@record
class InputSummary:
    """What `check --json` prints."""

    formula: str
    atoms: int
    film: bool
    volume_bohr3: float | None
    area_bohr2: float | None
    valence_electrons: float
    jspins: int
    spin_orbit: bool
    non_collinear: bool
    xc: str
    symmetry_operations: int
    k_mesh: np.ndarray | None
    k_points: int
    irreducible_k_points: int
    q_mesh: np.ndarray | None
    q_vectors: np.ndarray
    memory_bytes: int
    disk_bytes: int
    coupling_disk_bytes: int
    estimated_seconds: float
    warnings: tuple[str, ...]


def seconds_of(settings: Settings) -> float:
    """What `dfpt` takes. A polar insulator needs Born charges too; a narrow smearing hints at a gap."""
    physics = settings.physics
    polar = settings.qmesh is not None and physics.smearing_width <= Physics.smearing_width and may_be_polar(physics)
    return estimated_seconds(physics, settings.qpoints, settings.born or polar, takes_slopes(settings))


def summarise(settings: Settings) -> dict[str, Any]:
    physics = settings.physics
    counts = Counter(SYMBOLS[species.atomic_number] for species in physics.atoms)
    memory, disk = memory_and_disk(physics, settings.qpoints)
    return {
        "formula": "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in counts.items()),
        "atoms": len(physics.atoms),
        "film": physics.cell.film,
        "volume_bohr3": None if physics.cell.film else physics.cell.volume,
        "area_bohr2": physics.cell.size if physics.cell.film else None,
        "valence_electrons": physics.valence_electrons,
        "jspins": physics.spins,
        "spin_orbit": physics.spin_orbit,
        "non_collinear": bool(physics.moment_axes),
        "xc": physics.functional.name,
        "symmetry_operations": len(physics.symmetry),
        "k_mesh": physics.kpoints.mesh,
        "k_points": len(physics.kpoints.points),
        "irreducible_k_points": irreducible_count(physics),
        "q_mesh": settings.qmesh,
        "q_vectors": settings.qpoints.tolist(),
        "memory_bytes": int(memory),
        "disk_bytes": int(disk),
        "coupling_disk_bytes": int(potential_bytes(physics, settings.qpoints)),
        "estimated_seconds": round(seconds_of(settings), 1),
        "warnings": texts(input_notices(settings)),
    }


def _size(count: float) -> str:
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{max(count / 2**20, 1):.0f} MiB"


def describe_input(settings: Settings, summary: dict[str, Any]) -> list[tuple[str, str]]:
    disk = f"{_size(summary['disk_bytes'])} of disk"
    if kept := summary["coupling_disk_bytes"]:
        disk += f", of which only a metal needs {_size(kept)}, for coupling"
    return [
        *describe_settings(settings),
        ("Estimate", f"{_size(summary['memory_bytes'])} of memory, {disk}"),
        ("Time", f"{duration(summary['estimated_seconds'])} for dfpt on one core of this machine"),
    ]


def check(input_file: Path, as_json: bool, verbose: bool) -> InputSummary:
    settings = read_input(input_file)
    summary = summarise(settings)
    summary["warnings"] = list(map(Addressee(input_file, settings).text, summary["warnings"]))
    with closing(make_progress(verbose, input_file, settings)) as progress:
        progress.warn(*input_notices(settings))
        rows = "\n".join(f"{label:<12}{printable(text)}" for label, text in describe_input(settings, summary))
        progress.show(json.dumps(summary, indent=2) if as_json else for_encoding(rows, sys.stdout.encoding))
    return from_json(InputSummary, plain(summary), strict=True)
