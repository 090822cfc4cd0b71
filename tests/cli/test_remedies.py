"""The command that ends a warning: it runs as it is printed, makes the setting, and names the file of the moment."""

import ast
import html
import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from crystals import ALUMINIUM, BERYLLIUM, CRYSTALS, FCC, MANGANESE, PBE, TILTED, crystal, lopsided, species
from input_files import NICKEL, vary
from remedies import follow

import flapwph
from flapwph import compute
from flapwph.cli.main import run
from flapwph.dfpt.neutrality import neutrality_notices
from flapwph.errors import FlapwphWarning, InputError, NotConvergedError
from flapwph.input.reader import read_input
from flapwph.input.writer import write_input
from flapwph.model.input_notices import input_notices
from flapwph.model.kpoints import KPoints
from flapwph.model.mesh_symmetry import k_mesh_notices, q_mesh_notices
from flapwph.model.notice import Kind, warning
from flapwph.model.remedy import Addressee, against_noise, init_command
from flapwph.model.settings import Settings
from flapwph.model.species import LocalOrbital
from flapwph.phonons.mesh_reach import MeshReach
from flapwph.properties.elastic.report import metal_notices
from flapwph.properties.qha.report import qha_notices
from flapwph.report.basis import basis_notices
from flapwph.report.magnetism import canting_notices
from flapwph.report.measures import CRYSTAL, stress_notices
from flapwph.scf.diagnosis import _against_deep_ghosts, against_a_stall, dependent_basis
from flapwph.scf.results import BasisError, Canting, Gap
from flapwph.scf.sampling import sampling_notices

METAL = replace(CRYSTALS["aluminium"], kpoints=KPoints.regular((4, 4, 4)), smearing_width=0.001)
DIAMOND = CRYSTALS["diamond"]


def magnet(**options):
    options = {"smearing_width": 0.02} | options
    return lopsided([BERYLLIUM, MANGANESE], (3, 1, 1), 1.2, kmax=3.2, spins=2, **options)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(physics, qmesh=None, name="my input.xml"):
    points = KPoints.regular(qmesh).points if qmesh else np.zeros((0, 3))
    Path(name).write_text(write_input(Settings(physics, points, qmesh)))
    return Addressee(Path(name), read_input(name))


def mended(physics, notices_of, qmesh=None):
    """The settings after the remedy of the only notice."""
    about = written(physics, qmesh)
    (notice,) = about.notices(notices_of(about.settings.physics))
    assert f"'my input.xml' {' '.join(notice.options)} -o" in notice.text
    return follow(notice.text)


@pytest.mark.parametrize(
    ("physics", "gap"),
    [
        (METAL, Gap()),
        (replace(METAL, smearing="gauss"), Gap()),
        (replace(DIAMOND, smearing="cold", smearing_width=0.02), Gap(0.1, 0.1, 0.0, True)),
        (magnet(smearing="cold", smearing_width=0.005), Gap()),
    ],
)
def test_the_smearing_and_the_k_mesh(physics, gap):
    new = mended(physics, lambda old: sampling_notices(old, gap))
    assert not sampling_notices(new.physics, gap)


def test_a_k_mesh_holds_the_q_mesh_and_stays_in_a_films_plane():
    new = mended(METAL, lambda old: sampling_notices(old, Gap()), (4, 4, 4))
    assert new.physics.kpoints.mesh == (16, 16, 16) and not input_notices(new)
    assert mended(METAL, lambda old: sampling_notices(old, Gap())).physics.kpoints.mesh == (14, 14, 14)
    assert mended(CRYSTALS["film, GGA"], metal_notices, (4, 1, 1)).physics.kpoints.mesh == (8, 2, 1)


@pytest.mark.parametrize("kpoints", [KPoints.regular((4, 4, 3)), KPoints.regular((4, 4, 4), (0.5, 0.5, 0.5))])
def test_a_k_mesh_gets_the_symmetry(kpoints):
    new = mended(replace(METAL, kpoints=kpoints), k_mesh_notices).physics
    assert new.kpoints.mesh == (4, 4, 4) and not k_mesh_notices(new)


