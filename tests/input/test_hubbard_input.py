"""<ldaU>, and the occupations that its shells start from."""

import numpy as np
import pytest
from input_files import assert_same, hexagonal, noted, read, vary
from scipy.special import sph_harm_y

from flapwph.errors import InputError
from flapwph.input.reader import read_input
from flapwph.input.writer import write_input
from flapwph.model.species import HubbardShell
from flapwph.numerics.harmonics import harmonics
from flapwph.numerics.units import HARTREE_EV
from flapwph.store.fingerprint import describe, differences, restore

U = '<ldaU l="2" U="6" J="0.9" l_amf="F"/>'
NICKEL = vary(("<lo ", f"{U}<lo "))
OPTIONS = 'l_linMix="F"'
T2G = np.diag([1.0, 1, 0, 1, 0])


def start(*elements):
    return U, U + "".join(elements)


def in_complex_harmonics(matrix):
    """n_mm' = Σ A_m* A_m' of the states that have this matrix in real harmonics."""
    l, points = len(matrix) // 2, np.random.default_rng(0).normal(size=(40, 3))
    polar, azimuth = np.arccos(points[:, 2] / np.linalg.norm(points, axis=1)), np.arctan2(points[:, 1], points[:, 0])
    values = np.array([sph_harm_y(l, m, polar, azimuth) for m in range(-l, l + 1)])
    amounts = np.linalg.lstsq(values.T, harmonics(l, points)[l * l :].T)[0]
    return amounts.conj() @ matrix @ amounts.T


def write_blocks(folder, *matrices):
    blocks = [np.pad(np.array(matrix, complex), 3 - len(matrix) // 2).T for matrix in matrices]
    np.savetxt(folder / "n_mmp_mat", np.array(blocks).view(float).reshape(-1, 7), "%20.13f", "")


def random_occupations(seed, l=2):
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(2 * l + 1,) * 2))[0]
    return axes * np.linspace(0, 1, 2 * l + 1) @ axes.T


def test_shells_are_read_in_electronvolts_and_written_back(tmp_path):
    second = '<ldaU l="0" U="-2.5" J="0" l_amf="T" phi="0.0" theta="0"/>'
    settings = read(tmp_path, start(second, '<occupations l="2" spin="down">1 1 0 0 1</occupations>'), text=NICKEL)
    shells = HubbardShell(2, 6 / HARTREE_EV, 0.9 / HARTREE_EV), HubbardShell(0, -2.5 / HARTREE_EV, 0, True)
    assert settings.physics.atoms[0].hubbard == shells
    (tmp_path / "again.xml").write_text(write_input(settings))
    again = read_input(tmp_path / "again.xml")
    assert_same(settings, again)
    assert not differences(settings.physics, again.physics)
    assert not differences(settings.physics, restore(describe(settings.physics)))
    assert differences(settings.physics, read(tmp_path, start(second), text=NICKEL).physics) == ["starting_occupations"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('l="2" U', 'l="4" U', "l from 0 to 3"),
        ('l="2" U', 'l="0" U', "no exchange"),
        ('l="2" U', 'l="1" U', "semicore shell 3p"),
        ('U="6"', 'U="600"', "out of range"),
        (' J="0.9"', "", "no attribute J"),
        ('lmax="6" lnonsphr="4"', 'lmax="3" lnonsphr="3"', "lmax to at least 4"),
        (U, U + U, "twice"),
        ('l_amf="F"', 'l_amf="F" theta="Pi/2"', "ldaU/@theta"),
        (OPTIONS, 'l_adjEnpara="T"', "l_adjEnpara"),
        (OPTIONS, 'l_nonsphDC="T"', "l_nonsphDC"),
        (OPTIONS, 'l_spinoffd="T"', "l_spinoffd"),
        (OPTIONS, 'l_linMix="T" mixParam="0.0"', "frozen occupations"),
        ("<relPos>", f"{U}<relPos>", "Move it to a species"),
        (*start('<occupations l="3">1 1 1 1 1 1 1</occupations>'), "has no U"),
        (*start('<occupations l="2">1 1 1</occupations>'), "needs 5 numbers"),
        (*start('<occupations l="2">2 1 1 1 1</occupations>'), "from 0 to 1"),
        (*start('<occupations l="2" atom="2">1 1 1 1 1</occupations>'), "no atom 2"),
        (*start(f'<occupations l="2">{" ".join(["0 1 0 0 0"] * 5)}</occupations>'), "not symmetric"),
    ],
)
def test_refusals_have_a_line(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words) as caught:
        read(tmp_path, (old, new), text=NICKEL)
    assert caught.value.line


def test_options_do_not_matter_without_a_u_and_slater_integrals_are_refused(tmp_path):
    (tmp_path / "slaterf").write_text("1 2 3")
    (tmp_path / "n_mmp_mat").write_text("junk")
    assert not read(tmp_path, (OPTIONS, 'l_adjEnpara="T"')).physics.hubbard_shells
    with pytest.raises(InputError, match="slaterf"):
        read(tmp_path, text=NICKEL)


def test_a_u_on_a_shell_in_the_core_is_refused(tmp_path):
    in_core = (
        ("[Ne] (3s1/2)", "[Ar]"),
        ("(3p1/2) (3p3/2) (4s", "(4s"),
        ('<lo type="SCLO" l="1" n="3"/>', ""),
        ('valenceElectrons="16"', 'valenceElectrons="10"'),
    )
    assert read(tmp_path, *in_core, text=NICKEL).physics.hubbard_shells
    with pytest.raises(InputError, match="keeps the 3p shell in the core"):
        read(tmp_path, *in_core, ('l="2" U', 'l="1" U'), text=NICKEL)


