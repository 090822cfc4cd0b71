"""Inputs of pw.x, POSCARs and the formats that ASE reads; and how masses, moments and fixed atoms reach inp.xml."""

import os
import subprocess
import sys
from pathlib import Path

import gemmi
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.constraints import FixAtoms, FixBondLength, FixedLine, FixedPlane
from ase.spacegroup import crystal as expand
from ase.units import Bohr
from scipy.spatial.transform import Rotation
from structure_files import cif, crystal, poscar, pw_input, read, refusal

from flapwph.cli.main import run
from flapwph.errors import InputError
from flapwph.input.configuration import moment_of
from flapwph.input.reader import read_input
from flapwph.model.elements import mass
from flapwph.model.formula import chemical_formula
from flapwph.setup.formats.space_groups import coincide

PW, CUBE = "scf.in", 3 * np.eye(3)
ONE_ATOM = ("W 183.84 W.upf", "crystal; W 0 0 0")
TWO_IRONS = ("Fe_up 55.845 Fe.upf; FeB 55.845 fe.upf", "crystal; Fe_up 0 0 0; FeB 1/2 1/2 1/2")
A, B, C, COS = 4.0, 5.0, 6.0, {"bc": 0.1, "ac": 0.2, "ab": 0.3}
SIN_AB, SIN_AC = np.sqrt(1 - 0.3**2), np.sqrt(1 - 0.2**2)
TX, TY, TZ = np.sqrt(0.7 / 2), np.sqrt(0.7 / 6), np.sqrt(1.6 / 3)
U, V = TZ - 2 * 2**0.5 * TY, TZ + 2**0.5 * TY
# The vectors of the description of pw.x's input. They are the "crystal axes" that pw.x 7.5 prints for both ways to
# give the lengths.
BRAVAIS = {
    1: A * np.eye(3),
    2: A / 2 * np.array([[-1, 0, 1], [0, 1, 1], [-1, 1, 0]]),
    3: A / 2 * np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1]]),
    -3: A / 2 * np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]]),
    4: [[A, 0, 0], [-A / 2, A * 3**0.5 / 2, 0], [0, 0, C]],
    5: A * np.array([[TX, -TY, TZ], [0, 2 * TY, TZ], [-TX, -TY, TZ]]),
    -5: A / 3**0.5 * np.array([[U, V, V], [V, U, V], [V, V, U]]),
    6: np.diag([A, A, C]),
    7: np.array([[A, -A, C], [A, A, C], [-A, -A, C]]) / 2,
    8: np.diag([A, B, C]),
    9: [[A / 2, B / 2, 0], [-A / 2, B / 2, 0], [0, 0, C]],
    -9: [[A / 2, -B / 2, 0], [A / 2, B / 2, 0], [0, 0, C]],
    91: [[A, 0, 0], [0, B / 2, -C / 2], [0, B / 2, C / 2]],
    10: np.array([[A, 0, C], [A, B, 0], [0, B, C]]) / 2,
    11: np.array([[A, B, C], [-A, B, C], [-A, -B, C]]) / 2,
    12: [[A, 0, 0], [0.3 * B, SIN_AB * B, 0], [0, 0, C]],
    -12: [[A, 0, 0], [0, B, 0], [0.2 * C, 0, SIN_AC * C]],
    13: [[A / 2, 0, -C / 2], [0.3 * B, SIN_AB * B, 0], [A / 2, 0, C / 2]],
    -13: [[A / 2, B / 2, 0], [-A / 2, B / 2, 0], [0.2 * C, 0, SIN_AC * C]],
    14: [[A, 0, 0], [0.3 * B, SIN_AB * B, 0], [0.2 * C, C * 0.04 / SIN_AB, C * 0.872**0.5 / SIN_AB]],
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(content, name, *options):
    """The settings that come back from the written input."""
    Path(name).write_text(content) if isinstance(content, str) else content.write(name)
    assert run(["init", name, "--force", "--preset", "fast", *options]) == 0
    return read_input("inp.xml")


def starts(settings):
    return pytest.approx([moment_of(atom.valence) for atom in settings.physics.atoms])


