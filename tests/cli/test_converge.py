"""flapwph converge and the warnings about accuracy, on a tiny crystal."""

import shutil

import numpy as np
import pytest
from jobs import X, frequencies, iterations, result, write_input
from test_commands import flapwph

from flapwph.input.reader import read_input

COMMAND = "converge --target 60 --vary basis --jobs 1"


@pytest.fixture(scope="module")
def converged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("converge")
    write_input(folder, [X])
    flapwph(folder, COMMAND)
    return folder


def test_the_converged_input_gives_the_reported_frequencies(converged, tmp_path):
    report = result(converged, "converge.json")
    assert report["converged"] and report["target"] == 60 and 0 < report["errors"]["basis"] <= 60
    assert (converged / "inp.results/converge.png").stat().st_size
    shutil.copy(converged / "inp.results/converged.xml", tmp_path / "inp.xml")
    assert read_input(tmp_path / "inp.xml").physics.atoms[1].local_orbitals
    assert read_input(tmp_path / "inp.xml").physics.soft_cutoff
    flapwph(tmp_path, "dfpt")
    assert report["qpoints"][0]["frequencies"] == pytest.approx(frequencies(tmp_path)[1], abs=0.6)
    assert np.abs(np.subtract(report["trials"]["basis"][0]["frequencies"][0], frequencies(tmp_path)[1])).max() > 10


def test_the_same_command_repeats_nothing_and_dfpt_shares_its_work(converged):
    before = result(converged, "converge.json")["qpoints"]
    log = flapwph(converged, COMMAND) + flapwph(converged, "dfpt")
    assert not iterations(log, "Ground state") and not iterations(log, "q 1")
    assert result(converged, "converge.json")["qpoints"] == before


def test_a_poor_basis_is_named_wherever_its_results_are(converged):
    log = flapwph(converged, "dfpt")
    for text in (log, *(" ".join(result(converged, name)["warnings"]) for name in ("scf.json", "phonons.json"))):
        assert "basis of atom 1 (Li)" in text and "--set Li.lo=" in text


@pytest.mark.parametrize(("option", "status"), [("--max-memory 1M", 3), ("--max-time 0.001", 4)])
def test_a_search_that_is_cut_short_is_not_called_converged(converged, tmp_path, option, status):
    folder = shutil.copytree(converged, tmp_path / "copy")
    log = flapwph(folder, f"converge --target 0.5 --jobs 1 {option}", status)
    assert not result(folder, "converge.json")["converged"] and "Converged to" not in log
    assert not (folder / "inp.results/converged.xml").exists()


def test_an_unknown_parameter_is_refused(tmp_path):
    write_input(tmp_path, [X])
    assert "basis,kmesh,smearing" in flapwph(tmp_path, "converge --vary qmesh", 2)


def test_born_charges_that_are_not_neutral_get_a_remedy(converged):
    log = flapwph(converged, "born")
    assert abs(np.sum(result(converged, "born.json")["born_charges"], axis=0)).max() > 0.05
    for text in (log, " ".join(result(converged, "born.json")["warnings"])):
        assert "violate charge neutrality" in text and "--soft-cutoff 0.6" in text and "bornNeutrality" in text