@pytest.mark.parametrize("seed", range(3))
def test_n_mmp_mat_has_shells_first_and_then_spins_in_complex_harmonics(tmp_path, seed):
    wanted = {l: [random_occupations(seed + 10 * spin, l) for spin in (0, 1)] for l in (3, 2)}
    write_blocks(tmp_path, *(in_complex_harmonics(wanted[l][spin]) for spin in (0, 1) for l in wanted))
    settings = read(tmp_path, (U, U.replace('l="2"', 'l="3"') + U), text=NICKEL)
    for each in settings.physics.starting_occupations:
        assert np.allclose(each.matrices, wanted.pop(each.l), atol=1e-10)
    assert not wanted and len(settings.physics.symmetry) == 2 and noted(settings, "keep 2 of the crystal's 48")


def test_the_third_block_of_a_non_collinear_run_is_read(tmp_path):
    noco, coupling = ('jspins="2"', 'jspins="2" l_noco="T"'), ('l_soc="F" theta="0.1"', 'l_soc="T" theta="0"')
    write_blocks(tmp_path, np.eye(5), in_complex_harmonics(T2G), np.zeros((5, 5)))
    settings = read(tmp_path, noco, text=NICKEL)
    assert np.allclose(settings.physics.starting_occupations[0].matrices, [np.eye(5), T2G])
    assert not noted(settings, "n_mmp_mat")
    with pytest.raises(InputError, match="third block.*no spinors"):
        read(tmp_path, text=NICKEL)
    write_blocks(tmp_path, np.eye(5), np.diag([1, 0, 0, 0, 0]), 0.3 * np.eye(5, k=1))
    settings = read(tmp_path, noco, coupling, text=NICKEL)
    assert np.allclose(settings.physics.starting_occupations[0].matrices[1], np.diag([0.5, 0, 0, 0, 0.5]))
    assert noted(settings, "without the part between the spins and the orbital moment")


def test_without_spin_n_mmp_mat_holds_both_spins(tmp_path):
    write_blocks(tmp_path, in_complex_harmonics(2 * T2G))
    physics = read(tmp_path, ('jspins="2"', 'jspins="1"'), text=NICKEL).physics
    assert np.allclose(physics.starting_occupations[0].matrices, [T2G]) and len(physics.symmetry) == 48


def test_noise_in_a_start_keeps_the_symmetry_and_zeros_are_no_start(tmp_path):
    write_blocks(tmp_path, np.eye(5), in_complex_harmonics(T2G + 0.003 * random_occupations(0)))
    assert len(read(tmp_path, text=NICKEL).physics.symmetry) == 48
    write_blocks(tmp_path, np.zeros((5, 5)), np.zeros((5, 5)))
    assert not read(tmp_path, text=NICKEL).physics.starting_occupations


@pytest.mark.parametrize(
    ("blocks", "words", "line"),
    [
        ([np.eye(5)], "calls for 196", 14),
        ([np.eye(5), np.diag([1, 1, 0, 0, 0])], "orbital moment", 15),
        ([np.eye(7), np.eye(5)], "beyond its shell", 1),
        ([np.eye(5), 2 * np.eye(5)], "from 0 to 1", 15),
    ],
)
def test_a_bad_n_mmp_mat_is_refused_with_its_line(tmp_path, blocks, words, line):
    write_blocks(tmp_path, *blocks)
    with pytest.raises(InputError, match=words) as caught:
        read(tmp_path, text=NICKEL)
    assert (caught.value.file.name, caught.value.line) == ("n_mmp_mat", line)


def test_a_damaged_n_mmp_mat_never_gives_a_traceback(tmp_path):
    write_blocks(tmp_path, np.eye(5), in_complex_harmonics(T2G))
    text, random, refused = (tmp_path / "n_mmp_mat").read_text(), np.random.default_rng(0), 0
    for place in random.integers(len(text), size=40):
        damage = random.choice(["", "nan", "*", "9", "\n", "e999", "-"])
        (tmp_path / "n_mmp_mat").write_text(text[:place] + damage + text[place + random.integers(30) :])
        try:
            assert np.isfinite(read(tmp_path, text=NICKEL).physics.starting_occupations[0].matrices).all()
        except InputError:
            refused += 1
    assert refused > 20


def test_the_atoms_of_a_group_get_images_of_the_first_ones_start(tmp_path):
    mixed = np.outer(*[np.array([0, 1, 0, 0, 1]) / 2**0.5] * 2)
    element = f'<occupations l="2" spin="down">{" ".join(map(str, mixed.ravel()))}</occupations>'
    physics = read(tmp_path, *hexagonal(), start(element), text=NICKEL).physics
    first, second = physics.starting_occupations
    assert np.allclose(first.matrices, [0.9 * np.eye(5), mixed])
    op = next(op for op in physics.symmetry if op.images[0] == 1)
    assert physics.has_orbital_order and np.allclose(first.turned(op).matrices, second.matrices)


def test_an_initial_guess_from_the_dirac_shells_keeps_the_symmetry(tmp_path):
    physics = read(tmp_path, (OPTIONS, 'l_initialGuess="T"'), text=NICKEL).physics
    (guess,) = physics.starting_occupations
    assert np.allclose(np.trace(guess.matrices, axis1=1, axis2=2), [4.5, 3.5])
    assert len(physics.symmetry) == 48 and np.ptp(np.diag(guess.matrices[1])) > 0.01