def test_a_new_q_mesh_brings_a_k_mesh_that_holds_it():
    about = written(METAL, (3, 3, 1))
    new = follow(about.text(q_mesh_notices(about.settings)[0].text))
    assert (new.qmesh, new.physics.kpoints.mesh) == ((3, 3, 3), (6, 6, 6)) and not input_notices(new)


def test_a_q_mesh_that_is_too_coarse_or_missing(capsys):
    new = mended(METAL, lambda old: MeshReach(old, np.eye(3, dtype=int)).notices(), (1, 1, 1))
    assert not MeshReach(new.physics, np.diag(new.qmesh)).notices()
    film = CRYSTALS["film, GGA"]
    assert follow(written(film, (3, 1, 1)).text(MeshReach(film, np.diag([3, 1, 1])).refinement)).qmesh == (6, 2, 1)
    written(METAL)
    for command in ("dfpt", "thermo"):
        capsys.readouterr()
        assert run([command, "my input.xml"]) == 2
        assert follow(capsys.readouterr().err).qmesh == new.qmesh


def test_the_basis():
    error = BasisError(0, (0.02, 0.0, 0.01, 0.0), 0.02, 0.02)
    new = mended(DIAMOND, lambda old: basis_notices(old, [error])).physics
    assert new.kmax == 3.6 and {(atom.lmax, atom.lnonsphr) for atom in new.atoms} == {(6, 4)}
    assert [each.l for each in new.atoms[1].local_orbitals if each.derivative == 2] == [0, 2]
    new = follow(written(DIAMOND).text(against_noise(DIAMOND))).physics
    assert (new.kmax, new.kpoints.mesh) == (3.6, (5, 5, 5))


def test_the_sharp_cutoff():
    stress = SimpleNamespace(pulay=np.eye(3))
    new = mended(DIAMOND, lambda old: stress_notices(old, stress)).physics
    assert new.soft_cutoff == 0.6 and not stress_notices(new, stress)


def test_the_axes_of_moments():
    canting = Canting(1, 0.3, (0.0, -2.0, 0.0))
    free = mended(magnet(spin_orbit=True, spin_axis=TILTED), lambda old: canting_notices(old, canting)).physics
    assert free.atoms[1].free_moment and np.allclose(free.moment_axes, TILTED)
    turned = mended(free, lambda old: canting_notices(old, canting)).physics
    assert np.allclose(turned.moment_axes, [TILTED, (0, -1, 0)], atol=1e-7)


@pytest.mark.parametrize(
    ("physics", "remedy", "changes"),
    [
        (replace(METAL, functional=PBE), against_a_stall, {"smooth_step": True}),
        (METAL, against_a_stall, {"smearing_width": 0.002}),
        (magnet(smearing="cold"), against_a_stall, {"smearing": "fermi", "smearing_width": 0.012}),
        (METAL, lambda old: _against_deep_ghosts(old, False), {"smooth_step": True, "kmax": 2.4}),
        (replace(METAL, kmax=6.0, gmax=18.0), lambda old: _against_deep_ghosts(old, True), {"kmax": 5.0}),
    ],
)
def test_a_loop_that_fails(physics, remedy, changes):
    new = follow(written(physics).text(remedy(physics))).physics
    assert {name: getattr(new, name) for name in changes} == changes


def test_a_singular_overlap():
    atom = replace(ALUMINIUM, radius=2.6, lmax=14, lnonsphr=3)
    new = mended(replace(METAL, atoms=(atom,), kmax=5.8, gmax=18.0), lambda old: dependent_basis(old, 1e-12))
    assert new.physics.kmax == 4.2


def test_born_charges_that_do_not_add_up():
    found = SimpleNamespace(excess_charge=0.3, kmesh=None, change=np.inf, born_charges=[0, 0])
    soft = mended(CRYSTALS["zincblende"], lambda old: neutrality_notices(old, found, 0.2)).physics
    denser = mended(replace(soft, kpoints=KPoints.regular((6, 6, 6))), lambda old: neutrality_notices(old, found, 0.2))
    assert soft.soft_cutoff == 0.6 and denser.physics.kpoints.mesh == (18, 18, 18)
    assert mended(denser.physics, lambda old: neutrality_notices(old, found, 0.2)).physics.kmax == 3.6


