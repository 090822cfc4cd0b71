"""How flapwph's time and memory grow with the problem, and how well it uses the machine."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.codes.ours import WithTimers
from benchmarks.comparison import LONG_DISPERSIONS, RUTILE
from benchmarks.job import GAMMA, Job, RunError, X
from benchmarks.markdown import figure, modes, size, table
from benchmarks.record import Bench, Measurement, Missing, location
from flapwph.parallel.resources import one_blas_thread
from flapwph.parallel.schedule import Load, in_equal_groups

WITH_TIMERS = WithTimers()
CU = Job("cu", 16, (X,))
SRTIO3 = Job("srtio3", 4, (GAMMA, (0.5, 0.5, 0.5)))
GENERAL_Q = Job("rutile", (4, 4, 4), ((0.25, 0.5, 0.25),))


@dataclass(frozen=True)
class Growth:
    """`tiny` picks small problems, to try the harness out."""

    bench: Bench
    tiny: bool = False

    def run(self, job: Job) -> tuple[Measurement, dict[str, Any]]:
        """The whole process, and the timers' report from inside it."""
        result = self.bench.get(WITH_TIMERS, job)
        if isinstance(result, Missing):
            raise RunError(f"{job}: {result}")
        return result, json.loads((location(WITH_TIMERS, job, self.bench.work) / "timers.json").read_text())

    def sized(self, job: Job) -> Job:
        return job.shrunk() if self.tiny else job


def exponent(sizes: Sequence[float], values: Sequence[float]) -> float:
    """The p of the least-squares fit of log(value) to p·log(size) + c."""
    return float(np.polyfit(np.log(sizes), np.log(values), 1)[0])


def amdahl(share: float, workers: float) -> float:
    """The speed-up of a job with this serial share."""
    return 1 / (share + (1 - share) / workers)


def zgemm_rate(order: int) -> float:
    """The best of five complex matrix products on one thread, in real operations a second."""
    matrix = np.random.default_rng(0).standard_normal((order, 2 * order)).view(complex)
    product, times = np.empty_like(matrix), []
    with one_blas_thread():
        for _ in range(5):
            start = time.perf_counter()
            np.matmul(matrix, matrix, out=product)
            times.append(time.perf_counter() - start)
    return 8 * order**3 / min(times)


def _series(growth: Growth, variable: str, jobs: dict[float, Job]) -> str:
    """A table over jobs of one q each. Fixed costs flatten the fit to all of them, so the last two have their own."""
    lines, columns = [], []
    for value, job in jobs.items():
        whole, inside = growth.run(job)
        (point,) = inside["qpoints"]
        times = [whole.wall, inside["scf_seconds"], inside["response_seconds"]]
        lines.append([f"{value:g}", *map(figure, times), size(whole.memory), point["iterations"]])
        columns.append([*times, whole.memory])
    for title, part in ("Exponent, all", slice(None)), ("Exponent, last two", slice(-2, None)):
        lines.append([title, *(f"{exponent(list(jobs)[part], c[part]):.2f}" for c in zip(*columns, strict=True))])
    header = [variable, "Whole process (s)", "Ground state (s)", "One q (s)", "Peak memory", "Response iterations"]
    return table(header, lines)


def against_kpoints(growth: Growth) -> str:
    base = growth.sized(CU)
    jobs: dict[float, Job] = {n**3: replace(base, mesh=n) for n in ((2, 4) if growth.tiny else (8, 16, 24, 36))}
    return f"Cu at X, Kmax {base.kmax}.\n\n" + _series(growth, "k points", jobs)


def against_kmax(growth: Growth) -> str:
    base = growth.sized(replace(CU, mesh=12))
    jobs = {kmax: replace(base, kmax=kmax) for kmax in ((3.0, 3.5) if growth.tiny else (3.5, 4.0, 4.5, 5.0))}
    return f"Cu at X, {base.mesh}³, Gmax = 10/3 Kmax.\n\n" + _series(growth, "Kmax (1/bohr)", jobs)


def against_atoms(growth: Growth) -> str:
    base = growth.sized(Job("ne", 2, (X,), kmax=3.0, symmetry=False))
    jobs: dict[float, Job] = {n: replace(base, cells=n) for n in ((1, 2) if growth.tiny else (1, 2, 5, 10))}
    intro = f"Supercells of Ne, Kmax {base.kmax}, all with {base.mesh}³ k points and without symmetry, "
    return intro + "so that all 3N displacements are solved.\n\n" + _series(growth, "Atoms", jobs)


