"""Runs the ground state of every element from H to Bi as `flapwph init` sets it up, on a 3x3x3 k mesh.

    python validation/elements.py RESULTS.json [--preset fast|normal|precise] [SYMBOL ...]

An element passes if its loop converges, the solver finds no ghost state and no nearly singular overlap matrix, and no
core subshell leaks more than twice what the preset allows the free atom. Elements already in RESULTS.json are skipped.
"""

import argparse
import json
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

from ase.build import bulk
from ase.data import reference_states
from ase.units import Bohr
from threadpoolctl import threadpool_limits

from flapwph.atom.core import solve_core
from flapwph.crystal.cell import Cell
from flapwph.crystal.elements import SYMBOLS, atomic_number
from flapwph.errors import FlapwphError
from flapwph.input.settings import Physics
from flapwph.numerics.radial import RadialMesh
from flapwph.scf.results import GroundState
from flapwph.scf.solver import solve_ground_state
from flapwph.setup.choose import choose_functional, choose_settings, with_moments
from flapwph.setup.presets import PRESETS
from flapwph.setup.structure import Structure
from flapwph.store.files import write_json

# Round volumes in Å³ per atom for elements whose real structure is complex or molecular. The simple cubic ones put
# neighbours near a covalent bond's length, which tests small spheres.
SIMPLE_CUBIC = {"H": 3, "B": 7, "N": 6, "O": 8, "F": 10, "P": 15, "S": 17, "Cl": 23}
SIMPLE_CUBIC |= {"As": 21, "Se": 23, "Br": 30, "Sb": 30, "Te": 33, "I": 41, "Bi": 35}
FACE_CENTRED = {"He": 18, "Mn": 12, "Ga": 20, "Pm": 33, "Sm": 33, "Hg": 24, "Sn": 27}


def crystal(symbol: str) -> Structure:
    """ASE's reference crystal if it is cubic, and otherwise a one-atom cubic cell of the same density."""
    if symbol in SIMPLE_CUBIC:
        atoms = bulk(symbol, "sc", a=SIMPLE_CUBIC[symbol] ** (1 / 3))
    elif symbol in FACE_CENTRED:
        atoms = bulk(symbol, "fcc", a=(4 * FACE_CENTRED[symbol]) ** (1 / 3))
    else:
        atoms = bulk(symbol)
        reference: Any = reference_states[atomic_number(symbol)]
        if reference["symmetry"] not in ("fcc", "bcc", "diamond"):
            atoms = bulk(symbol, "fcc", a=(4 * atoms.get_volume() / len(atoms)) ** (1 / 3))
    return with_moments(Structure(Cell(atoms.cell.array / Bohr, atoms.get_scaled_positions()), atoms.numbers), None)


def largest_leak(physics: Physics, state: GroundState) -> float:
    """The most electrons that one core subshell has outside the sphere, in the crystal's potential."""
    atom, leaks = physics.atoms[0], Counter[tuple[int, int]]()
    mesh = RadialMesh(atom.radius, atom.grid_points, atom.log_increment)
    for spin, potential in enumerate(state.spherical_potentials[0]):
        core = solve_core(atom, mesh, potential, spin, physics.spins, physics.core_confinement)
        for shell, leaked in zip(atom.core, core.leaked, strict=True):
            leaks[shell.n, shell.l] += leaked
    return float(max(leaks.values(), default=0))


def run(symbol: str, preset: str) -> dict[str, Any]:
    mesh, start = (3, 3, 3), time.process_time()
    physics = choose_settings(crystal(symbol), choose_functional("pbe", 2), PRESETS[preset], mesh).physics
    try:
        state = solve_ground_state(physics)
    except FlapwphError as error:
        return {"passed": False, "error": str(error)}
    leak = largest_leak(physics, state)
    singular = any("singular" in warning for warning in state.warnings)
    return {
        "passed": state.converged and not singular and leak < 2 * PRESETS[preset].core_leak,
        "iterations": state.iterations,
        "leak": round(leak, 5),
        "free_energy": round(state.free_energy / len(physics.atoms), 6),
        "moment": round(state.cell_moment, 2),
        "warnings": len(state.warnings),
        "seconds": round(time.process_time() - start, 1),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("results", type=Path)
    parser.add_argument("symbols", nargs="*", default=SYMBOLS[1:84])
    parser.add_argument("--preset", choices=PRESETS, default="normal")
    arguments = parser.parse_intermixed_args()
    stored = json.loads(arguments.results.read_text()) if arguments.results.exists() else {}
    rows = stored.setdefault(arguments.preset, {})
    for symbol in arguments.symbols:
        if symbol not in rows:
            with threadpool_limits(1):
                rows[symbol] = run(symbol, arguments.preset)
            write_json(arguments.results, stored)
            print(symbol, rows[symbol], flush=True)
    failed = [symbol for symbol, row in rows.items() if not row["passed"]]
    print(f"{len(rows) - len(failed)} of {len(rows)} passed. Failed: {' '.join(failed) or 'none'}.")
    for key in ("iterations", "leak", "seconds"):
        if ranked := sorted((row[key], symbol) for symbol, row in rows.items() if key in row):
            print(f"{key}: median {ranked[len(ranked) // 2][0]}, at most {ranked[-1][0]} ({ranked[-1][1]})")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
