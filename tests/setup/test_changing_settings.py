"""`init` on an input changes what its options name, and nothing else."""

import re
from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from input_files import NICKEL, OLD_TUNGSTEN, XI, element, example, hexagonal, operations, read, vary

from flapwph import compute
from flapwph.cli.main import run
from flapwph.errors import InputError
from flapwph.input.reader import read_input
from flapwph.input.writer import write_input
from flapwph.model.species import LocalOrbital
from flapwph.numerics.units import HARTREE_EV
from flapwph.setup.ase_atoms import starting_moments

NOTED = vary(
    ("<fleurInput", "<!-- for the thesis -->\n<fleurInput"),
    ('numbands="all"/>', 'numbands="all"/> <!-- converged -->'),
    ("<coreConfig>", "<!-- 3s is deep --><coreConfig>"),
    ("<relPos>0 0 0", "<relPos>0 <!-- origin --> 0 0"),
)
WITH_U = ("<lo ", '<ldaU l="2" U="4" J="0.9" l_amf="T"/><lo ')


def comments(text):
    return sorted(re.findall("<!--.*?-->", text))


def changed(folder, output="new.xml", **options):
    compute.init(folder / "inp.xml", output=folder / output, force=True, **options)
    return read_input(folder / output)


def write(folder, settings):
    (folder / "inp.xml").write_text(write_input(settings))
    return read_input(folder / "inp.xml")


@pytest.mark.parametrize("name", ["nio", "mn3ir", "graphene"])
def test_all_else_stays(tmp_path, name):
    given = example(name)
    count = len(given.physics.atoms)
    movable = np.arange(3 * count).reshape(count, 3) > 1
    old = write(tmp_path, replace(given, given_masses=given.masses + np.arange(count), movable=movable))
    assert write_input(changed(tmp_path, "other/inp.xml")) == write_input(old)
    new = changed(tmp_path, kmesh=(6, 6, 6), smearing=0.004, soft_cutoff="none")
    assert new.physics.kpoints.mesh == old.physics.cell.flat((6, 6, 6))
    wanted = replace(old.physics, kpoints=new.physics.kpoints, smearing_width=0.004, soft_cutoff=0.0)
    assert write_input(new) == write_input(replace(old, physics=wanted))


def test_the_command_changes_a_file_in_place_and_says_what(tmp_path, capsys):
    read(tmp_path, text=NOTED)
    path = str(tmp_path / "inp.xml")
    assert run(["init", path, "-o", path, "--kmax", "4.4"]) == 2
    assert run(["init", path, "-o", path, "--kmax", "4.4", "--force"]) == 0
    assert "Kmax: 3.5 -> 4.4" in capsys.readouterr().out
    physics, text = read_input(path).physics, (tmp_path / "inp.xml").read_text()
    assert (physics.kmax, physics.gmax, physics.atoms[0].lmax, physics.atoms[0].lnonsphr) == (4.4, 13.2, 10, 8)
    assert comments(text) == comments(NOTED) and 'GmaxXC="11"' in text and "smoothStep" not in text
    assert physics.kpoints.mesh == (2, 2, 2) and [each.name for each in tmp_path.iterdir()] == ["inp.xml"]


def test_a_default_changes_nothing_unless_it_is_given(tmp_path):
    old = read(tmp_path, ('name="pbe"', 'name="vwn"'))
    arguments = ["init", str(tmp_path / "inp.xml"), "-o", str(tmp_path / "new.xml"), "--force"]
    assert run(arguments) == 0 and write_input(read_input(tmp_path / "new.xml")) == write_input(old)
    assert run([*arguments, "--xc", "pbe"]) == 0
    assert read_input(tmp_path / "new.xml").physics.functional.ids == (101, 130)
    assert changed(tmp_path, xc="pbe").physics.functional.ids == (101, 130)


def test_a_lower_kmax_lowers_nothing_else(tmp_path):
    old = read(tmp_path).physics
    new = changed(tmp_path, kmax=3).physics
    assert (new.kmax, new.gmax, new.atoms) == (3, old.gmax, old.atoms)


def test_fleurs_includes_stay_or_are_taken_along(tmp_path):
    symmetry = operations(np.eye(3, dtype=int), -np.eye(3, dtype=int))[1].removesuffix("<bulkLattice")
    (tmp_path / "sym.xml").write_text(symmetry)
    (tmp_path / "kpts.xml").write_text(element("kPointLists"))
    read(
        tmp_path,
        (element("kPointLists"), f'<xi:include {XI} href="kpts.xml"/>'),
        ("<bulkLattice", f'<xi:include {XI} href="sym.xml"/><bulkLattice'),
        ("</fleurInput>", f'<xi:include {XI} href="relax.xml"><xi:fallback/></xi:include></fleurInput>'),
    )
    (tmp_path / "far").mkdir()
    (tmp_path / "far/relax.xml").write_text("that of another crystal")
    for output, included in (("new.xml", ["sym.xml", "relax.xml"]), ("far/inp.xml", [])):
        assert changed(tmp_path, output, kmesh=(3, 3, 3)).physics.kpoints.mesh == (3, 3, 3)
        text = (tmp_path / output).read_text()
        # FLEUR needs the points: Γ, and one of each pair ±k.
        assert re.findall('href="(.*?)"', text) == included and 'count="14"' in text
    assert (tmp_path / "kpts.xml").read_text() == element("kPointLists")


