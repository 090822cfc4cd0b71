"""Files of ABINIT and CASTEP, and what the readers of other programs' files could lose on the way."""

from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.units import Bohr
from structure_files import cif, crystal, loop, poscar, pw_input, read, refusal

from flapwph.errors import InputError
from flapwph.setup.formats.space_groups import coincide

FCC = "rprim 0 .5 .5  1/2 0 1/2  2*0.5 0"
ALAS = f"acell 3*5.66 Angstrom {FCC} natom 2 ntypat 2 znucl 13 33 typat 1 2\n"
QUARTERS = "xred 3*0 3*1/4\n"
IRON = "acell 3*5.4 natom 2 znucl 26 typat *1 xred 3*0 3*.5\n"
CUBE = "%BLOCK LATTICE_CART\n3 0 0\n0 3 0\n0 0 3\n%ENDBLOCK LATTICE_CART\n"
AIMS = "lattice_vector 3 0 0\nlattice_vector 0 3 0\nlattice_vector 0 0 3\n"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def block(name, rows):
    return "\n".join([f"%block {name}", *rows.split("; "), f"%endblock {name}", ""])


def castep_iron(first, second, more=""):
    return CUBE + block("positions_frac", f"Fe 0 0 0 {first}; Fe 1/2 .5 .5 {second}") + more


@pytest.mark.parametrize(
    "text",
    [
        ALAS + "xcart 0 0 0 3*1.415 Angstrom",
        ALAS + f"xcart 0 0 0 3*{1.415 / Bohr} ! xred 0 0 0",
        ALAS + "xangst 0 0 0 3*1.415d0",
        ALAS.upper().replace("NATOM 2", "NATOM=2") + QUARTERS + "0.1 0.2 0.3",
        ALAS.replace("acell 3*5.66 Angstrom", "scalecart 3*0.566 nm") + QUARTERS,
        ALAS.replace(f"5.66 Angstrom {FCC}", f"{5.66 / 2**0.5 / Bohr} angdeg 3*60") + "xangst 0 0 0 0 0 2.45085",
        ALAS + "ndtset 2 jdtset 3 5 xred 6*0 xred3 3*0 3*.25 xred5 3*0 3*.25 acell1 3*9",
        ALAS + "ndtset 2 xred1 3*0 3*.25 getxred2 -1",
        ALAS + "ndtset 4 udtset 2 2 ecut?: 10 ecut?+ 5 xred?1 3*0 3*.25 xred?2 3*0 3*.25",
    ],
)
@pytest.mark.parametrize("name", ["x.abi", "x.in"])
def test_every_way_of_abinit_gives_the_same_crystal(text, name):
    assert crystal(text, name) == ("Al1As1", 216, 2.451)


def test_abinit_scales_vectors_by_acell_and_axes_by_scalecart():
    text = "acell 5 6 7 rprim 1 0 0 -1/2 sqrt(3/4) 0 -sqrt(0.04) 0 1 scalecart 1 2 3 znucl 49"
    wanted = [[5, 0, 0], [-3, 6 * 3**0.5, 0], [-1.4, 0, 21]]
    assert read(text, "x.abi")[0].cell.lattice == pytest.approx(np.array(wanted))
    assert crystal("acell 3.2 3.2 5.2 Angstr angdeg 90 90 120 znucl 12", "x.abi") == ("Mg1", 191, 3.2)


def test_abinit_makes_atoms_and_their_moments_by_symmetry():
    screw = "nsym 4 symrel 1 0 0 0 1 0 0 0 1  0 1 0 -1 0 0 0 0 1  -1 0 0 0 -1 0 0 0 1  0 -1 0 1 0 0 0 0 1"
    rest = "tnons 0 0 0 0 0 1/4 0 0 1/2 0 0 3/4 symafm 1 -1 1 -1 nspden 2 spinat 0 0 2"
    structure = read(f"acell 3*12 natom 4 natrd 1 znucl 26 xred .3 .1 0 {screw} {rest}", "x.abi")[0]
    assert structure.moments.tolist() == [2, -2, 2, -2]
    assert coincide(structure.cell.positions[1], np.array([-0.1, 0.3, 0.25]))


