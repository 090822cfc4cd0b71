"""Mean square displacements and one-phonon intensities of crystals of springs, against phonopy and exact sums."""

import gemmi
import numpy as np
import periodictable
import pytest
from ase.geometry import cellpar_to_cell
from lattice_models import copper, triclinic, wurtzite, zincblende

from flapwph.errors import InputError
from flapwph.model.settings import Settings
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.phonons.harmonic import from_q_mesh
from flapwph.phonons.paths import Segment
from flapwph.phonons.zone import default_mesh, density_of_states, model_symmetry, sample_zone
from flapwph.properties.scattering.displacements import ZERO_POINT, ReducedMesh, converged, occupations, summed
from flapwph.properties.scattering.intensities import Experiment, Spectrometer
from flapwph.properties.scattering.scatterers import Scatterers
from flapwph.setup.cif_writer import write_cif


def interpolated(crystal, mesh=(3, 3, 3)):
    return from_q_mesh(crystal.phonons(mesh=mesh))


def in_beam(model, temperature=300.0, probe="neutron"):
    scatterers = Scatterers.of(probe, [atom.atomic_number for atom in model.physics.atoms], model.masses)
    displacements = summed(model, ReducedMesh.of((6, 6, 6), model_symmetry(model)), temperature).value
    return Experiment(model, scatterers, displacements, temperature)


@pytest.mark.parametrize(("crystal", "mesh"), [(wurtzite, (6, 6, 4)), (wurtzite, (5, 5, 3)), (zincblende, (4, 4, 4))])
def test_the_displacements_on_a_reduced_mesh_are_those_on_the_full_one_and_phonopys(crystal, mesh):
    model = interpolated(crystal())
    reduced, full = (ReducedMesh.of(mesh, group) for group in (model_symmetry(model), model_symmetry(model)[:1]))
    ours = summed(model, reduced, 300).value
    assert len(reduced.qpoints) < 0.7 * len(full.qpoints)
    assert ours == pytest.approx(summed(model, full, 300).value, abs=1e-7 * ours.max())
    phonopy = model.interpolation.as_phonopy()
    phonopy.run_mesh(mesh, with_eigenvectors=True, is_mesh_symmetry=False)
    phonopy.run_thermal_displacement_matrices(temperatures=[300], freq_min=0.01)
    theirs = phonopy.thermal_displacement_matrices.thermal_displacement_matrices[0]
    assert ours == pytest.approx(theirs, abs=1e-3 * ours.max())


@pytest.mark.parametrize(("temperature", "power"), [(0, 2), (1000, 1)])
def test_the_displacements_are_the_limit_of_finer_meshes(temperature, power):
    model = interpolated(copper(), (4, 4, 4))
    meshes = [ReducedMesh.of((n, n, n), model_symmetry(model)) for n in (26, 52)]
    coarse, fine = (np.trace(summed(model, mesh, temperature).value[0]) / 3 for mesh in meshes)
    limit, found = fine + (fine - coarse) / (2**power - 1), converged(model, temperature).value[0]
    assert found == pytest.approx(limit * np.eye(3), abs=5e-4 * limit) and (temperature == 0 or fine < 0.996 * limit)


def test_an_unstable_crystal_has_no_displacements():
    crystal = copper()
    crystal.stiffness *= -1
    assert converged(interpolated(crystal), 300) is None


def test_a_cif_has_the_ellipsoids_in_its_own_axes():
    """In a left-handed cell without symmetry, the mean square along each bond is the same in both frames."""
    model = interpolated(triclinic())
    tensors, lattice = in_beam(model).displacements, model.physics.cell.lattice
    block = gemmi.cif.read_string(write_cif(Settings(model.physics, np.zeros((1, 3))), tensors)).sole_block()
    structure = gemmi.make_small_structure_from_block(block)
    theirs = cellpar_to_cell(structure.cell.parameters)
    scaled = theirs.T * np.linalg.norm(np.linalg.inv(theirs), axis=0)
    for site, ours in zip(structure.sites, tensors, strict=True):
        cartesian = scaled @ np.array(site.aniso.as_mat33().tolist()) @ scaled.T
        assert theirs @ cartesian @ theirs.T == pytest.approx(lattice @ ours @ lattice.T * BOHR_ANGSTROM**2, abs=1e-6)
        assert site.u_iso == pytest.approx(np.trace(ours) / 3, abs=1e-7)


