"""The benchmark harness: what it measures, what it reuses, what it tells the peers, and what it prints."""

import json
import os
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks import pages, process
from benchmarks.__main__ import main
from benchmarks.codes import elk, espresso, fleur
from benchmarks.codes.fleur_input import fleur_input
from benchmarks.comparison import OURS, PATH, ROWS, Row, compare, speed_up
from benchmarks.crystals import CRYSTALS
from benchmarks.growth import Growth, amdahl, expected_seconds, exponent
from benchmarks.job import GAMMA, Job, RunError, Stage, X
from benchmarks.markdown import figure, modes, table
from benchmarks.process import Cost
from benchmarks.record import Bench, Measurement, location
from flapwph.input.reader import read_input
from flapwph.model.elements import mass
from flapwph.model.symmetry import find_stars, with_time_reversal
from flapwph.numerics.units import INVERSE_CM
from flapwph.parallel.schedule import Load

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the harness reads /proc")

JOB = Job("cu", 2, (X,))


class Script:
    """A code that runs a line of Python."""

    NAME = "Script"

    def __init__(self, source="pass", text="input", missing=None):
        self.source, self.text, self.missing = source, text, missing

    def absent(self):
        return self.missing

    def stages(self, job):
        return [Stage("only", [sys.executable, "-S", "-c", self.source], {"input": self.text})]

    def version(self, folder):
        return "1.0"

    def frequencies(self, job, folder):
        return [[1.0, 2.0, 3.0]]


def took(wall, cpu):
    return Measurement("1", "", "", "", {"only": Cost(wall, cpu, 0)}, [])


def test_memory_counts_shared_pages_once_and_private_pages_of_every_process(tmp_path):
    source = """
import os, time
shared = b"x" * 100_000_000
child = os.fork()
own = b"y" * 50_000_000
time.sleep(1.5)
if child:
    os.wait()
"""
    cost = process.run([sys.executable, "-S", "-c", source], tmp_path / "log", 1)
    assert 200e6 < cost.memory < 230e6  # the parent alone has 150 MB, and the resident sets add up to 300 MB


def test_a_run_is_pinned_to_one_core_and_thread_and_the_caller_is_not(tmp_path):
    before = os.sched_getaffinity(0)
    source = "import os; print(len(os.sched_getaffinity(0)), os.environ['OPENBLAS_NUM_THREADS'])"
    process.run([sys.executable, "-S", "-c", source], tmp_path / "log", 1)
    assert (tmp_path / "log").read_text().split() == ["1", "1"]
    assert os.sched_getaffinity(0) == before


def test_only_the_same_input_on_the_same_processor_is_reused_and_only_on_request(tmp_path):
    code = Script("import os; assert not os.path.exists('left'); open('left', 'w')")
    first = Bench(tmp_path).get(code, JOB)
    assert Bench(tmp_path, (code,)).get(code, JOB) == replace(first, reused=True)
    assert not Bench(tmp_path).get(code, JOB).reused
    code.text = "another input"
    assert not Bench(tmp_path, (code,)).get(code, JOB).reused
    file = location(code, JOB, tmp_path, ".json")
    content = json.loads(file.read_text())
    content["measurement"]["processor"] = "another one"
    file.write_text(json.dumps(content))
    assert not Bench(tmp_path, (code,)).get(code, JOB).reused


def test_absent_failed_and_reused_runs_are_marked(tmp_path):
    def report(code):
        bench = Bench(tmp_path, (code,))
        text = compare([Row("name", "Title", ((code, JOB),), lambda run: 3.0, "×")], bench)
        return text.splitlines()[2], bench.failed

    assert report(Script(missing="no such program")) == ("| Title | Script absent |", False)
    assert report(Script("raise SystemExit(3)")) == ("| Title | Script failed |", True)
    assert report(Script()) == ("| Title | 3.00× |", False)
    assert report(Script()) == ("| Title | 3.00× † |", False)


@pytest.mark.parametrize(("name", "ours", "ratio"), [("cu-qe", 20, 5), ("cu-path", 300, 3), ("scf", 200, 0.5)])
def test_ratios_to_a_peer_that_takes_100_seconds(name, ours, ratio):
    row = next(row for row in ROWS if row.name == name)
    assert row.value(took(ours, ours), took(100, 100)) == pytest.approx(ratio)


def test_waiting_for_a_core_never_flatters_us():
    assert speed_up(took(10, 5), took(200, 100)) == 10


def test_every_job_has_a_folder_of_its_own():
    jobs = {job for row in ROWS for _, job in row.runs}
    assert len({job.label for job in jobs}) == len(jobs)


def test_the_path_has_24_inequivalent_points_on_the_mesh():
    physics = Job("cu", 16).physics
    assert len(find_stars(np.array(PATH), with_time_reversal(physics.symmetry)).distinct) == 24
    assert all(physics.kpoints.holds(np.array(q)) for q in PATH)


@pytest.mark.parametrize("name", CRYSTALS)
def test_fleur_and_flapwph_get_the_same_physics(name, tmp_path):
    job = Job(name, 4)
    (tmp_path / "ours.xml").write_text(OURS.files(job)["inp.xml"])
    (tmp_path / "fleur.xml").write_text(fleur_input(job.physics))
    ours, theirs = (read_input(tmp_path / file).physics for file in ("ours.xml", "fleur.xml"))
    for key in ("kmax", "gmax", "spins", "smearing", "smearing_width", "functional", "valence_electrons", "core_tails"):
        assert getattr(ours, key) == getattr(theirs, key)
    assert [replace(atom, valence=()) for atom in ours.atoms] == [replace(atom, valence=()) for atom in theirs.atoms]
    assert ours.kpoints.mesh == theirs.kpoints.mesh == (4, 4, 4)
    assert np.allclose(ours.cell.cartesian, theirs.cell.cartesian) and np.allclose(
        ours.cell.lattice, theirs.cell.lattice
    )
    assert sum(s.up + s.down for atom in ours.atoms for s in atom.core) + ours.valence_electrons == sum(
        atom.atomic_number for atom in ours.atoms
    )