@pytest.mark.parametrize("ibrav", BRAVAIS)
def test_every_ibrav(ibrav):
    fourth = COS["bc" if ibrav == 14 else "ab"]
    by_index = f"celldm(1)={A / Bohr}, celldm( 2 )=1.25d0 CELLDM(3)=15.D-1, celldm(4)={fourth}, 0.2, 0.3"
    for lengths in (by_index, "A=4, B=5, C=6, cosAB=0.3, cosAC=0.2, cosBC=0.1"):
        structure, _ = read(pw_input(f"ibrav={ibrav}, {lengths}", *ONE_ATOM), PW)
        assert structure.cell.lattice * Bohr == pytest.approx(np.array(BRAVAIS[ibrav]), abs=1e-6)


@pytest.mark.parametrize(
    ("system", "cell", "length", "unit", "x"),
    [
        ("", "{angstrom}", 4, "(bohr)", 2 / Bohr),
        ("", "bohr", 4 / Bohr, "{angstrom}", 2),
        ("", "", 4 / Bohr, "alat", 0.5),
        ("", f"(alat= {2 / Bohr})", 2, "alat", 1),
        ("A=2", "alat", 2, "", 1),
        (f"celldm(1)={8 / Bohr}", "", 0.5, "Crystal", "1/2"),
    ],
)
def test_units_of_pw(system, cell, length, unit, x):
    card = f"CELL_PARAMETERS {cell}\n{length} 0 0\n# the second\n0 {length} 0\n0 0 {length}"
    atoms = f"{unit}; CS 0 0 0.0d0; cl {x} {x} {x} ! the centre"
    text = pw_input(f"ibrav=0 {system}", "CS 132.905 Cs.upf; Cl 35.453 Cl.upf", atoms, card)
    assert crystal(text, PW) == ("Cs1Cl1", 221, 2 * 3**0.5)


@pytest.mark.parametrize(
    ("system", "position", "expected"),
    [
        ("space_group=227, A=6.5", "0 0 0", ("Sn2", 227)),
        ("space_group=227, origin_choice=2, A=6.5", "1/8 1/8 1/8", ("Sn2", 227)),
        ("space_group=166, A=4.5, cosAB=0.54", ".23 .23 .23", ("Sn2", 166)),
        ("space_group=14, uniqueb=.true., A=5, B=6, C=7, cosAC=-0.2", ".27 .04 .21", ("Sn4", 14)),
    ],
)
def test_crystal_sg(system, position, expected):
    assert crystal(pw_input(system, "Sn 118.71 Sn.upf", f"crystal_sg; Sn {position}"), PW)[:2] == expected


@pytest.mark.parametrize(
    ("number", "images"),
    [
        (5, ["-x,-y,z", "x+1/2,y,z+1/2"]),
        (7, ["x,y+1/2,-z"]),
        (9, ["x,y+1/2,-z", "x+1/2,y,z+1/2"]),
        (13, ["x,y+1/2,-z", "-x,-y,-z"]),
        (14, ["x,y+1/2,-z+1/2", "-x,-y,-z"]),
        (15, ["x,y+1/2,-z", "-x,-y,-z", "x+1/2,y,z+1/2"]),
    ],
)
def test_the_unique_axis_c_has_the_cell_of_pw(number, images):
    """`images` generate the atoms that pw.x 7.5 prints for this input."""
    text = pw_input(f"space_group={number}, A=9, B=10, C=11, cosAB=0.3", ONE_ATOM[0], "crystal_sg; W .061 .173 .397")
    positions = read(text, PW)[0].cell.positions
    assert len(positions) == 2 ** len(images)
    for image in images:
        assert coincide(positions, np.array(gemmi.Op(image).apply_to_xyz([0.061, 0.173, 0.397]))).any()


def test_hexagonal_coordinates_in_a_rhombohedral_cell():
    """pw.x 7.5 keeps A and cosAB for the rhombohedral cell, and puts 0 0 z at z z z."""
    species, system = "Sn 118.71 Sn.upf", "space_group=166, A=4.5, cosAB=0.54"
    hexagonal = crystal(pw_input(f"{system}, rhombohedral=.false.", species, "crystal_sg; Sn 0 0 .23"), PW)
    assert hexagonal == crystal(pw_input(system, species, "crystal_sg; Sn .23 .23 .23"), PW) == ("Sn2", 166, 2.869)
    text = pw_input("space_group=166, rhombohedral=.false., A=4.3, C=11.3", species, "crystal_sg; Sn 0 0 .23")
    assert crystal(text, PW) == ("Sn2", 166, 2.866) and "pw.x would ignore c" in read(text, PW)[1]