def test_the_intensity_is_that_of_a_frozen_wave():
    """Without inversion. The sum over the atoms of a supercell knows no convention of phases."""
    experiment = in_beam(model := interpolated(triclinic()))
    cell, transfer, small = model.physics.cell, np.array([2 + 1 / 3, -1 + 1 / 4, 1.0]), 1e-5
    frequencies, found = (
        part[0] for part in experiment.along(Segment(np.array([transfer, transfer + 0.01]), np.arange(2)))
    )
    cells, wave = np.indices((3, 4, 1)).reshape(3, -1).T, experiment.cartesian(transfer)
    places = (cells[:, None] + cell.positions) @ cell.lattice * BOHR_ANGSTROM
    lengths = np.array([periodictable.Al.neutron.b_c, periodictable.O.neutron.b_c]) / 10
    lengths = lengths * np.exp(-wave @ experiment.displacements @ wave / 2)
    for mode, vector in enumerate(model.modes(transfer[None] % 1)[1][0].T):
        moves = (
            np.exp(2j * np.pi * cells @ transfer)[:, None, None]
            * vector.reshape(-1, 3)
            / np.sqrt(model.masses)[:, None]
        )
        amplitude = np.sum(lengths * np.exp(1j * (places + 2 * small * moves.real) @ wave)) / small / len(cells)
        expected = abs(amplitude) ** 2 * ZERO_POINT * (1 + occupations(frequencies[mode], 300)) / frequencies[mode]
        assert found[mode] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("probe", ["neutron", "xray"])
def test_a_bragg_point_causes_no_jump(probe):
    experiment, steps = in_beam(interpolated(wurtzite()), probe=probe), np.linspace(-0.004, 0.004, 9)
    for bragg in [1, 0, 2], [0, 0, 1]:
        frequencies, found = experiment.along(Segment(bragg + np.outer(steps, [1, 0.3, 0.2]), steps))
        optical = found[:, 3:] @ (np.abs(frequencies[4, 3:, None] - frequencies[4, 3:]) < 0.1)
        assert optical[4] == pytest.approx((optical[3] + optical[5]) / 2, abs=2e-3 * optical.max())
        assert frequencies[4, 3:] == pytest.approx(frequencies[5, 3:], abs=0.1) and not frequencies[4, :3].any()
        assert np.isfinite(found).all() and (found[4, :3] == found[5, :3]).all()


def test_a_powder_on_a_reduced_mesh_is_the_full_one_and_tends_to_the_incoherent_limit():
    experiment = in_beam(model := interpolated(zincblende()))
    sample, group = sample_zone(model, default_mesh(model.physics.cell)), model_symmetry(model)
    spectrometer, edges = Spectrometer.up_to(sample.frequencies.max(), 30, 300), np.linspace(0, 14, 29)
    reduced, full = (experiment.powder(edges, (6, 6, 6), each, spectrometer) for each in (group, group[:1]))
    assert reduced == pytest.approx(full, abs=1e-6 * full.max())
    # Si and C scatter only coherently, and the interference averages out over |Q|.
    parts, incoherent = experiment.weighted_dos(density_of_states(sample), 14, spectrometer)
    optical = spectrometer.frequencies > 0.3 * sample.frequencies.max()
    assert full.mean(axis=0)[optical].sum() == pytest.approx(incoherent[optical].sum(), rel=0.03)
    assert np.trapezoid(parts.sum(axis=0), spectrometer.frequencies) == pytest.approx(1, abs=1e-4)


def test_a_line_keeps_its_weight_and_gets_the_resolutions_width():
    spectrometer = Spectrometer.up_to(500, 20, 0)
    x, curve = (
        spectrometer.frequencies,
        spectrometer.broadened(spectrometer.lines(np.array(0), 1, np.array(301.3), np.array(2.0)))[0],
    )
    assert np.trapezoid(curve, x) == pytest.approx(2) and np.average(x, weights=curve) == pytest.approx(301.3)
    assert 2.3548 * np.sqrt(np.average((x - 301.3) ** 2, weights=curve)) == pytest.approx(20, rel=0.03)


def test_a_mass_chooses_the_isotope():
    found = Scatterers.of("neutron", [1, 1, 28, 28, 6], np.array([1.008, 2.014, 58.6934, 62, 12.5]))
    assert found.names == ["H", "H-2", "Ni", "Ni-62", "C"] and "12.5 amu" in found.notices[0].text
    assert 10 * found.amplitudes(np.ones(1))[0].real == pytest.approx([-3.74, 6.67, 10.3, -8.7, 6.65], abs=0.02)
    assert Scatterers.of("xray", [14], np.array([30.0])).amplitudes(np.array([0, 2 * np.pi]))[:, 0] == pytest.approx(
        [14, gemmi.Element("Si").it92.calculate_sf(0.25)], abs=0.05
    )
    with pytest.raises(InputError, match="C-14"):
        Scatterers.of("neutron", [6], np.array([14.003]))
