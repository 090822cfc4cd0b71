"""flapwph electrons"""

import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from crystals import CRYSTALS, FCC, cobalt_oxide
from jobs import result
from scipy.optimize import minimize
from test_commands import flapwph, stamps

import flapwph as package
from flapwph import compute
from flapwph.errors import FlapwphWarning
from flapwph.input.reader import read_input
from flapwph.input.writer import write_input
from flapwph.model.kpoints import KPoints
from flapwph.model.settings import Settings
from flapwph.numerics.units import HARTREE_EV
from flapwph.scf.converged import ConvergedState
from flapwph.workflows.reader import Reader

DIAMOND = replace(CRYSTALS["diamond"], kmax=3.8, gmax=11.5, soft_cutoff=0.6, kpoints=KPoints.regular((4, 4, 4)))
PATH = """<kPointList name="mine" type="path">
<kPoint weight="1" label="g">0 0 0</kPoint><kPoint weight="1">0.1 0.1 0.1</kPoint>
<kPoint weight="1" label="$\\bad{ &lt;b>">0.2 0.2 0.2</kPoint><kPoint weight="1">0.5 0.5 0.5</kPoint>
</kPointList></kPointLists>"""


def run(folder, physics=None, options=""):
    if physics:
        (folder / "inp.xml").write_text(write_input(Settings(physics)))
    log = flapwph(folder, f"electrons -j1 {options}")
    return result(folder, "electrons.json") | {"log": log}


def filled_states(found, part):
    energies = np.array(found["dos"]["energies_ev"])
    return np.array(found["dos"][part])[..., energies < 0].sum(axis=-1) * (energies[1] - energies[0])


def least_by_brute_force(folder, measure, starts):
    """Of a function of the levels at one k, in eV."""
    settings = read_input(folder / "inp.xml")
    state = Reader.of(settings, folder / "inp.results").ground_state()
    with closing(ConvergedState(settings.physics, state.density)) as converged:

        def at(k):
            return HARTREE_EV * measure(converged.states_at(k)[0].energies)

        options = {"xatol": 2e-3, "fatol": 1e-4}
        simplices = (start + 0.05 * np.eye(4, 3) for start in sorted(starts, key=at)[:2])
        return min(
            minimize(at, each[0], method="Nelder-Mead", options=options | {"initial_simplex": each}).fun
            for each in simplices
        )


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("electrons"), DIAMOND)
    return folder


