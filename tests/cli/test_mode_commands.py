"""`distort`, `spectra`, `report` and `flapwph.load`, on lithium hydride."""

import re
from dataclasses import replace

import numpy as np
import pytest
from jobs import GAMMA, L, frequencies, result, write_input
from lxml import html
from test_commands import flapwph, stamps
from test_coupling_command import write_mesh

from flapwph import load
from flapwph.errors import InputError
from flapwph.input.reader import read_input
from flapwph.numerics.units import THZ_PER_INVERSE_CM

TITLE = '</script><img src="x" onerror="alert(1)"> & more'


@pytest.mark.slow
def test_a_frozen_mode_raises_the_energy_as_its_frequency_predicts(tmp_path):
    path = write_input(tmp_path, (L,), kmax=3.4, hydrogen="0.6 0.7 0.8")
    path.write_text(path.read_text().replace("<relPos>0 0 0", "<relPos>0.1 0.2 0.3"))
    command = "distort --q 1/2 0.5 -1/2 --amplitude 0.04 --mode"
    assert "`flapwph dfpt`" in flapwph(tmp_path, f"{command} 6", 2) and "1 to 6" in flapwph(tmp_path, f"{command} 7", 2)
    assert "no coordinate" in flapwph(tmp_path, "distort --q 1/0 0 0 --mode 1", 2)
    flapwph(tmp_path, "scf")
    flapwph(tmp_path, "report")
    names = html.fromstring((tmp_path / "inp.results" / "report.html").read_bytes()).xpath("//@id")
    assert "crystal" in names and "bands" not in names and len(set(names)) == len(names)
    flapwph(tmp_path, "dfpt")
    log, energies = flapwph(tmp_path, f"{command} 6"), []
    assert "R-3m (166), with 4 atoms" in log
    for amplitude in "0.04", "0":
        flapwph(tmp_path, f"{command} 6".replace("0.04", amplitude))
        (folder := tmp_path / amplitude).mkdir()
        (tmp_path / "inp.results" / "distorted.xml").rename(folder / "inp.xml")
        flapwph(folder, "scf")
        energies.append(result(folder, "scf.json")["free_energy"])
    assert energies[1] == pytest.approx(2 * result(tmp_path, "scf.json")["free_energy"], abs=1e-5)
    assert energies[0] - energies[1] == pytest.approx(float(re.search(r"change of (\S+) Ha", log)[1]), rel=0.03)


@pytest.mark.parametrize(("hydrogen", "q", "mode"), [("0.5 0.5 0.5", L, 6), ("0.27 0.27 0.27", GAMMA, 4)])
def test_a_scan_has_the_curvature_of_dfpt_and_ends_at_its_minimum(tmp_path, hydrogen, q, mode):
    """The second crystal is not at rest, so its minimum lies off zero."""
    path = write_input(tmp_path, (q,), kmax=3.4, hydrogen=hydrogen)
    path.write_text(path.read_text().replace('radius="2.0"', 'radius="1.6"').replace('Gmax="8.0"', 'Gmax="10.5"'))
    flapwph(tmp_path, "dfpt --no-errors")
    assert "too short" in flapwph(tmp_path, f"distort --q {q} --mode {mode} --scan --amplitude 0.01", 2)
    flapwph(tmp_path, command := f"distort --q {q} --mode {mode} --scan -j1")
    found, folder = result(tmp_path, "scan.json"), tmp_path / "inp.results"
    assert (
        found["frequency"] == pytest.approx(frequencies(tmp_path)[1][mode - 1], rel=0.01) and found["minimum_in_range"]
    )
    assert found["amplitude"] == result(tmp_path, "distort.json")["amplitude"] and (q == L) == (found["depth"] == 0)
    assert min(found["energies"]) == pytest.approx(-found["depth"], abs=1e-6) and (folder / "scan.png").exists()
    assert "converged after" not in flapwph(tmp_path, command)
    (best := tmp_path / "best").mkdir()
    (folder / "distorted.xml").rename(best / "inp.xml")
    flapwph(best, "scf")
    assert np.abs(result(best, "scf.json")["forces"]).max() < 2e-4