def test_the_output_of_abinit_gives_its_last_cell():
    echo = " -outvars: echo values of {} --------\n acell 3*{} Bohr\n-  fftalg 512\nP  mkmem 2\n natom 2\n {}\n"
    rest = f"ntypat 2 typat 1 2 {FCC}\n spgroup 216 xangst 6*0\n xcart 6*0\n {QUARTERS} znucl 13.0 33.0\n{'=' * 80}"
    stages = ("preprocessed input variables", 9), ("variables after computation", 5.66 / Bohr)
    text = ".Version 9.10.3 of ABINIT\n" + "".join(echo.format(*stage, rest) + "acell 1\n" for stage in stages)
    assert crystal(text, "x.abo") == ("Al1As1", 216, 2.451)


@pytest.mark.parametrize(
    ("name", "text", "moments"),
    [
        ("x.abi", IRON + "nsppol 1 nspden 2 spinat 0 0 2 0 0 -2", [2, -2]),
        ("x.abi", IRON + "nsppol 2 spinat 6*0.0", [0, 0]),
        ("x.abi", IRON + "nsppol 1 spinat 0 0 2 0 0 2", [0, 0]),
        ("x.abi", IRON + "nspinor 2 nspden 4 spinat 2 0 0 -2 0 0", [2, -2]),
        ("x.abi", IRON + "ndtset 2 nsppol 2 spinat1 0 0 1 0 0 1 spinat2 0 0 1 0 0 -1", [1, -1]),
        ("x.cell", castep_iron("spin=2", "Spin = -2.0"), [2, -2]),
        ("x.cell", castep_iron("SPIN 2 LABEL=a", "magmom:-2"), [2, -2]),
        ("x.cell", castep_iron("spin=2 0 0", "spin=-2 0 0 ! up"), [2, -2]),
        ("x.cell", castep_iron("spin=0", ""), [0, 0]),
        ("x.in", pw_input("ibrav=3 A=3 nspin=2 starting_magnetization(1)=0", "Fe 0 Fe.upf", "alat; Fe 0 0 0"), [0]),
        ("x.in", pw_input("ibrav=3 A=3 noncolin=T lspinorb=T", "Fe 0 Fe.upf", "alat; Fe 0 0 0"), [0]),
        ("x.in", pw_input("ibrav=3 A=3 nspin=2 tot_magnetization=-1", "Fe 0 Fe.upf", "alat; Fe 0 0 0"), [-1]),
        ("x.in", pw_input("ibrav=2 A=3 nspin=2 starting_magnetization=.4", "Ni 0 Ni.upf", "alat; Ni 0 0 0"), [2]),
        ("geometry.in", AIMS + "atom 0 0 0 Fe\ninitial_moment 0", [0]),
        ("geometry.in", AIMS + "atom 0 0 0 Fe\ninitial_moment 2\nempty 1 1 1 Fe\ninitial_moment -1", [2]),
        (
            "GEOMETRY.OUT",
            "avec\n5 0 0\n0 5 0\n0 0 5\n\natoms\n1 : nspecies\n'Fe.in' : spfname\n2 : natoms\n"
            "0 0 0 0 0 -0.01\n.5 .5 .5 0 0 0.01",
            [3, -3],
        ),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_moments_are_those_of_the_other_program(name, text, moments):
    assert read(text, name)[0].moments.tolist() == moments


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "kind"), [("x.abi", "abinit-in"), ("x.cell", "castep-cell")])
@pytest.mark.filterwarnings("ignore")
def test_what_ase_writes_reads_back(seed, name, kind):
    random = np.random.default_rng(seed)
    positions = np.outer([0, 1 / 3, 2 / 3], [1, 1, 1]) + 0.1 * random.random((3, 3))
    atoms = Atoms("FeOFe", cell=4 * np.eye(3) + random.random((3, 3)), scaled_positions=positions, pbc=True)
    atoms.set_initial_magnetic_moments([2, 0, -3])
    options = {"magnetic_moments": "initial"} if kind == "castep-cell" else {"param": {"nsppol": 2}}
    atoms.write(name, format=kind, **options)
    structure = read(Path(name).read_text(), name)[0]
    assert structure.cell.cartesian * Bohr == pytest.approx(atoms.positions, abs=1e-4)
    assert structure.kinds == [(26, 2), (8, 0), (26, -3)]