@pytest.fixture
def finished(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def test_diamonds_minimum_is_found_off_any_mesh_and_path(finished):
    found = run(finished)
    assert found["gap_ev"] < result(finished, "scf.json")["band_gap"] * HARTREE_EV - 0.1
    assert "of the way from Γ to X" in found["conduction_bottom"]["label"] and found["valence_top"]["label"] == "Γ"
    assert found["direct_gap_ev"] > found["gap_ev"] + 0.5 and "too small beside experiment" in found["log"]
    for mesh in (3, 5):
        other = run(finished, options=f"--no-errors --kmesh {mesh} {mesh} {mesh} --path L-W --points 3")
        assert other["gap_ev"] == pytest.approx(found["gap_ev"], abs=2e-3)


def test_the_edges_of_a_crystal_without_symmetry_are_those_of_a_plain_minimisation(tmp_path):
    found = run(tmp_path, CRYSTALS["insulator, soft, smooth PZ"], "--no-errors")
    starts = KPoints.regular((4, 4, 4)).points - 0.25
    depth, bottom, direct = (
        least_by_brute_force(tmp_path, measure, starts)
        for measure in (lambda e: -e[3], lambda e: e[4], lambda e: e[4] - e[3])
    )
    assert [found["gap_ev"], found["direct_gap_ev"]] == pytest.approx([depth + bottom, direct], abs=3e-3)


def test_the_states_add_up_to_the_electrons_and_none_is_in_the_gap(finished):
    found = run(finished, options="--split atom,l")
    table = np.loadtxt(finished / "inp.results" / "electron_dos.txt")
    energies, total, integrated = table[:, :3].T
    assert filled_states(found, "total").sum() == pytest.approx(8, abs=1e-4)
    assert integrated[energies < 0][-1] == pytest.approx(8) and not total[(energies > 0) & (energies < 3.5)].any()
    by_channel = dict(zip(found["channels"], filled_states(found, "projected")[0], strict=True))
    assert by_channel["C1_p"] == pytest.approx(by_channel["C2_p"]) and by_channel["C1_p"] > by_channel["C1_s"] > 0.5
    at_gamma = dict(zip(found["channels"], np.array(found["path"]["weights"])[0, 0].T, strict=True))
    assert at_gamma["C1_s"][0] > 0.1 and not at_gamma["C1_s"][1:4].any() and np.ptp(at_gamma["C1_p"][1:4]) < 1e-3


def test_a_split_or_a_lower_window_computes_nothing_and_python_and_the_page_have_it(finished):
    before = stamps(finished)
    with pytest.warns(FlapwphWarning):
        found = compute.electrons(finished / "inp.xml", split=["l"], window=(-5, 6), jobs=1)
        assert package.load(finished / "inp.xml").electrons.channels == found.channels == tuple("spdf")
    assert stamps(finished) == before and found.uncertainties["gap_ev"].is_stated
    flapwph(finished, "report")
    assert "Bottom of the conduction band" in (finished / "inp.results" / "report.html").read_text()
    assert " eV on the k points" in flapwph(finished, "scf")


def test_the_trusted_bands_are_those_of_a_far_larger_basis(finished, tmp_path):
    found = run(finished, options="--window -5 60 --path G-L --points 3")
    atom = DIAMOND.atoms[0]
    added = tuple(replace(atom.local_orbitals[0], l=l, n=n) for l, n in ((0, 3), (2, 4)))
    atoms = (replace(atom, local_orbitals=atom.local_orbitals + added),) * 2
    larger = run(tmp_path, replace(DIAMOND, atoms=atoms, kmax=5.0, gmax=15), "--window -5 60 --path G-L --points 3")
    own = np.array(found["path"]["energies_ev"])
    changes = np.abs(np.array(larger["path"]["energies_ev"])[..., : own.shape[2]] - own)
    assert changes[own > found["trusted_up_to_ev"]].max() > 0.5
    assert found["trusted_up_to_ev"] < larger["trusted_up_to_ev"]


@pytest.mark.parametrize("options", ["--split m", "--window 3 1", "--path G-Nowhere", "--kmesh 900 900 900"])
def test_a_bad_option_is_refused_before_any_work(options, tmp_path):
    (tmp_path / "inp.xml").write_text(write_input(Settings(DIAMOND)))
    flapwph(tmp_path, f"electrons {options}", 2)
    assert not stamps(tmp_path)


def test_an_input_with_a_path_gives_its_own_and_takes_its_mesh_from_a_list_or_an_option(finished):
    text = (finished / "inp.xml").read_text().replace("</kPointLists>", PATH).replace('"k-mesh"/>', '"mine"/>')
    (finished / "inp.xml").write_text(text)
    found = run(finished)
    assert [corner["label"] for corner in found["path"]["corners"]] == ["Γ", "$\\bad{ <b>", "L"]
    assert np.unique(found["path"]["k"]).tolist() == [0, 0.1, 0.2, 0.5] and "Ground state: stored" in found["log"]
    (alone := finished / "alone").mkdir()
    (alone / "inp.xml").write_text("\n".join(line for line in text.splitlines() if '"k-mesh"' not in line))
    assert "--kmesh" in flapwph(alone, "electrons", 2)
    assert run(alone, options="--kmesh 4 4 4")["gap_ev"] == pytest.approx(found["gap_ev"], abs=2e-3)
    flapwph(alone, "report")
    flapwph(alone, f"init --kmesh 2 2 2 -o {alone / 'new.xml'}")
    assert read_input(alone / "new.xml").physics.kpoints.mesh == (2, 2, 2)


def test_a_simple_metal_has_about_the_states_of_free_electrons(tmp_path):
    found = run(tmp_path, CRYSTALS["aluminium"], "--errors")
    fermi = (3 * np.pi**2 * 3 / abs(np.linalg.det(7.6 * FCC))) ** (2 / 3) / 2 * HARTREE_EV
    assert found["gap_ev"] == 0 and found["dos_at_fermi_level"] == pytest.approx(4.5 / fermi, rel=0.15)
    assert filled_states(found, "total").sum() == pytest.approx(3, abs=1e-3)
    assert not found["uncertainties"]["dos_at_fermi_level"]["not_estimated"]


@pytest.mark.parametrize("spinors", [False, True])
def test_a_magnets_spins_have_its_moment_and_its_shell_the_occupations_of_u(spinors, tmp_path):
    """Without any coupling, spinors must give the same."""
    physics = replace(cobalt_oxide(), kpoints=KPoints.regular((6, 6, 6)), kmax=2.9)
    atoms = tuple(replace(atom, spin_orbit_scale=1e-6) for atom in physics.atoms)
    found = run(tmp_path, replace(physics, atoms=atoms, spin_orbit=True) if spinors else physics, "--split element,l")
    state, (up, down) = result(tmp_path, "scf.json"), filled_states(found, "total")
    assert up + down == pytest.approx(15, abs=1e-3) and up - down == pytest.approx(state["cell_moment"], abs=0.05)
    in_shell = filled_states(found, "projected")[:, found["channels"].index("Co_d")]
    assert in_shell == pytest.approx(np.sum(state["occupation_eigenvalues"], axis=1), abs=0.05)


def test_a_non_collinear_magnets_spins_are_each_atoms_own(tmp_path):
    found = run(tmp_path, CRYSTALS["120° magnet"], "--split atom --points 12 --kmesh 2 2 3")
    up, down = filled_states(found, "projected")
    assert len(found["dos"]["total"]) == 1 and np.ptp(up - down) < 1e-4 and min(up - down) > 1.5


def test_a_film_has_its_levels_from_the_vacuum(tmp_path):
    found = run(tmp_path, CRYSTALS["film, GGA"], "--points 12")
    above, below = np.array(result(tmp_path, "scf.json")["work_functions"]) * HARTREE_EV
    levels = found["from_vacuum"]
    assert -0.3 < levels["valence_top_ev"] + above < 1 and levels["vacuum_below_ev"] == pytest.approx(
        below - above, abs=1e-3
    )
    own, shifted = (np.loadtxt(tmp_path / "inp.results" / f"electron_bands{end}.txt") for end in ("", "_vacuum"))
    assert shifted[:, 4:] == pytest.approx(own[:, 4:] + levels["valence_top_ev"], abs=1e-4)
    assert found["trusted_up_to_ev"] <= found["vacuum_level_ev"]
