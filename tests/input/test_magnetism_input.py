"""Spin-orbit coupling, the directions of moments and fields, from a file and back."""

import numpy as np
import pytest
from input_files import hexagonal, noted, read

from flapwph.errors import InputError
from flapwph.input.writer import write_input
from flapwph.store.fingerprint import differences

SOC, NOCO = ('l_soc="F"', 'l_soc="T"'), ('jspins="2"/>', 'jspins="2" l_noco="T"/>')
FREE = 'jspins="2"/>', 'jspins="2" l_noco="T"><mtNocoParams l_mtNocoPot="T"/></magnetism>'
U = "<lo ", '<ldaU l="2" U="6" J="0.9" l_amf="F"/><lo '


def two_groups(first, second):
    between = f'<nocoParams {first}/></atomGroup><atomGroup species="Ni-1"><nocoParams {second}/>'
    return hexagonal(between=between)


def written_back(folder, *changes):
    settings = read(folder, *changes)
    assert differences(settings.physics, read(folder, text=write_input(settings)).physics) == []
    return settings.physics


def test_the_axis_of_a_collinear_magnet_counts_only_with_coupling(tmp_path):
    physics = written_back(tmp_path, SOC, ('phi="0"', 'phi="Pi/2"'), ("<lo ", '<special socscale="0.5"/><lo '))
    assert physics.spin_axis == pytest.approx((0, np.sin(0.1), np.cos(0.1)))
    assert physics.spin.spinors and physics.atoms[0].spin_orbit_scale == 0.5 and len(physics.symmetry) == 4
    plain = read(tmp_path).physics
    assert differences(plain, read(tmp_path, ('theta="0.1"', 'theta="1"')).physics) == [] and not plain.spin.spinors


def test_rounded_angles_keep_their_symmetry(tmp_path):
    physics = written_back(tmp_path, SOC, ('theta="0.1" phi="0"', 'theta="0.9553" phi="0.7854"'))
    assert physics.spin_axis == pytest.approx((3**-0.5,) * 3, abs=1e-12) and len(physics.symmetry) == 12
    physics = written_back(tmp_path, NOCO, *two_groups('alpha="1" beta="1"', 'alpha="4.1416" beta="2.1416"'))
    assert physics.axes[0] == pytest.approx(-physics.axes[1], abs=1e-12) and len(physics.symmetry) == 24


def test_each_group_has_its_axis_and_may_override_the_file(tmp_path):
    groups = two_groups('alpha="-Pi/2" beta="Pi/2"', 'alpha="0" beta="0" l_mtNocoPot="F"')
    physics = written_back(tmp_path, FREE, U, ('l_linMix="F"', 'l_spinoffd="T"'), *groups)
    assert physics.axes == pytest.approx(np.array([[0, -1, 0], [0, 0, 1]]))
    assert [atom.free_moment for atom in physics.atoms] == [True, False] and physics.atoms[0].hubbard[0].spin_mixing
    assert not read(tmp_path, (FREE[0], FREE[1].replace('l_noco="T"', ""))).physics.atoms[0].free_moment


def test_u_acts_between_the_spins_where_the_moment_is_free(tmp_path):
    groups = two_groups('alpha="0" beta="1"', 'alpha="0" beta="0" l_mtNocoPot="F"')
    assert [atom.hubbard[0].spin_mixing for atom in read(tmp_path, FREE, U, *groups).physics.atoms] == [True, False]
    assert written_back(tmp_path, FREE, U).atoms[0].hubbard[0].spin_mixing
    assert not read(tmp_path, NOCO, U).physics.atoms[0].hubbard[0].spin_mixing


def test_a_basis_for_both_spins_changes_no_physics(tmp_path):
    settings = read(tmp_path, ("<lo ", '<special nonSpinPolBasis="T"/><lo '))
    assert differences(settings.physics, read(tmp_path).physics) == [] and noted(settings, "nonSpinPolBasis")


def test_two_sets_of_angles_are_refused(tmp_path):
    with pytest.raises(InputError, match="theta must be 0"):
        read(tmp_path, SOC, NOCO)


def test_fields_and_a_fixed_moment(tmp_path):
    fields = ("<soc ", '<fields b_field="0.01"/><soc '), ("<lo ", '<special b_field_mt="-0.002"/><lo ')
    physics = written_back(tmp_path, *fields, ('jspins="2"', 'jspins="2" fixed_moment="0.5"'))
    assert (physics.splitting, physics.atoms[0].splitting, physics.fixed_moment) == (0.01, -0.002, 0.5)
    assert noted(read(tmp_path, *fields), "FLEUR 7.2 scales it")


def test_numbands_changes_nothing_and_fleurs_users_are_told(tmp_path):
    few, every = (read(tmp_path, SOC, ('numbands="all"', f'numbands="{count}"')) for count in ("12", "all"))
    assert differences(few.physics, every.physics) == [] and noted(few, "numbands changes nothing")
    assert not noted(read(tmp_path, ('numbands="all"', 'numbands="12"')), "numbands")