def test_castep_has_units_masses_and_constraints():
    text = block("LATTICE_ABC", "nm; .4 .4 .4; 90 90 90") + block("positions_abs", "BOHR; 3 0 0 0; h:d 3 0 0")
    text += block("species_mass", "amu; H:D 2.014") + block("ionic_constraints", "1 H:D 1 0 0 1")
    structure = read(text, "x.cell")[0]
    assert structure.cell.lattice == pytest.approx(4 / Bohr * np.eye(3)) and structure.masses[1] == 2.014
    assert structure.cell.cartesian[1] == pytest.approx([3, 0, 0]) and structure.numbers.tolist() == [3, 1]
    assert structure.freedom.diagonal(axis1=1, axis2=2) == pytest.approx(np.array([[1, 1, 1], [1, 1, 0]]))


def test_only_atoms_are_fixed():
    freedom = read(IRON + "natfix 1 iatfix 2 natfixz 1 iatfixz 1", "x.abi")[0].freedom
    assert freedom.diagonal(axis1=1, axis2=2) == pytest.approx(np.array([[1, 1, 0], [0, 0, 0]]))
    assert read("atom 0 0 0 W\n" + AIMS + "constrain_relaxation .true.", "geometry.in")[0].freedom is None


def spherical(*rows):
    tags = "label spherical_modulus spherical_polar spherical_azimuthal"
    moments = loop("_atom_site_moment.", tags, [f"Fe{n} 2 {row}" for n, row in enumerate(rows, 1)])
    return cif("2.9", "P 1", "Fe1 0 0 0; Fe2 .5 .5 .5", moments)


@pytest.mark.parametrize("rows", [("0 0", "180 0"), ("0 0", "3.1416 0"), ("1.57 0.3", "1.57 3.44"), ("90 0", "90 180")])
def test_spherical_moments_in_degrees_or_radians(rows):
    assert sorted(read(spherical(*rows))[0].moments) == [-2, 2]


FLAGGED = "label fract_x fract_y fract_z calc_flag"
GROUPED = "label fract_x fract_y fract_z disorder_group"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("x.abi", ALAS + QUARTERS + "ndtset 3 acell+ 3*.1", 'x.abi:3: "acell+"'),
        ("x.abi", ALAS + QUARTERS + "ndtset 2 acell2 3*11", "(acell2)"),
        ("x.abi", ALAS + QUARTERS + "xred_lastimg 6*.1", "xred_lastimg"),
        ("x.abi", ALAS + QUARTERS + "xcart 6*1", "Both xred and xcart"),
        ("x.abi", ALAS + "xred 0 0 0", "xred has 3 of its 6"),
        ("x.abi", ALAS + QUARTERS + "acell 3*9", "twice"),
        ("x.abi", IRON + "natrd 1 spgroup 229", "spgroup"),
        ("x.abi", "acell 3*7 znucl 13 spgroup 225 brvltt -1", "brvltt"),
        ("x.abi", IRON + "natrd 1", "natrd"),
        ("x.abi", IRON + "vacnum 1 vaclst 2", "vacnum"),
        ("x.abi", IRON + "npsp 2 mixalch .5 .5", "mixalch"),
        ("x.abi", IRON.replace("26", "26.5"), "znucl"),
        ("x.abi", 'structure "poscar:POSCAR"', "structure"),
        ("x.cell", castep_iron("", "MIXTURE:( 1 0.5 )"), "partial occupancy"),
        ("x.cell", castep_iron("", "spin=up"), '"up"'),
        ("x.cell", castep_iron("", "").replace("CART\n", "CART\nfeet\n", 1), '"feet"'),
        ("x.cif", cif("5", "F -4 3 m", "O1 .5 .5 .5 d; H1 .1 .1 .1 dum", tags=FLAGGED), '"H1" is unknown'),
        ("x.cif", cif("5", "F -4 3 m", "O1 .5 .5 .5; H1 -1. -1. -1."), "placeholder"),
        ("x.cif", cif("5", "P 1", "O1 .5 .5 .5 1; O2 0 0 0 2", tags=GROUPED), "disorder_group"),
        ("x.cif", spherical("0.2 0", "2.9 0"), "radians"),
        ("x.res", "TITL x\nCELL 1.5 3 3 3 90 90 90\nLATT -1\nSFAC W\nW 1 0.0 0.0 0.0 0.5\nEND", "partial occupancy"),
        ("x.dump", "ITEM: TIMESTEP\n0\nITEM: ATOMS id type x y z\n1 1 0 0 0", "no elements"),
    ],
    ids=lambda value: value[-20:],
)
def test_another_crystal_is_refused(name, text, words):
    assert words in refusal(text, name)


