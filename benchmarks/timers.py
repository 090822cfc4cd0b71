"""timers.py JOBS SYMMETRY BORN: solves ./inp.xml as `flapwph dfpt` does, and notes the times in ./timers.json."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from flapwph.dfpt.solver import ResponseSolver
from flapwph.dfpt.susceptibility import respond_locally
from flapwph.input.reader import read_input
from flapwph.lapw.space import Space
from flapwph.model.elements import mass
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.numerics.units import INVERSE_CM
from flapwph.parallel.pool import Pool
from flapwph.parallel.resources import keep_freed_memory
from flapwph.parallel.start import open_pool
from flapwph.scf.bands import call_local
from flapwph.scf.solver import solve_ground_state

T = TypeVar("T")


class TimedTeam(Pool):
    """Counts the seconds that the caller spends in sums over the whole k mesh: what many workers can share.

    A pool's other calls, as for the kernel or the coarse sample, have work for a few only.
    """

    def __init__(self, pool: Pool) -> None:
        self.pool, self.size, self.seconds = pool, pool.size, 0.0
        self.tasks: list[tuple[float, float]] = []
        """The seconds of each, and those of them that it spent outside those sums."""

    @contextmanager
    def task(self) -> Iterator[None]:
        start, shared = time.perf_counter(), self.seconds
        yield
        whole = time.perf_counter() - start
        self.tasks.append((whole, whole - (self.seconds - shared)))

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        start = time.perf_counter()
        results = self.pool.run(function, *args)
        if function is call_local or (function is respond_locally and args[2] == 0):
            self.seconds += time.perf_counter() - start
        return results


def _respond(solver: ResponseSolver, physics: Physics, q: np.ndarray) -> dict[str, Any]:
    start = time.perf_counter()
    found = solver.force_constants(q)
    seconds = time.perf_counter() - start
    if not found.converged:
        sys.exit(f"The response at q = {q} did not converge.")
    roots = np.repeat([mass(atom.atomic_number) for atom in physics.atoms], 3) ** 0.5
    values, vectors = np.linalg.eigh(found.matrix / np.outer(roots, roots))
    return {
        "seconds": seconds,
        "iterations": found.iterations,
        "frequencies": (INVERSE_CM * np.sign(values) * np.sqrt(np.abs(values))).tolist(),
        "lowest_mode_on_atoms": (np.abs(vectors[:, 0].reshape(-1, 3)) ** 2).sum(axis=1).tolist(),
    }


def timed_run(settings: Settings, jobs: int, symmetry: bool, born: bool) -> dict[str, Any]:
    physics = settings.physics
    with open_pool(jobs) as workers:
        pool, start = TimedTeam(workers), time.perf_counter()
        with pool.task():
            state = solve_ground_state(physics, pool, symmetry=symmetry, examined=True)
        if not state.converged:
            sys.exit("The ground state did not converge.")
        scf_seconds = time.perf_counter() - start
        with pool.task():
            solver, points = ResponseSolver(physics, state.density, pool, symmetry=symmetry), []
        for q in settings.qpoints:
            with pool.task():
                points.append(_respond(solver, physics, q))
        if born:
            with pool.task():
                solver.dielectric()
        return {
            "scf_seconds": scf_seconds,
            "response_seconds": time.perf_counter() - start - scf_seconds,
            "pool_seconds": pool.seconds,
            "loop_seconds": float(solver.work.seconds),
            "loop_flops": float(solver.work.flops),
            "qpoints": points,
            "tasks": pool.tasks,
            "k_points": len(Space(physics, symmetry).irreducible_points),
        }


if __name__ == "__main__":
    keep_freed_memory()
    report = timed_run(read_input(Path("inp.xml")), int(sys.argv[1]), *(bool(int(word)) for word in sys.argv[2:4]))
    Path("timers.json").write_text(json.dumps(report, indent=1))
