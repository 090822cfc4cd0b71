"""`scattering`, what `bands` draws beside its curves, and `figures`, on the force constants of a model."""

import json
import re
import shutil
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from ase.build import bulk, graphene
from lattice_models import stored_input, stored_wurtzite
from matplotlib.figure import Figure

from flapwph import compute, load
from flapwph.errors import FlapwphWarning, InputError
from flapwph.numerics.units import HARTREE_INVERSE_CM, METRE_PER_SECOND, MEV_PER_INVERSE_CM, THZ_PER_INVERSE_CM
from flapwph.properties.born.optical_modes import partners

pytestmark = pytest.mark.filterwarnings("ignore::flapwph.errors.FlapwphWarning")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return stored_input(
        tmp_path_factory.mktemp("sic"), bulk("SiC", "zincblende", a=4.35), (4, 4, 4), cutoff=6.0, charges=(2.0, -2.0)
    )


@pytest.fixture
def sic(made, tmp_path):
    shutil.copytree(made[0].parent, tmp_path, dirs_exist_ok=True)
    return tmp_path / "inp.xml"


def test_scattering_writes_what_other_programs_read(sic):
    options = {"qmax": 3, "unit": "meV", "resolution": 4, "path": "G X", "zone": (2, 2, 0), "conventional": True}
    found, folder = compute.scattering(sic, **options), sic.with_suffix(".results")
    stored = json.loads((folder / "scattering.json").read_text())
    assert np.shape(stored["displacements_angstrom2"]) == (
        2,
        3,
        3,
    ) and found.resolution * MEV_PER_INVERSE_CM == pytest.approx(4)
    assert found.b_angstrom2 == pytest.approx(8 * np.pi**2 * found.displacements_angstrom2[:, 0, 0])
    reciprocal = 2 * np.pi * load(sic).atoms.cell.reciprocal()
    assert np.linalg.norm(found.path.q[0] @ reciprocal) == pytest.approx(8**0.5 * 2 * np.pi / 4.35)
    assert np.loadtxt(folder / "sqw.txt")[:, 4:] * MEV_PER_INVERSE_CM == pytest.approx(found.path.s, rel=1e-4)
    assert np.trapezoid(found.path.s[-1], found.frequencies) == pytest.approx(
        found.path.intensities[-1].sum(), rel=1e-3
    )
    assert len(compute.init(folder / "scattering.cif", output=sic.with_name("again.xml")).input_file.read_text()) > 0
    cold = compute.scattering(sic, temperature=0, probe="xray", mass={"C": 13.003}, qmax=3)
    assert (cold.b_angstrom2 < found.b_angstrom2).all() and load(sic).scattering.nuclides == ("Si", "C-13")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"zone": (1, 0, 0), "conventional": True}, "no centre"),
        ({"resolution": 1e-3}, "resolution"),
        ({"mesh": (900,) * 3}, "more than"),
    ],
)
def test_scattering_refuses(sic, options, words):
    with pytest.raises(InputError, match=words):
        compute.scattering(sic, **options)


def test_a_film_and_an_unstable_crystal_get_no_displacements(tmp_path):
    sheet = graphene(vacuum=8)
    for name, atoms, mesh, stiffness, words in (
        ("film", sheet, (4, 4, 1), 6.0, "diverge"),
        ("unstable", bulk("Cu"), (4, 4, 4), -3.0, "imaginary modes"),
    ):
        (tmp_path / name).mkdir()
        path = stored_input(tmp_path / name, atoms, mesh, cutoff=5.5, stiffness=stiffness)[0]
        with pytest.warns(FlapwphWarning, match=words):
            found = compute.scattering(path, qmax=2)
        assert (
            found.displacements_angstrom2 is None and found.b_angstrom2 is None and "scattering.cif" not in found.files
        )


def test_the_group_velocities_are_the_slopes_of_the_branches(tmp_path):
    path, _ = stored_wurtzite(tmp_path)
    found = compute.bands(path, point={"A": (0, 0, 0), "B": (0.41, 0.13, 0.29)}, colour="atom")
    results, step = load(path), 1e-5
    lattice = results.atoms.cell[:] / 0.529177210903
    shifted = [results.frequencies(found.q[150] + sign * step * lattice.T / (2 * np.pi)) for sign in (1, -1)]
    slopes = (shifted[0] - shifted[1]).T / (2 * step) * METRE_PER_SECOND / HARTREE_INVERSE_CM
    assert found.group_velocities[150] == pytest.approx(slopes, abs=0.5) and np.abs(slopes).max() > 3000
    assert found.group_velocities[0, :3] == pytest.approx(found.group_velocities[1, :3], abs=10)
    assert found.atom_shares[0, 0] == pytest.approx(found.masses / found.masses.sum(), abs=1e-4)
    assert np.loadtxt(found.folder / "velocities.txt")[:, 6:9] == pytest.approx(found.group_velocities.reshape(-1, 3))