def test_fleur_is_absent_unless_named_and_never_sends_usage_data(monkeypatch):
    monkeypatch.delenv("FLEUR_BIN", raising=False)
    assert "FLEUR_BIN" in fleur.absent()
    monkeypatch.setenv("FLEUR_BIN", sys.executable)
    assert fleur.absent() is None
    assert [stage.command[-2:] for stage in fleur.stages(JOB)] == [[sys.executable, "-no_send"]] * 2


def test_fleur_frequencies_come_from_the_matrix_of_a_converged_run(tmp_path):
    (tmp_path / "scf.log").write_text("Iteration: 1 Distance: 8.1\nIteration: 2 Distance: 9E-006\n")
    (tmp_path / "dynMatq=0002").write_text("q\n=\n\nMatrix\n5 0 0 4 0 0\n0 -4 5 0 0 0\n0 0 0 0 -4 0\nAtom 1: 7 7 7,\n")
    (tmp_path / "dfpt.log").write_text("Final Sternheimer iteration finished.\n" * 3)
    assert np.allclose(fleur.frequencies(JOB, tmp_path), INVERSE_CM * np.array([[-2, 1, 3]]))
    (tmp_path / "dfpt.log").write_text("Final Sternheimer iteration finished.\n" * 2)
    with pytest.raises(RunError, match="dfpt.log"):
        fleur.frequencies(JOB, tmp_path)
    (tmp_path / "scf.log").write_text("Iteration: 80 Distance: 2E-005\n")
    with pytest.raises(RunError, match="scf.log"):
        fleur.frequencies(replace(JOB, qpoints=()), tmp_path)


def test_espresso_gets_rydberg_and_q_in_its_own_units():
    scf, dfpt = espresso.stages(JOB)
    assert "degauss=0.01\n" in scf.files["scf.in"]
    # X is 2π/a along an axis, and the unit is 2π over the first lattice vector, which is a/√2 long.
    q = np.array(dfpt.files["dfpt.in"].split()[-3:], float)
    assert np.allclose(sorted(abs(q)), [0, 0, 0.5**0.5])


def test_elk_skips_l_and_its_matrix_at_gamma_is_subtracted(tmp_path):
    job = replace(JOB, qpoints=(GAMMA, X))
    skipped = {name[5:19] for name in elk.stages(job)[1].files if name != "elk.in"}
    assert skipped == {"0102_0000_0000", "0000_0102_0000", "0000_0000_0102", "0102_0102_0102"}
    for tag, diagonal in ("0000_0000_0000", [2, 2, 2]), ("0102_0102_0000", [3, 3, 6]):
        for axis, row in enumerate(np.diag(diagonal), 1):
            (tmp_path / f"DYN_Q{tag}_S01_A001_P{axis}.OUT").write_text("".join(f"{x} 0 : is = 1\n" for x in row))
    (tmp_path / "INFO.OUT").write_text("Convergence targets achieved")
    (tmp_path / "dfpt.log").write_text("")
    assert np.allclose(elk.frequencies(job, tmp_path), INVERSE_CM / mass(29) ** 0.5 * np.array([[0, 0, 0], [1, 1, 2]]))
    (tmp_path / "dfpt.log").write_text("Warning(phonon): failed to reach self-consistency after  200 loops")
    with pytest.raises(RunError, match="not converged"):
        elk.frequencies(job, tmp_path)


def test_fits_recover_known_laws():
    sizes = np.array([1, 2, 5, 10])
    assert exponent(sizes, 0.3 * sizes**3.5) == pytest.approx(3.5)
    assert [amdahl(0.2, 8), amdahl(0.2, np.inf)] == pytest.approx([10 / 3, 5])


def test_many_ranks_form_groups_and_the_ground_state_has_work_for_few():
    tasks = [Load(9, 1), Load(4, 0), *[Load(10, 2)] * 4]
    assert expected_seconds(1, tasks, 1, 4) == (54, 1)
    assert expected_seconds(1, tasks, 16, 4) == (1 + 3 + 1 + 4, 4)


def test_markdown():
    assert [figure(x) for x in (2260.4, 48.61, 0.01234, 0)] == ["2260", "48.6", "0.0123", "0"]
    assert modes([-80.01, -79.99, -0.01, 271.66]) == "80.0i (2×), 0.0, 271.7"
    assert table(["a", "b"], [["x|y"]]) == "| a | b |\n|---|---|\n| x\\|y |  |"


def test_the_command_and_the_probe_run_flapwph_and_find_the_same_phonons(tmp_path):
    bench, job = Bench(tmp_path), Job("ne", 2, (X,), kmax=2.5)
    probed, inside = Growth(bench).run(job)
    assert np.allclose(bench.get(OURS, job).frequencies, probed.frequencies, rtol=0, atol=0.01)
    assert 0 < inside["loop_seconds"] < inside["response_seconds"] < probed.wall
    assert 0 < inside["pool_seconds"] < inside["scf_seconds"] + inside["response_seconds"]
    assert inside["loop_flops"] > 0


def test_options_before_growth_are_refused_rather_than_ignored():
    result = CliRunner().invoke(main, ["--tiny", "growth"])
    assert result.exit_code == 2 and "after it" in result.output


def test_the_readme_and_the_manual_show_the_recorded_times():
    for page in pages.PAGES:
        assert "Speed-up" in pages.filled(page) == page.read_text(encoding="utf-8")
