"""Written files read back to the same calculation, and `flapwph check` reports it."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from input_files import NICKEL, OLD_TUNGSTEN, assert_same, element, hexagonal, k_list, read, vary
from lxml import etree

from flapwph.cli.main import run
from flapwph.errors import InputError
from flapwph.input.writer import write_input

OTHER_GROUP = '</atomGroup><atomGroup species="Ni-1"><modInitDen magMom="-1"/><force relaxXYZ="TFT"/>'
FILES = {
    "plain": NICKEL,
    "antiferromagnet": vary(*hexagonal(between=OTHER_GROUP)),
    "no mesh": vary(k_list([[0.123654, 0.2, 0.31], [0, 0.5, 0.5]], [0.3, 0.7])),
    "shifted": vary((element("kPointList"), '<kPointList name="k" nx="16" ny="16" nz="4" shift="0 0 1/2"/>')),
    "q mesh": vary((element("juPhon"), '<juPhon l_dfpt="T" l_polar="T" qptsListName="k" stopq="2"/>')),
    "options": vary(
        ('name="pbe"/>', 'name="LibXC"><LibXCID exchange="116" correlation="133"/></xcFunctional>'),
        ('secvar="F"/>', 'vdW="D3"/><geometryOptimization epsforce="2e-7"/>'),
        ('kcrel="0"', 'coretail_lmax="4" l_core_confpot="F"'),
        ('"1" minDistance=".00001"', '"300" minDistance="3e-9"'),
        ('"hist"', '"gauss"'),
        ("<lo ", '<lo type="HELO" l="2" n="4"/><lo type="SCLO" l="2" n="3" eDeriv="2"/><lo '),
        ('l_dfpt="T"', 'l_sumrule="T"'),
        ("<q>0 0 0", "<q>1e-5 1/7 -0.50001"),
    ),
    "smooth": vary(
        ('"pbe"', '"pz" smooth="T"'), ("Gmax=", 'softCutoff="0.5" Gmax='), ("l_dfpt=", 'bornNeutrality="0.03" l_dfpt=')
    ),
    "relativistic": vary(('"pbe"', '"vwn" relativisticCorrections="T"')),
    "exchange only": vary(('"pbe"', '"x-a"'), ('jspins="2"', 'jspins="1"'), (element("juPhon"), "")),
}


@pytest.mark.parametrize("name", FILES)
def test_round_trip(tmp_path, name):
    settings = read(tmp_path, text=FILES[name])
    text = write_input(settings)
    assert_same(read(tmp_path, text=text), settings)
    assert name == "no mesh" or len(text.splitlines()) < 85


def test_an_old_file_is_written_in_the_current_format(tmp_path):
    old = read(tmp_path, text=OLD_TUNGSTEN)
    new = read(tmp_path, text=write_input(old))
    (before,), (after,) = old.physics.atoms, new.physics.atoms
    assert replace(after, valence=before.valence) == before and new.notes == ()
    occupations = [[(shell.up, shell.down) for shell in species.valence] for species in (before, after)]
    np.testing.assert_allclose(*occupations, rtol=0, atol=1e-13)


def test_text_stays_text(tmp_path):
    settings, hostile = read(tmp_path), '--><soc l_soc="T"/> & </comment> ---\x00-'
    physics = replace(settings.physics, atoms=(replace(settings.physics.atoms[0], name=hostile),))
    text = write_input(replace(settings, physics=physics, title=hostile), {"fleurInput": hostile, "cutoffs": hostile})
    root = etree.fromstring(text.encode())
    assert root.find(".//soc") is None and len(root.xpath("//comment()")) == 2
    assert read(tmp_path, text=text).title == hostile.replace("\x00", " ")


def test_the_manuals_example_and_its_message(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "input.md").read_text(encoding="utf-8")
    text = re.search(r"<fleurInput.*</fleurInput>", manual, re.DOTALL)[0]
    settings = read(tmp_path, text=text)
    assert (settings.physics.kpoints.mesh, settings.qmesh, settings.notes) == ((16, 16, 16), (4, 4, 4), ())
    with pytest.raises(InputError) as caught:
        read(tmp_path, ('"2.25"', '"2.5"'), text=text)
    assert str(caught.value).replace(f"{tmp_path}/", "") in " ".join(manual.split())


def test_check(tmp_path, capsys):
    path = tmp_path / "inp.xml"
    path.write_text(vary(('"hist"', '"tria"')))
    assert run(["check", str(path), "--json"]) == 0
    printed = capsys.readouterr()
    summary = json.loads(printed.out)
    expected = {"atoms": 1, "valence_electrons": 16, "jspins": 2, "xc": "pbe", "irreducible_k_points": 3}
    assert expected.items() <= summary.items() and summary["volume_bohr3"] == pytest.approx(71.874)
    assert summary["memory_bytes"] > 0 and summary["disk_bytes"] > 0
    assert printed.err == f"Warning: {summary['warnings'][0]}\n"
    assert run(["check", str(path)]) == 0
    assert "2x2x2 mesh, 8 in all, 3 irreducible" in capsys.readouterr().out


def test_check_refuses_with_one_line(tmp_path, capsys):
    path = tmp_path / "inp.xml"
    path.write_text(vary(('secvar="F"', 'secvar="T"')))
    assert run(["check", str(path), "--json"]) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and f"{path}:11: Not supported: second var" in printed.err
