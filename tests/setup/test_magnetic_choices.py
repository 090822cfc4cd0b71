"""The shells that init gives a moment or a U, and a magnet's smearing."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk

from flapwph.atom.free import free_atom
from flapwph.compute import init
from flapwph.errors import InputError
from flapwph.input.configuration import moment_of
from flapwph.input.reader import read_input
from flapwph.input.validate import check_energy_parameters, check_hubbard, check_valence
from flapwph.input.writer import write_input
from flapwph.model.elements import SYMBOLS, atomic_number
from flapwph.model.periods import LEAST_RESOLUTION, period, temperature
from flapwph.scf.results import Gap
from flapwph.scf.sampling import sampling_notices
from flapwph.scf.solver import solve_ground_state
from flapwph.setup.choose import choose_functional, choose_settings, with_moments
from flapwph.setup.hubbard import wished_shells
from flapwph.setup.larger_basis import larger_bases
from flapwph.setup.moments import largest_moment
from flapwph.setup.presets import PRESETS
from flapwph.setup.reader import read_structure
from flapwph.setup.spheres import choose_species
from flapwph.store.fingerprint import differences

NICKEL = bulk("Ni", a=3.52)


def settings_for(atoms, moments=None, preset="fast", **options):
    structure = with_moments(read_structure(atoms)[0], moments)
    return choose_settings(structure, choose_functional("pbe", 2), PRESETS[preset], **options)


def electrons(shells):
    return sum(shell.up + shell.down for shell in shells)


@pytest.mark.parametrize(
    ("symbol", "moment", "l", "count"),
    [
        *[("Cu", 1, 2, 9), ("Ag", -1, 2, 9), ("Au", 1, 2, 9), ("Pd", 2, 2, 8), ("Pt", 2, 2, 8)],
        *[("Fe", 5, 2, 5), ("Fe", 3, 2, 6), ("Co", -4, 2, 6), ("Ni", 3, 2, 7), ("Ru", 4, 2, 6)],
        *[("Yb", 1, 3, 13), ("Tm", 2, 3, 12), ("Eu", 7, 3, 7), ("Gd", 7, 3, 7), ("Sm", 6, 3, 6)],
        *[("O", 1, 1, 4), ("N", -1, 1, 3)],
    ],
)
def test_a_moment_sits_in_the_shell_of_the_ion(tmp_path, symbol, moment, l, count):
    settings = settings_for(bulk(f"{symbol}F", "rocksalt", 4.8), f"{symbol}={moment}", kmesh=(1, 1, 1))
    (tmp_path / "inp.xml").write_text(write_input(settings))
    physics = read_input(tmp_path / "inp.xml").physics
    atom = next(atom for atom in physics.atoms if atom.atomic_number == atomic_number(symbol))
    shell = tuple(each for each in atom.valence if (each.n, each.l) == (atom.principal[l], l))
    assert (moment_of(shell), moment_of(atom.valence), electrons(shell)) == pytest.approx((moment, moment, count))
    assert differences(physics, settings.physics) == [] and free_atom(atom, (1, 7), 2).converged


def test_every_element_starts_neutral_with_any_moment_that_it_admits():
    for z in range(1, 104):
        for moment in largest_moment(z) * np.array([0.03, -0.5, 0.9, 1]):
            atom = choose_species(z, 2.4, 4.0, moment, PRESETS["fast"])
            check_valence(atom)
            assert (moment_of(atom.valence), electrons(atom.core + atom.valence)) == pytest.approx((moment, z))
            assert all(-1e-14 < min(s.up, s.down) <= max(s.up, s.down) < abs(s.kappa) + 1e-9 for s in atom.valence)


def test_too_large_a_moment_is_refused_if_asked_for_and_cut_if_a_file_has_it():
    atoms = bulk("DyN", "rocksalt", 4.9)
    with pytest.raises(InputError, match="6 μB at most.*stateOccupation"):
        settings_for(atoms, "Dy=10")
    atoms.set_initial_magnetic_moments([-10, 0])
    settings = settings_for(atoms)
    assert moment_of(settings.physics.atoms[0].valence) == pytest.approx(-5) and "-5, not -10" in settings.notes[0]


def test_every_shell_that_hubbard_names_gets_a_valid_sphere():
    structure, accepted = read_structure(NICKEL)[0], 0
    for z in range(1, 104):
        for shell in ("", ":s", ":p", ":d", ":f"):
            try:
                shells = wished_shells([f"{SYMBOLS[z]}{shell}=4"], replace(structure, numbers=np.array([z])))[z]
            except InputError as error:
                assert not shell and wished_shells(
                    [error.remedy.split("--hubbard ")[1][:-1]], replace(structure, numbers=np.array([z]))
                )
                continue
            for radius, preset in ((2.6, "fast"), (1.7, "precise")):
                atom = choose_species(z, radius, 4.0, 0.0, PRESETS[preset], shells)
                check_hubbard(atom), check_valence(atom), check_energy_parameters(atom)
                assert electrons(atom.core + atom.valence) == pytest.approx(z)
                accepted += 1
    assert accepted > 950


@pytest.mark.parametrize(
    ("formula", "a", "wishes", "shells"),
    [
        ("InN", 4.98, ["In=4"], [(5, 1)]),
        ("AlN", 4.38, ["Al=4"], [(3, 1)]),
        ("GaN", 4.5, ["Ga:3d=6,1", "ga-p=2"], [(3, 2), (4, 1)]),
        ("ThO", 5.6, ["Th=4"], [(5, 3)]),
    ],
)
def test_a_u_keeps_its_shell_in_the_input_and_in_larger_bases(tmp_path, formula, a, wishes, shells):
    (tmp_path / "inp.xml").write_text(write_input(settings_for(bulk(formula, "zincblende", a), hubbard=wishes)))
    physics = read_input(tmp_path / "inp.xml").physics
    for each in (physics, *larger_bases(physics)):
        atom = each.atoms[0]
        check_hubbard(atom)
        assert [(atom.principal[shell.l], shell.l) for shell in atom.hubbard] == shells


def test_a_changed_input_gets_the_shells_of_a_new_one(tmp_path):
    atoms, wishes = bulk("CuIn", "cesiumchloride", 3.1), {"moments": "Cu=1", "hubbard": ["In=4", "In:4d=6"]}
    init(atoms, output=tmp_path / "plain.xml", preset="fast")
    for source, name in ((atoms, "new.xml"), (tmp_path / "plain.xml", "changed.xml")):
        init(source, output=tmp_path / name, **wishes, **({"preset": "fast"} if source is atoms else {}))
    new, changed = (read_input(tmp_path / name).physics for name in ("new.xml", "changed.xml"))
    assert differences(new, replace(new, atoms=changed.atoms, valence_electrons=changed.valence_electrons)) == []


@pytest.mark.parametrize(("a", "wish"), [(3.8, "In=4"), (4.98, "In:3d=4"), (4.98, "In:5s=4,1")])
def test_a_refused_u_names_an_option(a, wish):
    with pytest.raises(InputError) as caught:
        settings_for(bulk("InN", "zincblende", a), hubbard=[wish])
    assert "--hubbard In:" in caught.value.remedy


@pytest.mark.parametrize(
    ("preset", "kmesh"), [("fast", None), ("normal", None), ("precise", None), ("precise", (12, 12, 12))]
)
def test_the_k_mesh_carries_a_magnets_smearing(preset, kmesh):
    for atoms in (NICKEL, bulk("Fe"), bulk("Co"), bulk("FeN", "rocksalt", 4.0)):
        physics = settings_for(atoms, preset=preset, kmesh=kmesh).physics
        assert physics.smearing == "fermi" and physics.smearing_width <= 0.005
        assert period(physics) * temperature(physics) >= LEAST_RESOLUTION


def test_a_magnet_is_never_told_to_widen_cold_smearing():
    physics, gap = replace(settings_for(NICKEL).physics, smearing="cold"), Gap()
    (narrow,), (wide,) = (sampling_notices(replace(physics, smearing_width=width), gap) for width in (0.005, 0.015))
    assert "overfills" in wide.text
    assert all("init INPUT --set mode=hist --smearing 0.003 --kmesh " in each.text for each in (narrow, wide))


@pytest.mark.solver
@pytest.mark.slow
def test_nickel_keeps_its_moment_with_the_default_smearing():
    """0.623 μB is that of 18³ k points with a Fermi function of 0.002 Ha, or cold smearing of 0.005 Ha."""
    assert solve_ground_state(settings_for(NICKEL).physics).cell_moment == pytest.approx(0.623, abs=0.03)