def test_the_mesh_for_a_supercell_is_that_of_the_input():
    doubled = crystal(15.2 * FCC, [[0, 0, 0]], [ALUMINIUM], (2, 2, 2), smearing_width=0.001)
    doubled = replace(
        doubled,
        cell=replace(doubled.cell, positions=np.indices((2, 2, 2)).reshape(3, -1).T / 2),
        atoms=(ALUMINIUM,) * 8,
    )
    assert mended(METAL, lambda old: sampling_notices(doubled, Gap(), old)).physics.kpoints.mesh == (14, 14, 14)


def test_what_check_says_of_an_input():
    Path("inp.xml").write_text(vary(('spinUp="2.5" spinDown="1.5"', 'spinUp="2" spinDown="2"'), text=NICKEL))
    (said,) = (text for text in compute.check("inp.xml").warnings if "starting moment" in text)
    assert follow(said).physics.polarised.all()
    written(METAL, (3, 3, 3), "inp.xml")
    (said,) = compute.check("inp.xml").warnings
    assert "Not on the k mesh" in said and not follow(said).notes


def test_spheres_that_overlap():
    Path("a b.xml").write_text(write_input(Settings(replace(METAL, atoms=(replace(ALUMINIUM, radius=2.8),)))))
    with pytest.raises(InputError, match="overlap") as caught:
        compute.check("a b.xml")
    assert follow(str(caught.value)).physics.atoms[0].radius == 2.68
    with pytest.raises(InputError, match=r"overlap.* take them\.$"):
        compute.init("a b-2.xml", set={"radius": 3})


@pytest.mark.parametrize("name", ["a b.xml", "it's $(x).xml", "-x.xml", "two\nlines.xml", "INPUT", "far/inp-2.xml"])
def test_a_shell_finds_the_input_and_no_file_is_in_the_way(name):
    (path := Path(name)).parent.mkdir(exist_ok=True)
    about, outputs = Addressee(path), []
    for make in (Path.touch, lambda new: new.with_suffix(".results").mkdir(), Path.touch):
        command = about.text(init_command(kmax=4.0))
        printed = subprocess.run(["bash", "-c", f"printf '%s\\0' {command}"], capture_output=True, text=True).stdout
        _, _, source, *options, output, _ = printed.split("\0")
        assert Path(source) == path and source[0] != "-" and options == ["--kmax", "4", "-o"] and "\n" not in command
        make(Path(output))
        outputs.append(Path(output))
    assert len({path, *outputs}) == 4 and {output.parent for output in outputs} == {path.parent}


def test_a_notice_is_the_same_whichever_file_it_names():
    plain = warning(Kind.BASIS, f"Mend it: {init_command(kmax=4.0)}")
    (first,) = Addressee(Path("a.xml")).notices([plain])
    (second,) = Addressee(Path("b.xml")).notices([first])
    assert second.text == "Mend it: flapwph init b.xml --kmax 4 -o b-2.xml" and len({plain, first, second}) == 1


def test_a_run_names_its_input_everywhere_and_a_renamed_one_anew(capsys):
    sodium = species("Na", 11, 1.9, "1s2 2s2 2p6", "3s1", (3, 3, 3, 4))
    written(crystal(8.5 * FCC, [[0, 0, 0]], [sodium], (2, 2, 2), kmax=2.6, smearing_width=0.01), (1, 1, 1), "a.xml")
    assert run(["dfpt", "a.xml", "-j1"]) == 0
    log, command = capsys.readouterr().err, "flapwph init a.xml --set Na.valence=2p -o a-2.xml"
    assert log.count(command) == 1 and "INPUT" not in log
    stored = json.loads(Path("a.results/phonons.json").read_text())
    (notice,) = (each for each in stored["notices"] if each["options"] == ["--set", "Na.valence=2p"])
    assert notice["text"].endswith(command) and notice["text"] in stored["warnings"]
    assert all(command in Path("a.results", name).read_text() for name in ("dispersion.txt", "scf.json"))
    assert LocalOrbital("HELO", 1, 2) in follow(notice["text"]).physics.atoms[0].local_orbitals
    assert run(["scf", "a-2.xml", "-j1"]) == 0 and "shell 2p" not in capsys.readouterr().err

    Path("a.xml").rename("b c.xml"), Path("a.results").rename("b c.results")
    command = "flapwph init 'b c.xml' --set Na.valence=2p -o 'b c-2.xml'"
    with pytest.warns(FlapwphWarning) as heard:
        assert sum(command in text for text in flapwph.load("b c.xml").dfpt.warnings) == 1
    assert sum(command in str(each.message) for each in heard) == 1
    page = html.unescape(compute.report("b c.xml").read_text())
    assert page.count(command) == 1 and "a.xml" not in page and "INPUT" not in page
    with pytest.raises(InputError, match="flapwph init 'b c.xml' --qmesh"):
        compute.thermo("b c.xml")