def test_a_starting_magnetization_of_one_depends_on_the_version_of_pw():
    structure, notes = read(pw_input("ibrav=1, A=2.87, nspin=2, starting_magnetization=1,-1", *TWO_IRONS), PW)
    assert structure.moments.tolist() == [4, -4] and "7.3" in notes


@pytest.mark.parametrize(
    ("system", "moments"),
    [
        ("nspin=2, starting_magnetization(1)=0.25, starting_magnetization(2)=-2.5d-1", [2, -2]),
        ("nspin=2, starting_magnetization(2)=0.5", [0, 4]),
        ("nspin=2, starting_magnetization=2*2.2", [2.2]),
        ("nspin=2, tot_magnetization=5", [2.5]),
        ("nspin=1", [0]),
        ("noncolin=.true., starting_magnetization=0.25,0.25, angle1=90,90, angle2(2)=180", [2, -2]),
    ],
)
def test_moments_of_pw(system, moments):
    assert starts(init(pw_input(f"ibrav=1, A=2.87, {system}", *TWO_IRONS), PW)) == moments


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (pw_input("ibrav=4, A=3", *ONE_ATOM), "scf.in:4: This lattice needs a positive celldm(3) or C"),
        (pw_input("ibrav=15, A=3", *ONE_ATOM), "ibrav = 15"),
        (pw_input("ibrav=0", *ONE_ATOM), "CELL_PARAMETERS"),
        (pw_input("ibrav=1, A=3,2", *ONE_ATOM), "not one number"),
        (pw_input("ibrav=1, A=3", *ONE_ATOM).replace("NAT=1", "NAT=2"), "nat = 2"),
        (pw_input("ibrav=1, A=3", "W 1 W.upf", "crystal; Mo 0 0 0"), '"Mo"'),
        (pw_input("ibrav=1, A=3", "Na 1 K.upf", "crystal; Na 0 0 0"), "pseudopotential"),
        (pw_input("space_group=14, A=5, B=6, C=7, cosAC=.2", ONE_ATOM[0], "crystal_sg; W .1 .2 .3"), "uniqueb"),
        (pw_input("space_group=229, A=3", "W 1 W.upf", "crystal_sg; W 2a"), "Wyckoff"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_refusals_of_pw(text, words):
    assert words in refusal(text, PW)


def test_the_angles_of_pw_give_directions():
    text = pw_input("ibrav=1 A=3 noncolin=T starting_magnetization=.3,.3 angle1(2)=90", *TWO_IRONS)
    assert read(text, PW)[0].axes == pytest.approx(np.array([[0, 0, 1], [1, 0, 0]]))


def test_what_pw_asks_for_in_vain_is_noted():
    notes = read(pw_input("ibrav=1, A=3, tot_charge=1", *ONE_ATOM, "HUBBARD atomic\nU W-5d 2"), PW)[1]
    assert "tot_charge" in notes and "Hubbard" in notes


@pytest.mark.parametrize(("given", "used"), [(29.97377, 29.97377), (28.0855, None), (1.0, None), (-1, None)])
def test_only_the_mass_of_an_isotope_is_carried(given, used):
    structure, notes = read(pw_input("ibrav=2, A=5.4", f"Si {given} Si.upf", "alat; Si 0 0 0; Si .25 .25 .25"), PW)
    assert structure.masses is None if used is None else structure.masses.tolist() == [used] * 2
    assert ("no isotope" in notes) == (given == 1)


def test_isotopes_lower_the_symmetry_and_keep_the_cell():
    settings = init(
        pw_input("ibrav=1, A=3.5", "Li6 6.015 Li.upf; Li7 7.016 Li.upf", "alat; Li6 0 0 0; Li7 .5 .5 .5"), PW
    )
    assert settings.masses.tolist() == [6.015, 7.016] and settings.title == "Li, space group Pm-3m (221)"
    assert len(settings.physics.symmetry) == 96


@pytest.mark.parametrize(
    ("title", "names", "scale", "mode", "x"),
    [
        ("anything", "Cs_sv/4a1 Cl; ", "1.0", "Direct", 0.5),
        ("B2", "CS cl ! names; ", "-27", "cart", 1.5),
        ("CsCl", "", "1 1 1", "K", 1.5),
        ("cubic Cs Cl", "", "1.0d0", "d", 0.5),
    ],
)
def test_poscar(title, names, scale, mode, x):
    text = poscar(title, CUBE, f"{names}1 1; {mode}; 0 0 0; {x} {x} {x} Cl", scale)
    assert crystal(text, "CONTCAR") == crystal(text.encode("utf-16"), "x.vasp") == ("Cs1Cl1", 221, 1.5 * 3**0.5)


@pytest.mark.parametrize("title", ["B2 NiAl", "H on W", "NiAl3", "In CsCl", "my run", "NIAL"])
def test_a_title_that_does_not_settle_the_elements(title):
    assert "names no elements" in refusal(poscar(title, CUBE, "1 1; Direct; 0 0 0; .5 .5 .5"), "POSCAR")


def test_the_files_beside_a_poscar():
    Path("POTCAR").write_text("   TITEL  = PAW_PBE Al 04Jan2001\n   TITEL  = PAW_PBE Ni_pv 06Sep2000\n")
    Path("INCAR").write_text("ISPIN = 2\nMAGMOM = 0 1\n")
    structure, notes = read(poscar("NiAl", CUBE, "1 1; Direct; 0 0 0; .5 .5 .5"), "POSCAR")
    assert structure.numbers.tolist() == [13, 28] and "MAGMOM" in notes


def test_a_poscar_whose_counts_are_wrong():
    assert "more positions" in refusal(poscar("x", CUBE, "W; 1; Direct; 0 0 0; .5 .5 .5"), "POSCAR")
    assert "atom 2" in refusal(poscar("x", CUBE, "W; 2; Direct; 0 0 0"), "POSCAR")


@pytest.mark.parametrize("seed", range(4))
def test_selective_dynamics_follow_the_lattice_into_the_standard_orientation(seed):
    lattice = np.diag([7.0, 3, 3]) @ Rotation.random(random_state=seed).as_matrix() * (-1) ** seed
    rows = "Pd H O; 1 1 1; selective; Direct; 0 0 0 F f .FALSE.; .25 0 0 T F F; .5 .5 .5 F T T"
    settings = init(poscar("x", lattice, rows), "POSCAR")
    assert abs(settings.physics.cell.lattice[2, 2]) == pytest.approx(7 / Bohr)
    assert settings.movable.tolist() == [[False] * 3, [False, False, True], [True, True, False]]


def test_a_direction_that_relaxxyz_cannot_express_is_noted(capsys):
    lattice = [[3, 0, 0], [-1.5, 1.5 * 3**0.5, 0], [0, 0, 5]]
    settings = init(poscar("x", lattice, "Pd H; 1 1; S; D; 0 0 0 T F F; 0 0 .4 F T T"), "POSCAR")
    assert settings.movable[1].tolist() == [False, False, True] and "relaxXYZ" in capsys.readouterr().err


def test_fixed_atoms_keep_the_cell_that_tells_them_apart(capsys):
    settings = init(pw_input("ibrav=1, A=3.2", ONE_ATOM[0], "crystal; W 0 0 0 0 0 0; W .5 .5 .5 1 1 0"), PW)
    assert settings.movable.sum(axis=1).tolist() == [0, 2] and "(229)" in settings.title
    assert "2 atoms, not 1" in capsys.readouterr().err


def test_constraints_masses_and_moments_of_ase(capsys):
    atoms = Atoms("FeCoNiCu", scaled_positions=np.outer([0, 0.23, 0.5, 0.76], [0, 0, 1]), cell=[3, 3, 10], pbc=True)
    atoms.set_masses([56.935, None, None, None])
    atoms.set_initial_magnetic_moments(np.outer([2, -1, 0, 0], [0.6, 0.8, 0]))
    line, plane = FixedLine(1, [0, 0, 1]), FixedPlane(2, [0, 0, 1])
    atoms.constraints = [FixAtoms([0]), line, plane, FixBondLength(2, 3)]
    settings = init(atoms, "x.traj")
    assert settings.movable.astype(int).tolist() == [[0, 0, 0], [0, 0, 1], [1, 1, 0], [1, 1, 1]]
    assert settings.masses[0] == 56.935 and starts(settings) == [2, -1, 0, 0]
    assert "FixBondLength" in capsys.readouterr().err


def extxyz(columns, *rows):
    head = f'Lattice="3 0 0 0 3 0 0 0 3" Properties=species:S:1:pos:R:3{columns}'
    return "\n".join([str(len(rows)), head, *rows, ""])


def test_extended_xyz():
    computed = ":initial_magmoms:R:1:magmoms:R:1"
    assert starts(init(extxyz(computed, "Mn 0 0 0 4 2.104", "Mn 1.5 1.5 1.5 4 -2.097"), "x.xyz")) == [2.1, -2.1]
    assert starts(init(extxyz(computed, "Mn 0 0 0 4 2.104", "Mn 1.5 1.5 1.5 4 2.106"), "x.xyz")) == [2.1]
    partly = extxyz(":move_mask:L:3", "Pd 0 0 0 T T T", "H 0 0 1.5 F F T")
    assert init(partly, "x.xyz").movable.tolist() == [[True] * 3, [False, False, True]]
    text = extxyz(":move_mask:L:1", "Pd 0 0 0 F", "D 1.5 1.5 1.5 T").replace("\n", "\r")
    structure, _ = read(text.encode("utf-16"), "x.xyz")
    assert structure.formula == "PdD" and np.trace(structure.freedom, axis1=1, axis2=2) == pytest.approx([0, 3])


def test_given_moments_replace_non_collinear_ones():
    text = extxyz(":magmoms:R:3", "Mn 0 0 0 2 0 0", "Mn 1.5 1.5 1.5 0 2 0")
    assert read(text, "x.xyz")[0].axes == pytest.approx(np.eye(2, 3))
    assert starts(init(text, "x.xyz", "--moments", "2,-2")) == [2, -2]


def test_symmetry_that_ase_would_ignore_is_refused():
    atoms = bulk("Cu", cubic=True)
    atoms.write("x.pdb")
    text = Path("x.pdb").read_text()
    assert crystal(text, "x.pdb")[:2] == ("Cu1", 225)
    assert "Convert" in refusal(text.replace(" P 1", " F m -3 m"), "x.pdb")
    assert "Convert" in refusal("TITL x\nCELL 1 3 3 3 90 90 90\nLATT 2\nSFAC W\nW 1 0 0 0 1\nEND", "x.res")


def test_formulas_are_spelt_as_chemists_do():
    known = "SiO₂ NaCl GaAs LiCoO₂ Mg(OH)₂ NaOH CaCO₃ SrTiO₃ NH₃ H₂O CH₄ SiC BN MgB₂ PbTiO₃ BiFeO₃ KH₂PO₄ KClO₃ LiH Si"
    for formula in [
        *known.split(),
        "MgAl₂O₄",
        "LiFePO₄",
        "Bi₂Se₃",
        "NH₄Cl",
        "CsPbI₃",
        "ZnFe₂O₄",
        "FeTiO₃",
        "YBa₂Cu₃O₇",
    ]:
        numbers = sorted(Atoms(formula.translate(str.maketrans("₂₃₄₇", "2347"))).numbers.tolist() * 3)
        assert chemical_formula(numbers, [mass(z) for z in numbers]) == formula


def test_init_and_check_describe_the_crystal(capsys):
    init(cif("4.873 4.873 3.310", "P 42/m n m", "F .305 .305 0; Mn 0 0 0"), "x.cif")
    printed = capsys.readouterr().out
    assert run(["check", "inp.xml"]) == 0
    for text in (printed, capsys.readouterr().out):
        assert all(words in text for words in ("MnF₂, space group P4_2/mnm (136)", "3.927 g/cm^3", "2.102", "Mn +4"))
    environment = os.environ | {"PYTHONIOENCODING": "latin-1", "PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run([sys.executable, "-m", "flapwph", "check", "inp.xml"], env=environment, capture_output=True)
    assert done.returncode == 0 and b"MnF2," in done.stdout


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (PW, pw_input("ibrav=4, A=3, C=5, nspin=2, starting_magnetization(1)=0.3", *TWO_IRONS)),
        ("POSCAR", poscar("x", CUBE, "Cs Cl; 1 1; S; Cartesian; 0 0 0 T T F; 1.5 1.5 1.5 F F F")),
        ("x.cif", cif("4", "", "Cs 0 0 0; Cl .5 .5 .5", "_symmetry_equiv_pos_as_xyz x,y,z\n_cell_formula_units_Z 1")),
        ("x.cif", cif("5.4", "F d -3 m:1", "Si 0 0 0", "_chemical_formula_sum Si8\n_space_group_IT_number 227")),
    ],
    ids=["pw.x", "POSCAR", "operations", "symbol"],
)
def test_a_damaged_file_is_read_or_refused(name, text):
    random, outcomes = np.random.default_rng(1), set()
    for _ in range(300):
        place, junk = random.integers(len(text)), random.choice([*"?0-\n/,'(= ", "", "e99", "nan", "²"])
        try:
            read(text[:place] + junk + text[place + random.integers(4) :], name)
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_symmetry_that_is_narrowly_missed_is_noted(capsys):
    init(poscar("x", CUBE, "Cs Cl; 1 1; Direct; 0 0 0; .5 .5 .502"), "POSCAR")
    assert "misses the space group Pm-3m" in capsys.readouterr().err