def test_occupations_go_along_and_are_not_taken_from_a_stranger(tmp_path):
    def occupy(folder, diagonal):
        blocks = np.array([np.diag([0, 1, 1, 1, 1, 1, 0]), np.diag(diagonal)], complex)
        np.savetxt(folder / "n_mmp_mat", blocks.view(float).reshape(-1, 7))

    occupy(tmp_path, [0, 1, 1, 0, 1, 1, 0])
    old = read(tmp_path, WITH_U).physics.starting_occupations[0].matrices
    assert changed(tmp_path, "far/inp.xml", kmax=4).physics.starting_occupations[0].matrices == pytest.approx(old)
    occupy(tmp_path / "far", [0, 1, 0, 1, 0, 1, 0])
    with pytest.raises(InputError, match="other starting occupations"):
        changed(tmp_path, "far/inp.xml")
    with pytest.raises(InputError, match="--moments cannot"):
        changed(tmp_path, moments="Ni=2")


def test_an_old_file_gets_meshes_and_moments(tmp_path):
    old = read(tmp_path, text=OLD_TUNGSTEN).physics
    new = changed(tmp_path, kmesh=(6, 6, 6), qmesh=(3, 3, 3), moments=[-1], set={"W.valence": "4f"})
    assert (new.physics.kpoints.mesh, new.qmesh) == ((6, 6, 6), (3, 3, 3))
    assert starting_moments(new.physics) == pytest.approx([-1])
    assert new.physics.valence_electrons == old.valence_electrons + 14
    assert changed(tmp_path, moments="none").physics.spins == 1


def test_a_list_that_serves_k_and_q_changes_for_one_alone(tmp_path):
    mesh = '<kPointList name="k" nx="2" ny="2" nz="2"/>'
    read(tmp_path, (element("kPointList"), mesh), (element("juPhon"), '<juPhon l_dfpt="T" qptsListName="k"/>'))
    for options, wanted in (({"kmesh": (4, 4, 4)}, (4, 2)), ({"qmesh": (1, 1, 1)}, (2, 1))):
        new = changed(tmp_path, **options)
        assert (new.physics.kpoints.mesh[0], new.qmesh[0]) == wanted


def test_moments_split_a_species_but_no_group(tmp_path):
    read(tmp_path, *hexagonal(between='</atomGroup><atomGroup species="Ni-1">'))
    assert starting_moments(changed(tmp_path, moments=[1.5, -1.5]).physics) == pytest.approx([1.5, -1.5])
    read(tmp_path, *hexagonal())
    with pytest.raises(InputError, match="--moments sets atoms 1 and 2 apart"):
        changed(tmp_path, moments=[1, -1])


def test_u_and_spin_orbit_coupling(tmp_path):
    read(tmp_path, WITH_U)
    physics = changed(tmp_path, hubbard={"Ni": (6, 1)}, soc=True).physics
    (shell,) = physics.atoms[0].hubbard
    assert shell.u * HARTREE_EV == pytest.approx(6) and shell.mean_field and physics.spin_orbit


def test_a_u_is_not_put_on_another_shell_than_was_named(tmp_path):
    compute.init(bulk("GaAs", "zincblende", 5.65), output=tmp_path / "inp.xml")
    gallium = changed(tmp_path, hubbard="Ga:3d=4").physics.atoms[0]
    assert (gallium.hubbard[0].l, gallium.principal[2]) == (2, 3)
    assert [(each.n, each.derivative) for each in gallium.local_orbitals if each.l == 2] == [(3, 2)]


def test_a_moment_opens_a_full_shell(tmp_path):
    compute.init(bulk("Pd"), output=tmp_path / "inp.xml")
    with pytest.warns(UserWarning, match="Cold smearing"):
        assert starting_moments(changed(tmp_path, moments="Pd=1").physics) == pytest.approx([1])


def test_a_preset_chooses_as_for_a_structure(tmp_path):
    atoms, options = bulk("MgO", "rocksalt", 4.2), {"xc": "lda", "force": True}
    compute.init(atoms, output=tmp_path / "inp.xml", preset="fast", **options)
    compute.init(atoms, output=tmp_path / "direct.xml", **options)
    new, direct = changed(tmp_path, preset="normal"), read_input(tmp_path / "direct.xml")
    assert (new.qmesh, new.physics.kpoints.mesh) == (direct.qmesh, direct.physics.kpoints.mesh)
    for name in ("kmax", "gmax", "atoms", "functional"):
        assert getattr(new.physics, name) == getattr(direct.physics, name)