def test_an_error_names_the_input_too():
    written(crystal(7.6 * FCC, [[0, 0, 0]], [ALUMINIUM], (2, 2, 2), kmax=2.4, smearing_width=0.01))
    with pytest.raises(NotConvergedError) as caught:
        compute.scf("my input.xml", max_iterations=1, jobs=1)
    assert follow(str(caught.value)).physics.smearing_width == 0.02


def test_one_line_tells_of_all_unstable_volumes():
    volumes = [
        SimpleNamespace(ratio=ratio, instability=words, counts=counts)
        for ratio, words, counts in ((0.98, "", True), (1.0, "0.05 % of them", True), (1.04, "-9 cm⁻¹ at X", False))
    ]
    (notice,) = qha_notices(volumes, SimpleNamespace(obstacle=None), CRYSTAL)
    assert all(words in notice.text for words in ("1.000, 1.040", "-9 cm⁻¹ at X", "fit at 1.040"))
    assert "0.98" not in notice.text


@pytest.mark.parametrize(("points", "expected"), [(7, 2), (23, 2), (3, 3), (8, 2), (1, 1)])
def test_init_chooses_a_q_mesh_for_the_zone_or_says_that_it_has_none(points, expected, capsys):
    structure = str(Path(flapwph.__file__).parents[1] / "examples/structures/Si.cif")
    assert run(["init", structure, "--preset", "fast", "--kmesh", *[str(points)] * 3]) == 0
    assert read_input("inp.xml").qmesh == (expected,) * 3
    assert ("q mesh is too coarse" in capsys.readouterr().err) == (points == 1)


@pytest.mark.parametrize(("options", "meshes"), [("", (6, 2)), ("--kmesh 7 7 7", (8, 2)), ("--qmesh 3 3 2", (6, 3))])
def test_what_init_says_of_its_meshes(options, meshes, capsys):
    structure = str(Path(flapwph.__file__).parents[1] / "examples/structures/Si.cif")
    assert run(["init", structure, "--preset", "fast", *options.split()]) == 0
    new = follow(capsys.readouterr().err.splitlines()[-1])
    assert (new.physics.kpoints.mesh, new.qmesh) == tuple((n,) * 3 for n in meshes) and not input_notices(new)


_ADVICE = re.compile(
    r"""\b(raise|lower|use|take|set|add|widen|narrow)\b[^.:]*(Kmax|Gmax|lmax|k points|[kq] mesh|smearing|cutoff)"""
    r"""|\w="|<\w+[ >]""",
    re.IGNORECASE,
)
_GIVES_A_COMMAND = re.compile(r"init_command|softening|remedy|refinement|against_|_as_an_insulator|_into_valence")


def advice_without_a_command(source):
    """The functions that make a notice and tell of a setting to change, but build no command."""
    for function in ast.walk(ast.parse(source)):
        if isinstance(function, ast.FunctionDef):
            nodes = [node for part in function.body[bool(ast.get_docstring(function)) :] for node in ast.walk(part)]
            names = {getattr(node, "id", getattr(node, "attr", "")) for node in nodes}
            words = " ".join(node.value for node in nodes if isinstance(getattr(node, "value", None), str))
            if names & {"warning", "alarm"} and _ADVICE.search(words) and not _GIVES_A_COMMAND.search(" ".join(names)):
                yield function.name


def test_no_warning_names_a_setting_without_its_command():
    assert list(advice_without_a_command('def f():\n return warning(kind, "It is noisy. Raise Kmax.")')) == ["f"]
    sources = Path(flapwph.__file__).parent.rglob("*.py")
    found = {name for path in sources for name in advice_without_a_command(path.read_text(encoding="utf-8"))}
    # No option gives occupations, and only the user knows which magnetic state is meant.
    assert found == {"saddle_notices", "jump_notice"}