def test_columns_of_other_programs_in_extended_xyz():
    structure, _ = read(extxyz(":selective_dynamics:L:3", "Pd 0 0 0 F F F", "H 0 0 1.5 T F T"), "x.xyz")
    assert structure.freedom.diagonal(axis1=1, axis2=2) == pytest.approx(np.array([[0, 0, 0], [1, 0, 1]]))
    assert "column spin is not read" in read(extxyz(":spin:R:1", "Mn 0 0 0 2", "Mn 1.5 1.5 1.5 -2"), "x.xyz")[1]


def test_isotopes_of_a_poscar():
    Path("INCAR").write_text("POMASS = 6.015 2.014\n")
    structure, notes = read(poscar("x", CUBE, "6Li 2H; 1 1; Direct; 0 0 0; .5 .5 .5"), "POSCAR")
    assert structure.masses == pytest.approx([6.01512, 2.01410], abs=1e-5) and "POMASS" in notes


@pytest.mark.parametrize("cut", [np.round, np.floor])
@pytest.mark.parametrize("name", ["POSCAR", "x.cif"])
def test_three_decimals_along_a_long_axis(name, cut):
    sites = [(0, 0, 0.4008), (0, 0, 0), (0, 0, 0.2117)]
    atoms = expand(["Bi", "Se", "Se"], sites, spacegroup=166, cellpar=[4.143, 4.143, 28.636, 90, 90, 120])
    rows = [" ".join(f"{x:.3f}" for x in row) for row in cut(1000 * atoms.get_scaled_positions() + 1e-9) / 1000]
    listed = "; ".join(f"{symbol} {row}" for symbol, row in zip(atoms.symbols, rows, strict=True))
    text = poscar("x", atoms.cell, "; ".join(["Bi Se; 6 9; Direct", *rows]))
    text = text if name == "POSCAR" else cif("4.143 4.143 28.636 90 90 120", "P 1", listed)
    assert crystal(text, name)[:2] == ("Bi2Se3", 166) and "only 3 decimals" in read(text, name)[1]


def test_three_decimals_in_a_threefold_supercell():
    text = poscar("x", np.diag([3.35, 3.35, 10.05]), "Po; 3; Direct; 0 0 0; 0 0 .333; 0 0 .667")
    assert crystal(text, "POSCAR") == ("Po1", 221, 3.35)


@pytest.mark.parametrize(
    ("lattice", "rows", "group"),
    [
        (np.diag([4, 4, 12]), "Cs Cl; 1 1; Direct; 0 0 0; .5 .5 .501", 99),
        ([[4, 0, 0], [-2, 12**0.5, 0], [0, 0, 12]], "Cs Cl; 1 1; Direct; 0 0 0; 0 0 .502", 183),
        ([[4, 0, 0], [-2, 12**0.5, 0], [0, 0, 12]], "Cs Cl; 1 1; Direct; 0 0 0; 0 0 .501001", 183),
    ],
)
def test_a_displacement_that_is_not_rounding_is_kept(lattice, rows, group):
    assert crystal(poscar("x", lattice, rows), "POSCAR")[1] == group