@pytest.mark.filterwarnings("ignore:The (Born|k mesh)")
def test_the_results_in_python_and_on_the_page(tmp_path):
    path = write_input(tmp_path)
    with pytest.raises(InputError, match="flapwph dfpt"):
        load(path).frequencies([0, 0, 0])
    assert not (tmp_path / "inp.results").exists() and "no results" in flapwph(tmp_path, "report", 2)
    physics = read_input(path).physics
    write_mesh(tmp_path, replace(physics, cell=replace(physics.cell, positions=physics.cell.positions + 0.1)))
    path.write_text(path.read_text().replace("<comment/>", f"<comment><![CDATA[{TITLE}]]></comment>"))
    flapwph(tmp_path, "dfpt --q 2")
    q = read_input(path).qpoints
    assert load(path).frequencies(-q[1]) == pytest.approx(frequencies(tmp_path)[2])
    for missing in lambda results: results.frequencies(q[2]), lambda results: results.to_phonopy():
        with pytest.raises(InputError, match="flapwph dfpt"):
            missing(load(path))
    flapwph(tmp_path, "dfpt --no-slopes")
    before, results, general = stamps(tmp_path), load(str(path), tmp_path / "inp.results"), [0.13, 0.29, -0.41]
    assert results.frequencies(q)[1:] == pytest.approx(np.array(list(frequencies(tmp_path).values()))[1:])
    assert results.atoms.get_chemical_symbols() == ["Li", "H"] and results.atoms.cell[0, 1] == pytest.approx(1.85212)
    theirs, (values, vectors) = results.to_phonopy().get_frequencies_with_eigenvectors(general), results.modes(general)
    assert theirs[0] == pytest.approx(values * THZ_PER_INVERSE_CM, rel=1e-4)
    assert np.abs(np.sum(theirs[1].conj() * vectors, axis=0)) == pytest.approx(np.ones(6), abs=1e-5)

    assert "converged after" not in flapwph(tmp_path, "spectra -j1 --laser 633 --no-errors")
    found = result(tmp_path, "spectra.json")["modes"]
    assert [mode["infrared"] > 0 for mode in found] == [not mode["acoustic"] for mode in found]
    assert len(found) == 6 and not any(mode["raman"] for mode in found)
    (tmp_path / "inp.results" / "coupling.json").write_text("{")
    flapwph(tmp_path, "report")
    page = html.fromstring((tmp_path / "inp.results" / "report.html").read_bytes())
    assert (
        page.get_element_by_id("title").text == TITLE and not page.xpath("//*[@onerror]") and stamps(tmp_path) == before
    )
    assert {"Phonons", "Thermodynamics", "Born charges", "Spectra", "Methods"} < {each.text for each in page.iter("h2")}
    shown = page.get_element_by_id("warnings").text_content()
    assert all(text in shown for text in ("coupling.json is damaged", *result(tmp_path, "spectra.json")["warnings"]))


@pytest.mark.slow
def test_the_raman_tensor_is_the_slope_of_the_dielectric_tensor_and_a_metal_is_refused(tmp_path):
    tensors, moves = [], 0.02 / 3.5 * np.array([-1, 1, 1]) / 2
    for sign in 1, -1, 0:
        (folder := tmp_path / str(sign)).mkdir()
        path = write_input(folder, (GAMMA,), kmax=2.2, hydrogen=" ".join(map(str, 0.25 + sign * moves)))
        path.write_text(path.read_text().replace('radius="2.0"', 'radius="1.65"'))
        flapwph(folder, "born --no-errors" if sign else "spectra -j1 --no-errors")
        tensors.append(np.array(result(folder, "born.json")["epsilon_infinity"]))
    slope = (tensors[0] - tensors[1])[1, 2] / 0.04 * 85.75 / (4 * np.pi) * 0.529177**2
    activities = [mode["raman"] for mode in result(folder, "spectra.json")["modes"] if not mode["acoustic"]]
    assert activities == pytest.approx([21 * slope**2 * (1 / 1.008 + 1 / 6.94)] * 3, rel=0.01) and activities[0] > 0
    write_input(tmp_path, hydrogen="")
    assert "metal" in flapwph(tmp_path, "spectra -j1", 2)
