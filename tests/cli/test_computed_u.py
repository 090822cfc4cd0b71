"""flapwph hubbard"""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from crystals import BORON, CRYSTALS, FCC, NITROGEN, cobalt_oxide, crystal, species, with_u
from jobs import result
from test_commands import flapwph, stamps

import flapwph as package
from flapwph import compute
from flapwph.errors import FlapwphWarning
from flapwph.input.reader import read_input
from flapwph.input.writer import write_input
from flapwph.model.settings import Settings
from flapwph.model.species import HubbardShell
from flapwph.numerics.units import HARTREE_EV

NITRIDE = crystal(
    6.8 * FCC, [[0, 0, 0], [0.25] * 3], [BORON, with_u(NITROGEN, HubbardShell(1, 0.0, 0.5 / HARTREE_EV))], (4, 4, 4)
)


def write(folder, physics=NITRIDE, qmesh=(2, 2, 2)):
    folder.mkdir(exist_ok=True)
    text = write_input(Settings(physics, np.zeros((1, 3)), qmesh))
    (folder / "inp.xml").write_text(text.replace("<cell>", "<!-- mine -->\n<cell>"))


def values(folder):
    return [shell["u_ev"] for shell in result(folder, "hubbard.json")["shells"]]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    write(folder := tmp_path_factory.mktemp("u"))
    flapwph(folder, "hubbard -j1 --errors")
    return folder


@pytest.fixture
def finished(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def test_the_new_input_is_the_users_with_its_own_j_and_the_u_that_fits(finished):
    (shell,), new = result(finished, "hubbard.json")["shells"], finished / "inp.results" / "hubbard.xml"
    assert (shell["atom"], shell["l"], shell["closed"]) == (1, 1, False) and 0 < shell["error_ev"] < shell["u_ev"] / 5
    ((_, written),) = read_input(new).physics.hubbard_shells
    assert written.j * HARTREE_EV == pytest.approx(0.5) and "<!-- mine -->" in new.read_text()
    assert (written.u - written.j) * HARTREE_EV == pytest.approx(shell["u_ev"], abs=0.006)


def test_again_it_computes_nothing_and_python_and_the_page_have_it(finished):
    before = stamps(finished)
    with pytest.warns(FlapwphWarning):
        found = compute.hubbard(finished / "inp.xml", jobs=1)
        assert package.load(finished / "inp.xml").hubbard.shells[0].u_ev == found.shells[0].u_ev
    assert stamps(finished) == before and not found.uncertainties["u_ev"].not_estimated
    flapwph(finished, "report")
    assert "Hubbard U in eV" in (finished / "inp.results" / "report.html").read_text()


def test_one_q_gets_a_warning_with_the_size_of_its_error(finished):
    flapwph(finished, "hubbard -j1 --no-errors --qmesh 4 4 4")
    (true,) = values(finished)
    log = flapwph(finished, "hubbard -j1 --no-errors --qmesh 1 1 1")
    stated = float(log.partition("U is off by about ")[2].split()[0])
    assert "one q" in log and stated == pytest.approx(abs(values(finished)[0] - true), rel=0.4)


def test_a_self_consistent_u_gives_itself_again(finished):
    flapwph(finished, "hubbard -j2 --no-errors --self-consistent")
    found = result(finished, "hubbard.json")
    assert found["converged"] and len(found["cycles"]) > 1 and abs(found["cycles"][0][0] - values(finished)[0]) > 0.05
    (again := finished / "again").mkdir()
    shutil.copy(finished / "inp.results" / "hubbard.xml", again / "inp.xml")
    flapwph(again, "hubbard -j1 --no-errors")
    assert values(again) == pytest.approx(values(finished), abs=0.05)


def test_a_named_shell_is_one_with_a_u_of_zero(tmp_path):
    write(plain := tmp_path / "plain", replace(NITRIDE, atoms=(BORON, NITROGEN)))
    assert "--shell N" in flapwph(plain, "hubbard", 2) and not stamps(plain)
    for wrong in ("Xx", "N:3d=4", "N:5p"):
        assert "--hubbard" not in flapwph(plain, f"hubbard --shell {wrong}", 2)
    assert re.search("named shells: converged after [12] ", flapwph(plain, "hubbard -j1 --no-errors --shell N"))
    write(zero := tmp_path / "zero", read_input(plain / "inp.results" / "hubbard.xml").physics)
    physics = read_input(zero / "inp.xml").physics
    write(zero, replace(physics, atoms=(physics.atoms[0], with_u(physics.atoms[1], HubbardShell(1, 0.0, 0.0)))))
    flapwph(zero, "hubbard -j1 --no-errors")
    assert values(plain) == pytest.approx(values(zero), abs=5e-3)


def test_a_closed_shell_gets_an_alarm_and_no_input(tmp_path):
    neon = with_u(species("Ne", 10, 2.4, "1s2", "2s2 2p6", (2, 2, 3, 4)), HubbardShell(1, 0.0, 0.0))
    write(tmp_path, crystal(7.6 * FCC, [[0, 0, 0]], [neon], (2, 2, 2)))
    assert "MEANS NOTHING" in flapwph(tmp_path, "hubbard -j1 --no-errors")
    assert "no self-consistent U" in flapwph(tmp_path, "hubbard -j1 --no-errors --self-consistent", 2)
    found = result(tmp_path, "hubbard.json")
    assert found["shells"][0]["closed"] and not (tmp_path / "inp.results" / "hubbard.xml").exists()


@pytest.mark.parametrize("name", ["film", "non-collinear", "fixed moment"])
def test_it_works_together_with(name, tmp_path):
    physics, shell = {
        "film": (CRYSTALS["film, GGA"], "N"),
        "non-collinear": (CRYSTALS["120° magnet"], "Mn"),
        "fixed moment": (replace(cobalt_oxide(), fixed_moment=3.0, smearing_width=0.02), "Co"),
    }[name]
    write(tmp_path, physics, (1, 1, 1))
    flapwph(tmp_path, f"hubbard -j1 --no-errors --shell {shell}")
    assert 3 < min(values(tmp_path)) <= max(values(tmp_path)) < 20 and np.ptp(values(tmp_path)) < 1e-3
