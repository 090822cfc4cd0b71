"""Tables of measured points, as people save them."""

import random

import pytest

from flapwph.errors import InputError
from flapwph.input.measured import read_measured

X, L = (0.5, 0.0, 0.5), (0.5, 0.5, 0.5)
TWO = [(X, 13.9, 0.3), (L, 14.68, 0.25)]
BARE = [(X, 13.9, 0), (L, 14.68, 0)]


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "points.csv").write_bytes(text.encode(encoding))
    return read_measured(path)


@pytest.mark.parametrize(
    ("text", "points", "unit"),
    [
        ("# Dolling, in THz\n0.5 0 0.5 13.9 0.3\n1/2 1/2 1/2 14.68 0.25\n", TWO, "THz"),
        ("q1,q2,q3,Frequency (THz),error\r\n0.5,0,0.5,13.9,0.3\r\n0.5,0.5,0.5,14.68,0.25\r\n,,,,\r\n", TWO, "THz"),
        ("q1;q2;q3;E [meV];dE\n0,5;0;0,5;13,9;0,3\n0,5;0,5;0,5;14,68;0,25", TWO, "meV"),
        ("0,5 0 0,5 13,9(3)\n0,5 0,5 0,5 14,68(25) # LA\n", TWO, None),
        ('"q1", "q2", "q3", "ω (cm⁻¹)"\n0.5, 0, 0.5, "13.9 ± 0.3"\n0.5, 0.5, 0.5, 14.68+/-0.25\n', TWO, "cm-1"),
        (
            "300 K\n\nq1\tq2\tq3\tbranch\tω (1/cm)\tIntensity\n.5\t0\t.5\tTO\t13.9\t900\n.5\t.5\t.5\tTO\t14.68\t7",
            BARE,
            "cm-1",
        ),
        ("q1 q2 q3 TA (THz) TO (THz)\n0.5 0 0.5 - 13.9\n0.5 0.5 0.5 14.68 nan\n", BARE, "THz"),
        ("# q1 q2 q3 freq(cm^-1) sigma\n0.5 0 0.5 13.9 0.3\n5e-1 0.5 0.5 1.468E1 0.25\n", TWO, "cm-1"),
        ("error,Energy,q3,q2,q1\nmeV,meV,,,\n0.3,13.9,0.5,0,0.5\n0.25,14.68,0.5,0.5,0.5\n", TWO, "meV"),
        ("point,meV\nX,13.9\nΓ,−2\n", [("X", 13.9, 0), ("Γ", -2, 0)], "meV"),
        ("X 4.5 13.9\n", [("X", 4.5, 0), ("X", 13.9, 0)], None),
        ("X 4.5\n0.5 0.5 0.5 14.68\n", [("X", 4.5, 0), (L, 14.68, 0)], None),
        ("distance,THz\n0.31,4.5\n", [((0.31,), 4.5, 0)], "THz"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_way_to_save_it_gives_the_same_points(tmp_path, text, points, unit, encoding):
    table = read(tmp_path, text, encoding)
    assert [(one.place, one.frequency, round(one.error, 9)) for one in table.points] == points
    assert table.unit == unit and not table.conventional


def test_miller_indices_are_those_of_the_conventional_cell(tmp_path):
    table = read(tmp_path, "H,K,L,E (meV)\n4,0,0.5,13\n")
    assert table.conventional and table.points[0].place == (4, 0, 0.5)


@pytest.mark.parametrize(
    ("text", "words", "line"),
    [
        ("0 0 0 1\n0.5 0 0.5 13.9\n0.5 0.5 0.5 1O.2\n", "'1O.2' is no number", 3),
        ("q1 q2 q3 THz\n0 0 0 1\n0.5 0.5\n", "three coordinates", 3),
        ("q1,q2,q3,THz,meV\n0,0,0,1,4.1\n", "both THz and meV", 1),
        ("q1,q2,q3,E (eV)\n0,0,0,0.06\n", "eV is not read", 1),
        ("4 0 0.5 13.9\n", "or with a distance", 1),
        ("h,k,l,THz\n#REF!,0,0,1\n", "three coordinates", 2),
        ("nothing here\n", "no row of numbers", None),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, words, line):
    with pytest.raises(InputError, match=words) as caught:
        read(tmp_path, text)
    assert caught.value.line == line


def test_any_text_is_read_or_refused(tmp_path):
    rng, outcomes = random.Random(31), set()
    pieces = [
        "0.5",
        "1/2",
        "1/0",
        "13,9",
        "X",
        ",",
        ";",
        "\t",
        " ",
        " ",
        "\n",
        "\n",
        '"',
        "(3)",
        "±",
        "#",
        "meV",
        "h",
        "1e999",
        "-",
    ]
    for _ in range(1500):
        try:
            outcomes.add(bool(read(tmp_path, "".join(rng.choices(pieces, k=rng.randint(1, 25)))).points))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
