"""The directions of the Born charges, taken side by side, against one loop through all of them."""

import shutil

import numpy as np
import pytest
from jobs import result, write_input

from flapwph.cli.main import run
from flapwph.parallel.schedule import Schedule
from flapwph.workflows.responses import Responses

pytestmark = pytest.mark.command


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    """The hydrogen is off its site, which leaves one axis."""
    folder = tmp_path_factory.mktemp("serial")
    assert run(["born", str(write_input(folder, [], hydrogen="0.47 0.47 0.47")), "--jobs", "1"]) == 0
    return folder


@pytest.fixture
def path(tmp_path, serial):
    (tmp_path / "inp.results").mkdir()
    shutil.copy(serial / "inp.results/scf.h5", tmp_path / "inp.results")
    return shutil.copy(serial / "inp.xml", tmp_path)


def take_apart(monkeypatch, *places):
    monkeypatch.setattr(Responses, "_schedule", lambda *_: (Schedule(2, places, 0.0), None))


def assert_equal_and_tidy(folder, serial):
    for key in "epsilon_infinity", "born_charges":
        assert np.array(result(folder, "born.json")[key]) == pytest.approx(
            np.array(result(serial, "born.json")[key]), abs=2e-5
        )
    assert not list(folder.glob("inp.results/**/field_*"))


@pytest.mark.parametrize("places", [(0, 1), (1, 0), (0, -1), (-1, 1)])
def test_any_of_them_may_go_apart(places, path, tmp_path, serial, monkeypatch, capsys):
    take_apart(monkeypatch, *places)
    assert run(["born", path, "--jobs", "2"]) == 0
    assert "Born charges, direction" in capsys.readouterr().out
    assert_equal_and_tidy(tmp_path, serial)


def test_one_process_resumes_what_two_have_begun(path, tmp_path, serial, monkeypatch, capsys):
    take_apart(monkeypatch, 0, 1)
    assert run(["born", path, "--jobs", "2", "--max-iterations", "1"]) == 3
    assert not result(tmp_path, "born.json")["converged"]
    capsys.readouterr()
    assert run(["born", path, "--jobs", "1"]) == 0
    log = capsys.readouterr().out
    assert "direction 2: iteration 2," in log and "direction 2: iteration 1," not in log
    assert_equal_and_tidy(tmp_path, serial)


def test_status_sees_a_direction_under_way(path, tmp_path, monkeypatch, capsys):
    take_apart(monkeypatch, 0, 1)
    assert run(["born", path, "--jobs", "2", "--max-iterations", "1"]) == 3
    for name in "born.h5", "checkpoints/born.h5":
        (tmp_path / "inp.results" / name).unlink(missing_ok=True)
    capsys.readouterr()
    run(["status", path])
    assert "iteration 1 is saved" in next(line for line in capsys.readouterr().out.splitlines() if "Born" in line)
