"""`conductivity` and what uses its results, on tiny crystals."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from crystals import ALUMINIUM, CRYSTALS, FCC, crystal
from jobs import Job, result
from scipy.spatial.transform import Rotation
from test_batch import TWO_RANKS, needs_mpi
from test_commands import flapwph

import flapwph as package
from flapwph import compute
from flapwph.input.qpoints import irreducible_points
from flapwph.input.writer import write_input
from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints
from flapwph.model.settings import Settings
from flapwph.numerics.units import THZ_PER_INVERSE_CM
from flapwph.properties.conductivity.strengths import Strengths

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NITRIDE = replace(CRYSTALS["zincblende"], kpoints=KPoints.regular((4, 4, 4)), kmax=3.4, soft_cutoff=0.5)
USUAL = "conductivity --mesh 7 7 7 --temperature 300 --temperature 600 --jobs 1"


def written(folder, physics=NITRIDE, qmesh=(2, 2, 2), **more):
    folder.mkdir(exist_ok=True)
    (folder / "inp.xml").write_text(write_input(Settings(physics, irreducible_points(physics, qmesh), qmesh, **more)))
    return folder


def kappa(folder):
    return np.array(result(folder, "conductivity.json")["kappa"])


def stored(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.h5")}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = written(tmp_path_factory.mktemp("conductivity"))
    return folder, flapwph(folder, USUAL)


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


def test_it_runs_from_nothing_says_how_and_resumes(finished, copy):
    (folder, log), found = finished, result(finished[0], "conductivity.json")
    assert found["temperatures"] == [300, 600] and found["route"] == "2n+1" and "by the 2n+1 theorem" in log
    assert kappa(folder) == pytest.approx(kappa(folder)[:, :1, :1] * np.eye(3), abs=1e-6)
    assert 0 < kappa(folder)[1, 0, 0] < kappa(folder)[0, 0, 0] and log.index("This takes") < log.index("Ground state")
    assert np.loadtxt(folder / "inp.results/conductivity.txt")[:, 1] == pytest.approx(kappa(folder)[:, 0, 0], 1e-5)
    before = stored(copy)
    again = compute.conductivity(copy / "inp.xml", mesh=(7, 7, 7), temperature=[600, 300], jobs=1)
    assert stored(copy) == before and package.load(copy / "inp.xml").conductivity.kappa == pytest.approx(again.kappa)
    flapwph(copy, "report")
    assert "phono3py" in (copy / "inp.results/report.html").read_text()


def test_widths_and_lifetimes_are_named_with_their_factor(finished):
    modes = package.load(finished[0] / "inp.xml").conductivity.modes
    counted = modes.full_widths > 0
    assert 2 * np.pi * 0.0299792458 * (modes.full_widths * modes.lifetimes_ps)[counted] == pytest.approx(1)
    assert "twice the half width" in finished[1] and (modes.isotope_full_widths <= modes.full_widths).all()


def test_the_error_covers_the_sampling_mesh_and_the_range(finished, copy):
    errors = package.load(finished[0] / "inp.xml").conductivity.uncertainties["kappa"]
    assert not errors.not_estimated and errors.errors["sampling_mesh"][0, 0, 0] > 0 < errors.errors["q_mesh"][0, 0, 0]
    assert "NOT ESTIMATED" in flapwph(copy, USUAL.replace("7", "11") + " --no-errors")
    assert abs(kappa(copy) - errors.value)[0, 0, 0] < 1.5 * errors.errors["sampling_mesh"][0, 0, 0]


def test_the_relaxation_time_result_is_not_presented_as_the_full_one(finished, copy):
    assert "RELAXATION-TIME APPROXIMATION" in finished[1]
    assert "APPROXIMATION" not in flapwph(copy, f"{USUAL} --solver full --no-errors")
    assert result(copy, "conductivity.json")["kappa_rta"] == pytest.approx(kappa(finished[0]), rel=1e-6, abs=1e-6)
    assert kappa(copy)[0, 0, 0] > 1.03 * kappa(finished[0])[0, 0, 0]


def test_isotopes_scatter_unless_they_are_switched_off_or_a_mass_is_set(finished, copy):
    flapwph(copy, f"{USUAL} --no-isotopes --no-errors")
    assert (
        kappa(copy)[0, 0, 0] > 1.1 * kappa(finished[0])[0, 0, 0] and not result(copy, "conductivity.json")["isotopes"]
    )
    flapwph(written(copy, given_masses=np.array([11.0093, Settings(NITRIDE).masses[1]])), f"{USUAL} --no-errors")
    boron, nitrogen = result(copy, "conductivity.json")["mass_variances"]
    assert boron == 0 < nitrogen


def test_phono3pys_own_command_gives_the_same(copy):
    command = re.search(r"conductivity: (phono3py .*)", flapwph(copy, "export --format phono3py"))[1].split()
    command[0], folder = Path(sys.executable).with_name("phono3py"), copy / "inp.results"
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    with h5py.File(folder / "kappa-m777.hdf5") as theirs, h5py.File(folder / "fc3.hdf5") as ours:
        modes, to_width = result(copy, "conductivity.json")["modes"], 2 / THZ_PER_INVERSE_CM
        of_three_phonons = np.subtract(modes["full_widths"], modes["isotope_full_widths"])
        assert to_width * theirs["gamma"][0] == pytest.approx(of_three_phonons, abs=1e-5)
        # Its widths from isotopes depend on rounding errors, on so coarse a mesh: see `scattering._ASIDE`.
        assert theirs["kappa"][:, 0] == pytest.approx(kappa(copy)[:, 0, 0], 1e-2) and ours.attrs["format_version"]


def test_our_matrix_elements_take_the_place_of_phono3pys(copy, monkeypatch):
    verdicts, own = [], Strengths.take_over
    monkeypatch.setattr(Strengths, "take_over", lambda *arguments: verdicts.append(own(*arguments)) or verdicts[-1])
    flapwph(copy, "conductivity --mesh 4 4 4 --temperature 300 --no-errors --jobs 1")
    assert verdicts == [True]


def test_spectra_can_use_the_widths(copy):
    assert "--temperature 900" in flapwph(copy, "spectra --computed-widths --temperature 900 --jobs 1", 2)
    flapwph(copy, "spectra --computed-widths --no-raman --no-errors --jobs 1")
    width = result(copy, "conductivity.json")["gamma"]["full_widths"][0][-1]
    assert result(copy, "spectra.json")["full_widths"][-1] == pytest.approx(width)


@pytest.mark.slow
def test_a_permuted_turned_and_left_handed_cell_gives_the_same_tensor_on_two_workers(finished, tmp_path):
    turn, order = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix(), [1, 0, 2]
    cell = Cell(NITRIDE.cell.lattice[order] @ turn.T, NITRIDE.cell.positions[::-1, order] + [0.1, 0.2, -1])
    folder = written(tmp_path, replace(NITRIDE, cell=cell, atoms=NITRIDE.atoms[::-1]))
    flapwph(folder, USUAL.replace("--jobs 1", "--jobs 2 --no-errors"))
    assert kappa(folder) == pytest.approx(kappa(finished[0]), abs=3e-3 * kappa(finished[0]).max())


@pytest.fixture
def without_third_order(copy):
    shutil.rmtree(copy / "inp.results/conductivity")
    (copy / "inp.results/conductivity.json").unlink()
    return copy


@pytest.mark.slow
def test_the_jobs_of_an_array_share_the_triplets_after_one_that_ran_out_of_time(finished, without_third_order):
    command = f"{USUAL} --no-errors"
    with Job(without_third_order, f"{command} --max-time 0.001s") as job:
        job.finish(4)
    with Job(without_third_order, command) as one, Job(without_third_order, command) as two:
        done = re.findall(r"Triplet (\d+) of (\d+): done \([\d.]+ s\)", one.finish() + two.finish())
    assert sorted(int(number) for number, _ in done) == list(range(1, int(done[0][1]) + 1))
    assert kappa(without_third_order) == pytest.approx(kappa(finished[0]), abs=1e-3 * kappa(finished[0]).max())


@pytest.mark.slow
@needs_mpi
def test_two_ranks_share_the_triplets_and_boltzmanns_equation(finished, without_third_order):
    command = "conductivity --mesh 13 13 13 --temperature 300 --no-errors"
    with Job(without_third_order, command, launcher=TWO_RANKS) as job:
        job.finish()
    flapwph(alone := shutil.copytree(finished[0], without_third_order / "alone"), f"{command} --jobs 1")
    assert kappa(without_third_order) == pytest.approx(kappa(alone), abs=1e-3 * kappa(alone).max())


@pytest.mark.slow
def test_with_two_spins_it_takes_differences_which_give_the_same(finished, tmp_path):
    flapwph(written(tmp_path, replace(NITRIDE, spins=2)), f"{USUAL} --no-errors")
    assert result(tmp_path, "conductivity.json")["route"] == "differences"
    assert kappa(tmp_path) == pytest.approx(kappa(finished[0]), abs=5e-3 * kappa(finished[0]).max())


@pytest.mark.slow
def test_a_metal_takes_differences_and_is_named_as_the_lattices_part(tmp_path):
    metal = crystal(7.5 * FCC, [[0, 0, 0]], [ALUMINIUM], (3, 3, 3), kmax=2.4, smearing_width=0.03, soft_cutoff=0.5)
    even = written(tmp_path / "even", replace(metal, kpoints=KPoints.regular((4, 4, 4))), (4, 4, 4))
    assert "would cancel" in flapwph(even, f"{USUAL} --third-mesh 2 2 2", 2)
    log = flapwph(written(tmp_path, metal, (3, 3, 3)), f"{USUAL} --no-errors")
    assert "LATTICE'S PART ALONE" in log and result(tmp_path, "conductivity.json")["route"] == "differences"
    assert kappa(tmp_path)[0, 0, 0] > 0 and result(tmp_path, "conductivity.json")["sum_rule_error"] < 0.02


def test_an_unstable_crystal_is_refused_with_its_mode_before_the_third_order(tmp_path):
    stretched = crystal(5.5 * np.eye(3), [[0, 0, 0]], [ALUMINIUM], (4, 4, 4), kmax=2.4, smearing_width=0.03)
    log = flapwph(written(tmp_path, stretched, (4, 4, 4)), f"{USUAL} --no-errors", 2)
    assert re.search(r"unstable.* mode 1 at q = \(.*\) is imaginary, -\d+", log) and "Frozen wave" not in log


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--mesh 5 6 7", "--mesh 7 7 7"),
        ("--third-mesh 3 3 3", "--third-mesh 2 2 2"),
        ("--mesh 71 71 71 --solver full", "--solver rta"),
    ],
)
def test_a_bad_mesh_is_refused_before_any_work(tmp_path, options, remedy):
    assert remedy in flapwph(written(tmp_path), f"conductivity {options} --jobs 1", 2) and not stored(tmp_path)