def perovskite(growth: Growth) -> str:
    job = growth.sized(SRTIO3)
    whole, inside = growth.run(job)
    points, lowest = inside["qpoints"], inside["qpoints"][1]["frequencies"][0]
    lines = [[name, figure(p["seconds"]), modes(p["frequencies"])] for name, p in zip("ΓR", points, strict=True)]
    fold = sum(value - lowest < 0.5 for value in points[1]["frequencies"])
    weights = zip(job.physics.atoms, points[1]["lowest_mode_on_atoms"], strict=True)
    oxygen = sum(weight for atom, weight in weights if atom.name == "O")
    return (
        f"Cubic SrTiO₃, a = {job.physics.cell.lattice[0, 0]} bohr, {job.mesh}³, Kmax {job.kmax}: "
        f"{figure(whole.wall)} s in all, {figure(inside['scf_seconds'])} s of it for the ground state, and "
        f"{size(whole.memory)}. The lowest mode at R is {'unstable' if lowest < 0 else '**stable**'} and {fold}-fold, "
        f"with {100 * oxygen:.0f} % of its weight on oxygen.\n\n"
        + table(["q", "Time (s)", "Frequencies (cm⁻¹)"], lines)
    )


def parallel(growth: Growth) -> str:
    lines = []
    for job in map(growth.sized, (CU, RUTILE, GENERAL_Q)):
        whole, inside = growth.run(job)
        share = 1 - inside["pool_seconds"] / whole.wall
        speed_ups = (f"{amdahl(share, n):.1f}×" for n in (4, 16, np.inf))
        lines.append([job, figure(whole.wall), f"{100 * share:.1f} %", *speed_ups, f"{1 + 1 / share:.0f}"])
    header = ["Job", "One core (s)", "Serial share", "4 ranks", "16 ranks", "Limit", "Ranks that are half used"]
    return table(header, lines)


def expected_seconds(start_up: float, tasks: Sequence[Load], ranks: int, k_points: int) -> tuple[float, int]:
    """And the best number of groups. `tasks` start with the ground state and the set-up. Messages count as free.

    The ground state has work for as many ranks as it has irreducible `k_points`.
    """
    ground_state, set_up, *responses = tasks
    counts = range(1, min(ranks, len(responses)) + 1)
    best = min((in_equal_groups(responses, ranks, count, set_up) for count in counts), key=lambda each: each.time)
    return start_up + ground_state.on(min(ranks, k_points)) + best.time, best.groups


def many_ranks(growth: Growth) -> str:
    job = growth.sized(LONG_DISPERSIONS[0])
    whole, inside = growth.run(job)
    tasks = [Load(*pair) for pair in inside["tasks"]]
    start_up = whole.wall - sum(task.whole for task in tasks)
    found = {ranks: expected_seconds(start_up, tasks, ranks, inside["k_points"]) for ranks in (2, 16, 64, 256)}
    lines = [[ranks, groups, f"{whole.wall / seconds:.1f}×"] for ranks, (seconds, groups) in found.items()]
    times = ", ".join(f"{figure(task.whole)} ({figure(task.serial)})" for task in tasks)
    intro = f"{job}: {figure(whole.wall)} s. The seconds of its tasks, and their serial parts: {times}.\n\n"
    return intro + table(["Ranks", "Groups", "Expected speed-up"], lines)


def efficiency(growth: Growth) -> str:
    peak, lines = zgemm_rate(200 if growth.tiny else 1500), []
    for job in map(growth.sized, (CU, RUTILE, GENERAL_Q)):
        _, inside = growth.run(job)
        seconds = inside["loop_seconds"], sum(point["seconds"] for point in inside["qpoints"])
        lines.append([job, *(f"{figure(t)} s, {100 * inside['loop_flops'] / t / peak:.0f} %" for t in seconds)])
    header = ["Job", "Sums over k", "Whole response"]
    return f"ZGEMM on one core: {figure(peak / 1e9)} Gflop/s.\n\n" + table(header, lines)


SECTIONS: dict[str, tuple[str, Callable[[Growth], str]]] = {
    "kpoints": ("Against k points", against_kpoints),
    "kmax": ("Against Kmax", against_kmax),
    "atoms": ("Against atoms", against_atoms),
    "srtio3": ("A five-atom cell", perovskite),
    "serial": ("Serial share", parallel),
    "ranks": ("Many ranks", many_ranks),
    "zgemm": ("Share of the ZGEMM rate", efficiency),
}


def section(name: str, growth: Growth) -> str:
    title, report = SECTIONS[name]
    try:
        return f"### {title}\n\n{report(growth)}"
    except RunError as error:
        return f"### {title}\n\nNot measured. {error}"