def test_measured_points_are_drawn_wherever_an_image_of_theirs_lies(sic):
    (table := sic.with_name("$a_b$.csv")).write_text("h;k;l;E (meV)\n0;2;1;40\n0,33;0,33;0,33;20\n0,3;0,2;0,1;9\n")
    with pytest.warns(FlapwphWarning, match="line 4"):
        found = compute.bands(sic, path="X G L", measured=table, colour="velocity", unit="THz")
    middle, end = (corner.distance for corner in found.corners[1:])
    assert found.measured.distances == pytest.approx([0, middle + 0.66 * (end - middle)], abs=1e-5)
    assert found.measured.frequencies * MEV_PER_INVERSE_CM == pytest.approx([40, 20]) and found.measured.unit == "meV"
    table.write_text("X 12\nL 11\n")
    with pytest.warns(FlapwphWarning, match="names no unit"):
        compute.bands(sic, measured=table)
    assert compute.bands(sic, measured=table, measured_unit="THz").measured.frequencies.max() == pytest.approx(
        400.3, abs=0.1
    )
    table.write_text("X 12\nQ 11\n")
    with pytest.raises(InputError, match=r"csv:2: .* no point 'Q'"):
        compute.bands(sic, measured=table)


def test_a_result_draws_itself_into_the_users_axes_and_style(sic):
    light, heavy = compute.dos(sic), compute.dos(sic, mass={"C": 48})
    before = dict(matplotlib.rcParams)
    with matplotlib.rc_context({"axes.prop_cycle": matplotlib.cycler(color=["red", "blue"]), "lines.linewidth": 3}):
        axes = Figure().subplots(2)
        assert light.plot(axes[0], unit="THz") is axes[0] and heavy.plot(axes[1]) is axes[1]
    total, silicon, _ = axes[0].lines
    assert total.get_xdata() == pytest.approx(light.frequencies * THZ_PER_INVERSE_CM) and "THz" in axes[0].get_xlabel()
    assert np.trapezoid(total.get_ydata(), total.get_xdata()) == pytest.approx(6, rel=1e-3)
    assert silicon.get_color() == "red" and silicon.get_linewidth() > 2 and dict(matplotlib.rcParams) == before
    for result in load(sic).dfpt, load(sic).born, load(sic).dos:
        assert result.plot(Figure().add_subplot()).has_data()
    (light.folder / "dos.chart").write_bytes(b"")
    for call, words in (
        (lambda: load(sic).dos.plot(axes[0]), "flapwph dos"),
        (lambda: light.plot(axes[0], "x"), "It has dos"),
    ):
        with pytest.raises(InputError, match=words):
            call()


def test_figures_have_the_width_and_the_style_that_are_asked_for(sic):
    compute.thermo(sic)
    sic.with_name("matplotlibrc").write_text("text.color: 123456\ntext.usetex: True\nsavefig.bbox: tight\n")
    sic.with_name("journal.mplstyle").write_text("axes.facecolor: abcdef\nsvg.fonttype: none\n")
    command = [sys.executable, "-m", "flapwph", "figures", "inp.xml", "--style", "journal.mplstyle", "--unit", "meV"]
    subprocess.run([*command, "--width", "8.6cm"], cwd=sic.parent, check=True, capture_output=True)
    folder = sic.with_suffix(".results") / "figures"
    assert {path.name for path in folder.iterdir()} == {
        f"{a}.{b}" for a in ("dispersion", "thermo", "born") for b in ("pdf", "svg")
    }
    drawing, box = (
        (folder / "dispersion.svg").read_text(),
        re.search(rb"MediaBox \[ 0 0 (\S+)", (folder / "thermo.pdf").read_bytes()),
    )
    assert all(words in drawing for words in ("#123456", "#abcdef", "Frequency (meV)"))
    assert float(box[1]) / 72 * 25.4 == pytest.approx(86, abs=0.01)
    for options, words in ({"style": "nowhere"}, "no style"), ({"only": "raman"}, "thermo"), ({"width": "86"}, "86mm"):
        with pytest.raises(InputError, match=words):
            compute.figures(sic, **options)


def test_an_lo_mode_that_passes_others_stays_with_its_to():
    """Three atoms. The field lifts the lowest optical multiplet's mode along x above all the others."""
    basis = np.kron(np.linalg.qr([[1, 1, 1], [1, -1, 1], [1, 0, -2]])[0], np.eye(3))
    gamma = basis @ np.diag([0, 0, 0, 1, 1, 1, 2, 2, 2]) @ basis.T / 100
    with_field = gamma + 0.03 * np.outer(basis[:, 3], basis[:, 3])
    assert partners(gamma, with_field, np.ones(3), np.repeat([0, 1], 3)) == [5, None]