def test_a_preset_keeps_the_shell_of_a_u_and_a_list_of_q(tmp_path):
    gallium = (
        ('element="Ni" atomicNumber="28"', 'atomicNumber="31"'),
        ('"16"', '"19"'),
        ("(3d5/2)<", "(3d5/2) (4p1/2)<"),
    )
    filling = ('"(3d5/2)" spinUp="2.5" spinDown="1.5"', '"(4p1/2)" spinUp="0.5" spinDown="0.5"')
    old = read(tmp_path, *gallium, filling, WITH_U)
    new = changed(tmp_path, preset="fast")
    assert new.physics.atoms[0].principal[2] == 3 and np.array_equal(new.qpoints, old.qpoints)


def test_named_settings(tmp_path):
    read(tmp_path, ('name="pbe"', 'name="pz"'), text=NOTED)
    names = "mode=cold smoothstep=true smooth=T bornNeutrality=0.05 Gmax=12 itmax=300 epsforce=1e-4 l_sumrule=T"
    names += " ni.valence=3s Ni-1.lo=s,d 1.lmax=9 Ni.mass=62 radius=2.1 1.beta=0.5 l_mtNocoPot=T l_noco=T"
    new = changed(tmp_path, set=names.split(), kmax=3.6)
    physics, (atom,) = new.physics, new.physics.atoms
    assert physics.smearing == "cold" and physics.smooth_step and physics.functional.smooth and physics.gmax == 12
    assert (new.born_neutrality, new.max_iterations, new.force_tolerance, new.sum_rule) == (0.05, 300, 1e-4, True)
    assert (atom.lmax, atom.radius, new.masses[0], atom.free_moment, physics.valence_electrons) == (9, 2.1, 62, 1, 18)
    assert {LocalOrbital("SCLO", 0, 3), LocalOrbital("SCLO", 2, 3, 2)} <= set(atom.local_orbitals)
    assert physics.axes[0] == pytest.approx([np.sin(0.5), 0, np.cos(0.5)])
    assert comments((tmp_path / "new.xml").read_text()) == comments(NOTED)


def test_a_named_setting_mends_a_refused_input(tmp_path):
    (tmp_path / "inp.xml").write_text(vary(('radius="2.2"', 'radius="2.6"')))
    assert changed(tmp_path, set="Ni.radius=2.3").physics.atoms[0].radius == 2.3
    with pytest.raises(InputError, match=r"inp.xml:\d+: The spheres"):
        changed(tmp_path, set="itmax=200")


def test_a_structure_takes_the_same_options(tmp_path):
    compute.init(bulk("Al"), output=tmp_path / "al.xml", kmax=3, smearing=0.01, soft_cutoff=0.4, set={"mode": "gauss"})
    physics = read_input(tmp_path / "al.xml").physics
    found = physics.kmax, physics.gmax, physics.smearing_width, physics.soft_cutoff, physics.smearing
    assert found == (3, 9, 0.01, 0.4, "gauss")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"film": True}, "--film"),
        ({"kmax": 40}, "Kmax = 40 is out of range"),
        ({"soft_cutoff": 3}, "softCutoff = 3"),
        ({"smearing": 300}, "fermiSmearingEnergy = 300"),
        ({"set": "Gmax=5"}, "below 2 Kmax"),
        ({"set": "Gmax=12,5"}, "decimal point"),
        ({"set": "Gmax=nan"}, "a number"),
        ({"set": "Kmax=4"}, "Use --kmax"),
        ({"set": "smoothStop=T"}, "Did you mean smoothStep"),
        ({"set": "Fe.lmax=8"}, "lacks"),
        ({"set": "Ni.valence=5f"}, "no shell 5f"),
        ({"set": "boxHeight=30"}, "Only a film"),
        ({"set": "1.beta=1"}, "non-collinear"),
    ],
)
def test_bad_options_leave_the_file_alone(tmp_path, options, message):
    read(tmp_path)
    with pytest.raises(InputError, match=message):
        changed(tmp_path, "inp.xml", **options)
    assert (tmp_path / "inp.xml").read_text() == NICKEL and len(list(tmp_path.iterdir())) == 1


def test_a_derived_input_has_the_comments_in_their_places(tmp_path):
    text = write_input(read(tmp_path, text=NOTED), source=tmp_path / "inp.xml")
    assert comments(text) == comments(NOTED)
    assert re.search(r"converged -->\s*<cutoffs", text) and re.search(r"deep -->\s*<coreConfig", text)
