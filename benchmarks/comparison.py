"""flapwph against its peers: whole processes, ground state included."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from benchmarks.codes import elk, espresso, fleur
from benchmarks.codes.ours import Flapwph, FromStructure, StartUp
from benchmarks.conductivity import SILICON, OurConductivity, Supercells, scaled_speed_up
from benchmarks.hubbard import HUBBARD_JOBS, Hp, OurHubbard
from benchmarks.job import GAMMA, Code, Job, X
from benchmarks.markdown import figure, modes, size, table
from benchmarks.record import Bench, Measurement, Missing
from flapwph.dfpt.duration import estimated_seconds

HP = Hp()
PEERS: tuple[Code, ...] = (espresso, HP, fleur, elk)
OURS = Flapwph()

PATH = (
    *((0.0, i / 16, i / 16) for i in range(1, 9)),
    *((i / 16, i / 16, i / 8) for i in range(7, 0, -1)),
    GAMMA,
    *((i / 16, i / 16, i / 16) for i in range(1, 9)),
)
"""The points of the fcc 16³ mesh on Γ-X-K-Γ-L, no two equivalent."""

RUTILE = Job("rutile", (2, 2, 4), (GAMMA,))
SILICON_CARBIDE = Job.dispersion("SiC", 6, 3)
LONG_DISPERSIONS = (Job.dispersion("SiC", 12, 4), Job.dispersion("corundum", 2, 2))
COMPOUND_JOBS = (
    RUTILE,
    *(Job(name, 2, (GAMMA,)) for name in ("corundum", "quartz")),
    *(Job(name, (12, 12, 8), (GAMMA,)) for name in ("MgB2", "AlB2")),
    Job("TiC", 12, (GAMMA,)),
)


@dataclass(frozen=True)
class Row:
    """A figure: `value` of the measurements of `runs`."""

    name: str
    title: str
    runs: tuple[tuple[Code, Job], ...]
    value: Callable[..., float]
    unit: str


def speed_up(ours: Measurement, other: Measurement) -> float:
    """The other run, on one core, is credited with its CPU time if that is shorter: a busy machine cannot help us."""
    return min(other.wall, other.cpu) / ours.wall


def _time_ratio(ours: Measurement, other: Measurement) -> float:
    return 1 / speed_up(ours, other)


def _gigabytes(run: Measurement) -> float:
    return run.memory / 1e9


def _median_time(run: Measurement) -> float:
    return median(cost.wall for cost in run.stages.values())


def _largest_difference(first: Measurement, second: Measurement) -> float:
    return float(np.abs(np.subtract(first.frequencies, second.frequencies)).max())


def _percent(first: Measurement, second: Measurement) -> float:
    return 100 * float(np.abs(np.divide(first.frequencies, second.frequencies) - 1).max())


def _faster(name: str, title: str, job: Job, other: tuple[Code, Job]) -> Row:
    return Row(name, f"{title}: speed-up", ((OURS, job), other), speed_up, "×")


def _share_of_allowed(first: Measurement, second: Measurement) -> float:
    allowed = np.maximum(0.01 * np.abs(second.frequencies), 3.0)
    return float((np.abs(np.subtract(first.frequencies, second.frequencies)) / allowed).max())


def _at_gamma(job: Job) -> str:
    return str(job).replace("q = 0 0 0", "at Γ")


def _compound_rows() -> Iterable[Row]:
    jobs = {job.crystal: job for job in COMPOUND_JOBS} | {"rutile-born": replace(RUTILE, born=True)}
    for name, job in jobs.items():
        yield _faster(name, f"{_at_gamma(job)}, against Quantum ESPRESSO", job, (espresso, job))
    for job in COMPOUND_JOBS:
        pair = (OURS, job), (OURS, replace(job, preset="precise"))
        yield Row(
            "basis", f"{_at_gamma(job)}: distance from `precise`, over 1 % or 3 cm⁻¹", pair, _share_of_allowed, ""
        )
    for name in ("calcite", "CaTiO3"):
        runs = ((OURS, Job(name, None, (GAMMA,))),)
        yield Row(name, f"{name} with the defaults, at Γ: peak memory", runs, _gigabytes, " GB")
    oxide = Job("NiO", 4, ((0.0, 0.0, 0.5),))
    pair = (OURS, replace(oxide, hubbard=("Ni=6,0.9",))), (OURS, oxide)
    yield Row("hubbard", f"{oxide}: time with a U over that without", pair, _time_ratio, "×")
    whole = ((FromStructure(), Job("rutile", None, cores=2)),)
    yield Row(
        "dispersion", "Rutile from its CIF to the dispersion, two cores", whole, lambda run: run.wall / 60, " min"
    )


def _rows() -> Iterable[Row]:
    cu, si, small = Job("cu", 16, (X,)), Job("si", 12, (X,)), Job("cu", 4, (GAMMA, X))
    for name, job in ("sic-dispersion", SILICON_CARBIDE), ("cu-dispersion", Job.dispersion("Cu", 12, 3)):
        yield _faster(name, f"The dispersion of {job}, against Quantum ESPRESSO", job, (espresso, job))
    general, path = replace(cu, qpoints=((1 / 16, 3 / 16, 6 / 16),)), replace(cu, qpoints=PATH)
    yield _faster("cu-qe", "Cu at X, 16³, against Quantum ESPRESSO", cu, (espresso, cu))
    yield _faster("cu-fleur", "Cu at X, 16³, against FLEUR", cu, (fleur, cu))
    # FLEUR's DFPT uses no symmetry, so its time at X stands for any q.
    yield _faster("cu-general", "Cu at (1, 3, 6)/16, 16³, against FLEUR at X", general, (fleur, cu))
    title = "Cu, 24 q along a path, 16³: time over that of Quantum ESPRESSO for X alone"
    yield Row("cu-path", title, ((OURS, path), (espresso, cu)), _time_ratio, "×")
    yield _faster("si-qe", "Si at X, 12³, against Quantum ESPRESSO", si, (espresso, si))
    heavy = Job("pt", 8, (X,))
    yield _faster("pt-qe", "Pt with spin-orbit coupling at X, 8³, against Quantum ESPRESSO", heavy, (espresso, heavy))
    yield Row(
        "pt-qe", "The largest difference of their frequencies", ((OURS, heavy), (espresso, heavy)), _percent, " %"
    )
    film = Job("BN", (12, 12, 1), ((0.5, 0.0, 0.0),))
    yield _faster("bn-qe", "A film of BN at M, 12×12, against Quantum ESPRESSO", film, (espresso, film))
    yield Row("bn-qe", "The largest difference of their frequencies", ((OURS, film), (espresso, film)), _percent, " %")
    sums = Job("Al", 16, (X,), fermi_mesh=32)
    yield _faster("al-qe", "Al at X, 16³, with linewidths on 32³, against Quantum ESPRESSO", sums, (espresso, sums))
    yield _faster("cu-elk", f"Cu at Γ and X, {small.mesh}³, against Elk", small, (elk, small))
    yield from _compound_rows()
    title = "Si from its CIF to κ, against phono3py on the forces of Quantum ESPRESSO: speed-up"
    yield Row("conductivity", title, ((OurConductivity(), SILICON), (Supercells(), SILICON)), scaled_speed_up, "×")
    for job in HUBBARD_JOBS:
        title = f"U of {job.crystal}, {job.mesh}³ k, {job.qmesh}³ q, against hp.x: speed-up"
        yield Row("hp", title, ((OurHubbard(), job), (HP, job)), speed_up, "×")
    for crystal in ("ne", "cu", "na", "fe", "ni", "si"):
        job, title = Job(crystal, 16), f"Ground state of {crystal.capitalize()}, 16³, against FLEUR"
        yield _faster("scf", title, job, (fleur, job))
    for job in LONG_DISPERSIONS:
        for who, mpi in ("processes", False), ("MPI ranks", True):
            yield _faster("cores", f"{job}: two {who} against one", replace(job, cores=2, mpi=mpi), (OURS, job))
    for title, job in ("Cu at (1, 3, 6)/16", general), ("Rutile at Γ", RUTILE):
        yield _faster("one-q", f"{title}, two processes against one", replace(job, cores=2), (OURS, job))
    for job in Job.dispersion("rutile", (2, 2, 4), 2), LONG_DISPERSIONS[1]:
        yield Row("oxides", f"The dispersion of {job}", ((OURS, job),), lambda run: run.wall, " s")
    runs = ((OURS, replace(si, mesh=16, cores=2)),)
    yield Row("memory", "Si at X, 16³, two processes: peak memory", runs, _gigabytes, " GB")
    for arguments in ("--help",), ("check", "inp.xml"):
        code = StartUp(arguments)
        title = f"`{code.NAME}`: median time of five"
        yield Row("start", title, ((code, Job("cu", 16)),), _median_time, " s")
    for title, job in ("Cu at X, 16³", cu), ("Si at X, 12³", si):
        pair = ((OURS, job), (OURS, replace(job, tight=True)))
        title += ": largest distance from a tightly converged run"
        yield Row("accuracy", title, pair, _largest_difference, " cm⁻¹")


ROWS = tuple(_rows())


def _line(row: Row, bench: Bench, shrink: Callable[[Job], Job] | None) -> list[str]:
    results = [bench.get(code, shrink(job) if shrink else job) for code, job in row.runs]
    for (code, _), result in zip(row.runs, results, strict=True):
        if isinstance(result, Missing):
            return [row.title, f"{code.NAME} {result.state}"]
    value = row.value(*results)
    reused = any(isinstance(result, Measurement) and result.reused for result in results)
    return [row.title, f"{figure(value)}{row.unit}{' †' if reused else ''}"]


def _some_modes(frequencies: list[float]) -> str:
    return modes(frequencies) if len(frequencies) < 10 else f"highest: {modes(frequencies[-1:])}"


def _is_estimated(name: str, job: Job) -> bool:
    return name == OURS.NAME and bool(job.qpoints) and job.cores == 1 and not (job.tight or job.fermi_mesh)


def _run_line(name: str, job: Job, result: Measurement | Missing) -> list[str]:
    if isinstance(result, Missing):
        return [str(job), name, str(result)]
    code = f"{name} {result.version}" + (f" † {result.date[:10]}" if result.reused else "")
    shown = dict(zip(job.qpoints, result.frequencies, strict=True))
    found = (
        f"X: {modes(shown[X])}"
        if len(shown) > 1 and not job.qmesh
        else "".join(map(_some_modes, result.frequencies[:1]))
    )
    estimate = (
        figure(estimated_seconds(job.physics, np.array(job.qpoints), job.born)) if _is_estimated(name, job) else ""
    )
    return [str(job), code, figure(result.wall), figure(result.cpu), estimate, size(result.memory), found]


def compare(rows: Iterable[Row], bench: Bench, shrink: Callable[[Job], Job] | None = None) -> str:
    """Runs the rows, and returns a table of them and one of the runs behind them."""
    lines = [_line(row, bench, shrink) for row in rows]
    parts = [table(["Ground state included; one core unless stated", "Measured"], lines)]
    # The sums over a start-up row's five runs would only mislead.
    whole = {code.NAME for code in (OURS, *PEERS)}
    runs = [(name, job, run) for (name, job), run in bench.results.items() if name in whole or isinstance(run, Missing)]
    if runs:
        header = ["Job", "Code", "Wall (s)", "CPU (s)", "Estimate (s)", "Peak memory", "Frequencies (cm⁻¹)"]
        parts.append(table(header, (_run_line(*run) for run in sorted(runs, key=lambda run: str(run[1])))))
    if any(isinstance(result, Measurement) and result.reused for *_, result in runs):
        parts.append("† The peer's figures are reused from an earlier run, with the same input and processor model.")
    return "\n\n".join(parts)
