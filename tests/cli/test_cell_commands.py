"""`scf --stress`, `relax --cell`, `elastic` and `qha`, on a small aluminium and on a film."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.filters import FrechetCellFilter
from ase.units import GPa
from crystals import ALUMINIUM, CRYSTALS, FCC, crystal
from jobs import result
from matplotlib.figure import Figure
from test_commands import flapwph
from test_coupling_command import write_mesh

from flapwph import compute, load
from flapwph.calculator import Flapwph
from flapwph.errors import FlapwphWarning
from flapwph.model.species import LocalOrbital

ATOM = replace(ALUMINIUM, radius=2.3, local_orbitals=(LocalOrbital("SCLO", 0, 3, 2), LocalOrbital("SCLO", 1, 3, 2)))


def write_aluminium(folder, a):
    write_mesh(folder, crystal(a * FCC, [[0, 0, 0]], [ATOM], (6, 6, 6), kmax=2.9, smearing_width=0.02))


def test_from_a_volume_far_off_to_the_cell_at_rest_and_its_moduli(tmp_path):
    write_aluminium(tmp_path, 7.0)
    assert "--cell" in flapwph(tmp_path, "relax --pressure 1", 2)
    assert "Spheres were resized" in flapwph(tmp_path, "relax --cell -j1")
    assert "converged after" not in (log := flapwph(tmp_path, "relax --cell -j1")) and "Stress: done" not in log
    volume, rest = abs(np.linalg.det(result(tmp_path, "relax.json")["lattice"])), tmp_path / "rest"
    rest.mkdir()
    (tmp_path / "inp.results" / "relaxed.xml").rename(rest / "inp.xml")
    flapwph(rest, "scf --stress")
    assert volume > 1.1 * 7.0**3 / 4 and np.abs(result(rest, "scf.json")["stress_gpa"]).max() < 0.03

    for command in "eos -j1 --points 5", "elastic -j1":
        assert "NOT ESTIMATED" in (log := flapwph(rest, f"{command} --no-errors")) and "±" not in log
        assert "errors come mostly from" in (log := flapwph(rest, command)) and "±" in log
        before = sorted(rest.rglob("*.h5"))
        assert "Errors" not in flapwph(rest, command) and sorted(rest.rglob("*.h5")) == before
    fit, elastic = result(rest, "eos.json"), result(rest, "elastic.json")
    assert fit["bulk_modulus_gpa"] * abs(fit["volume_bohr3"] / volume - 1) < 0.3
    assert elastic["bulk_modulus_gpa"] == pytest.approx(fit["bulk_modulus_gpa"], rel=0.02)
    assert elastic["stable"] and np.count_nonzero(np.round(elastic["stiffness_gpa"], 6)) == 12
    assert elastic["kmesh"] == [8, 8, 8] and np.count_nonzero(elastic["uncertainties"]["stiffness_gpa"]["error"]) == 12
    assert np.loadtxt(rest / "inp.results" / "elastic.txt") == pytest.approx(
        np.array(elastic["stiffness_gpa"]), abs=0.01
    )
    size, lengths = (fit["uncertainties"][key] for key in ("volume_bohr3", "lattice_constants_angstrom"))
    assert lengths["value"][0] == pytest.approx(0.529177 * (4 * size["value"]) ** (1 / 3)) and not size["not_estimated"]
    assert 3 * lengths["error"][0] / lengths["value"][0] == pytest.approx(size["error"] / size["value"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::flapwph.errors.FlapwphWarning")
def test_aluminium_expands(tmp_path):
    write_aluminium(tmp_path, 7.6)
    assert "Give --range" in flapwph(tmp_path, "qha -j1 --range 1.1 1.2 --points 5", 2)
    flapwph(tmp_path, "qha -j1 --range 0.94 1.1 --points 5 --tmax 500")
    found = result(tmp_path, "qha.json")
    at = found["temperatures"].index(300)
    expansion, modulus, volume = (found[key][at] for key in ("expansion", "bulk_modulus_gpa", "volume_bohr3"))
    # In J/(K mol), as a GPa·bohr³ is 89.24 J/mol. The electrons have a Grüneisen parameter of their own.
    capacity = expansion * modulus * volume * 89.24 / found["gruneisen"]["mean"][at]
    assert expansion > 0 and capacity == pytest.approx(found["heat_capacity_v"][at], rel=0.1)
    assert found["heat_capacity_p"][at] > found["heat_capacity_v"][at] and found["points"][0]["fermi_states"] > 5
    assert found["gruneisen"]["qpoints"][0]["parameters"] == [None] * 3
    # Three volumes alone give them too, and the frequencies of `dfpt` at the outer two have that slope.
    flapwph(tmp_path, "gruneisen -j1 --step 0.02 --unit THz")
    alone, folder = result(tmp_path, "gruneisen.json"), tmp_path / "inp.results"
    assert alone["qpoints"][1]["parameters"] == pytest.approx(found["gruneisen"]["qpoints"][1]["parameters"], rel=0.1)
    logarithms = []
    for ratio in 0.98, 1.02:
        (other := tmp_path / str(ratio)).mkdir()
        write_aluminium(other, 7.6 * ratio ** (1 / 3))
        flapwph(other, "dfpt -j1 --no-errors")
        logarithms.append(np.log(result(other, "phonons.json")["qpoints"][1]["frequencies"]))
    slopes = (logarithms[0] - logarithms[1]) / np.log(1.02 / 0.98)
    assert alone["qpoints"][1]["parameters"] == pytest.approx(slopes, rel=0.02)
    assert np.loadtxt(folder / "mode_gruneisen.txt")[3:6, 5] == pytest.approx(slopes, rel=0.02)
    for name, owner in (
        ("gruneisen", load(tmp_path / "inp.xml").qha),
        ("mode_gruneisen", load(tmp_path / "inp.xml").gruneisen),
    ):
        low, high = owner.plot(Figure().add_subplot(), name).get_ylim()
        values = np.loadtxt(folder / f"{name}_path.txt")[:, 7:]
        assert low <= np.nanmin(values) and np.nanmax(values) <= high


@pytest.mark.slow
def test_the_gruneisen_parameter_of_a_films_flexural_branch_is_that_of_its_stress(tmp_path):
    with pytest.warns(FlapwphWarning, match="mean has NO LIMIT"):
        options = {"film": True, "xc": "lda", "preset": "fast", "kmesh": (4, 4, 1), "qmesh": (4, 4, 1)}
        sheet = Atoms(
            "BN",
            scaled_positions=[(1 / 3, 2 / 3, 0.5), (2 / 3, 1 / 3, 0.5)],
            cell=[2.49, 2.49, 12, 90, 90, 120],
            pbc=True,
        )
        found = compute.gruneisen(compute.init(sheet, output=tmp_path / "inp.xml", **options), jobs=1, errors=False)
    distance, frequency, parameter = np.loadtxt(found.folder / "mode_gruneisen_path.txt")[[8, 16]][:, [0, 4, 10]].T
    # A stress adds a term in q² to ω². Without it, this would grow fourfold.
    slopes = -2 * parameter * frequency * np.abs(frequency) / distance**2
    assert slopes[0] > 0 and slopes[1] == pytest.approx(slopes[0], rel=0.05)


def test_the_calculator_gives_the_stress_to_ases_cell_filters(tmp_path):
    write_aluminium(tmp_path, 7.3)
    flapwph(tmp_path, "scf --stress")
    atoms, stress = Flapwph(tmp_path / "inp.xml").structure(), np.array(result(tmp_path, "scf.json")["stress_gpa"])
    assert stress[0, 0] < -1 and atoms.get_stress(voigt=False) / GPa == pytest.approx(stress, abs=1e-3)
    assert (FrechetCellFilter(atoms).get_forces()[1:].diagonal() > 0).all()


def test_a_film_has_a_stress_in_its_plane_and_takes_no_pressure(tmp_path):
    write_mesh(tmp_path, CRYSTALS["film, GGA"], (1, 1, 1))
    assert "film" in flapwph(tmp_path, "relax --cell --pressure 1", 2)
    assert "N/m" in flapwph(tmp_path, "scf --stress")
    found = result(tmp_path, "scf.json")
    assert found["stress_gpa"] is None and np.count_nonzero(found["stress_n_per_m"]) == 4