def pw_with(system="", control=""):
    return pw_input(f"ibrav=1 A=3 {system}", "W 0 W.upf", "alat; W 0 0 0").replace("prefix", f"{control} prefix")


XV = "5 0 0 0 0 0\n0 5 0 0 0 0\n0 0 5 0 0 0\n2\n1 26 0 0 0 0 0 0\n2 26 2.5 2.5 2.5 0 0 0"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("x.in", pw_with("xdm=.true. Hubbard_U(2)=4 tot_magnetization=-1"), "xdm hubbard_u tot_magnetization"),
        ("x.in", pw_with(control="tefield=.true., lelfield=T"), "tefield lelfield"),
        ("x.abi", IRON + "cellcharge 1 usepawu2 1 efield 2*0 1d-4 spinmagntarget 0", "cellcharge usepawu efield spinm"),
        ("x.cell", castep_iron("", "", block("hubbard_u", "eV; Fe d: 4")), "hubbard_u"),
        ("geometry.in", AIMS + "atom 0 0 0 W\nhomogeneous_field 0 0 1", "homogeneous_field"),
        ("x.XV", XV, "--moments"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_left_behind_is_named(name, text, words):
    notes = read(text, name)[1]
    assert all(word in notes for word in words.split())


def test_what_is_switched_off_gets_no_note():
    assert not read(pw_with("xdm=.false. tot_charge=0.0 vdw_corr='none'", "tefield=F"), "x.in")[1]
    assert not read(IRON + "charge 0 efield 3*0.0 spinmagntarget -99.99", "x.abi")[1]
    assert not read(castep_iron("", "", block("external_pressure", "GPa; 0 0 0; 0 0; 0")), "x.cell")[1]


def test_the_files_beside_a_structure_are_looked_at():
    Path("INCAR").write_text("ISPIN = 2; MAGMOM = 2 -2")
    Path("x.param").write_text("charge : 1\nspin_orbit_coupling = false")
    assert "MAGMOM" in read(poscar("x", 3 * np.eye(3), "Fe; 2; Direct; 0 0 0; .5 .5 .5"), "POSCAR")[1]
    notes = read(castep_iron("", ""), "x.cell")[1]
    assert "(charge)" in notes and "--soc" not in notes


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.abi", IRON + "angdeg 3*80 ndtset 2 nsppol 2 spinat 6*1 natfix 1 iatfix 1"),
        ("x.abi", IRON + "natrd 1 nsym 2 symrel 1 3*0 1 3*0 1 1 3*0 1 3*0 1 tnons 3*0 3*.5"),
        (
            "x.cell",
            castep_iron("spin=2", "", block("ionic_constraints", "1 Fe 1 0 0 1") + block("species_mass", "Fe 57")),
        ),
    ],
    ids=["ABINIT", "natrd", "CASTEP"],
)
def test_a_damaged_file_is_read_or_refused(name, text):
    random, outcomes = np.random.default_rng(1), set()
    for _ in range(200):
        place, junk = random.integers(len(text)), random.choice([*'?0-\n/*"(= :', "", "e99", "nan", "²"])
        try:
            read(text[:place] + junk + text[place + random.integers(4) :], name)
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
