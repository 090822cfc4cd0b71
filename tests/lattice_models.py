"""Crystals of springs and point charges, whose force constants are known at every q."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ase.build import bulk
from scipy.special import erfc

from flapwph import compute
from flapwph.dfpt.results import Dielectric, ForceConstants
from flapwph.input.reader import read_input
from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints
from flapwph.model.physics import Functional, Physics
from flapwph.model.settings import Settings
from flapwph.model.species import Species
from flapwph.model.symmetry import find_stars, with_time_reversal
from flapwph.phonons.computed import Phonons
from flapwph.phonons.harmonic import from_q_mesh
from flapwph.phonons.modes import frequencies, standard_masses
from flapwph.properties.export.report import phonopy_report
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import DIELECTRIC, q_name
from flapwph.store.records import Conditions
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.run import Progress, Run

FCC = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2


def bare_physics(lattice, positions, numbers):
    """Atoms with no electrons: enough for everything that follows the force constants."""
    atoms = tuple(Species(str(z), int(z), 1.0, 300, 0.03, 4, 4, (), (), (1, 2, 3, 4)) for z in numbers)
    cell = Cell(np.array(lattice, float), np.array(positions, float))
    return Physics(cell, atoms, KPoints.regular((1, 1, 1)), Functional("pz", (1, 9)), 3.0, 9.0, 0.0)


@dataclass
class Model:
    """Central springs of `stiffness`·exp(-r) out to `cutoff`, and point `charges` in a medium of `epsilon`."""

    physics: Physics
    cutoff: float
    stiffness: float = 6.0
    charges: tuple = ()
    epsilon: float = 6.0

    @cached_property
    def _pairs(self):
        """The cells [R, 3] and the short-range Φ(a0, bR) as [a, b, R, 3, 3], Ewald's real-space part included."""
        cell = self.physics.cell
        cells = Cell(cell.reciprocal, cell.positions).reciprocal_points(24.0, np.zeros(3))
        vectors = cell.cartesian[None, :, None] + cells @ cell.lattice - cell.cartesian[:, None, None]
        r = np.linalg.norm(vectors, axis=-1)[..., None, None]
        r[r == 0] = 1e3
        along = vectors[..., :, None] * vectors[..., None, :] / r**2
        blocks = -self.stiffness * np.exp(-r) * (r < self.cutoff) * along
        if self.charges:
            gauss = 2 * 0.4 / np.sqrt(np.pi) * np.exp(-((0.4 * r) ** 2))
            across = erfc(0.4 * r) / r**3 + gauss / r**2
            curvature = (3 * across + 2 * 0.4**2 * gauss) * along - across * np.eye(3)
            blocks -= np.outer(self.charges, self.charges)[..., None, None, None] * curvature / self.epsilon
        return cells, blocks

    def _between_atoms(self, q):
        cell, (cells, blocks) = self.physics.cell, self._pairs
        matrix = np.einsum("abrij,r->aibj", blocks, np.exp(2j * np.pi * cells @ q)).reshape(2 * [cell.positions.size])
        if self.charges:
            k = (cell.reciprocal_points(4.8, q) + q) @ cell.reciprocal
            k = k[np.linalg.norm(k, axis=1) > 1e-12]
            square = (k**2).sum(axis=1)
            waves = (self.charges * np.exp(1j * k @ cell.cartesian.T))[:, :, None] * k[:, None]
            waves = waves.reshape(len(k), -1)
            weights = 4 * np.pi / (cell.volume * self.epsilon) * np.exp(-square / (4 * 0.4**2)) / square
            matrix = matrix + (waves.T * weights) @ waves.conj()
        return matrix

    @cached_property
    def _on_site(self):
        count = len(self.physics.atoms)
        sums = self._between_atoms(np.zeros(3)).real.reshape(count, 3, count, 3).sum(axis=2)
        return np.einsum("ab,aij->aibj", np.eye(count), -sums).reshape(3 * count, 3 * count)

    def matrix(self, q):
        return self._between_atoms(np.array(q, float)) + self._on_site

    def frequencies(self, q):
        return frequencies(self.matrix(q), standard_masses(self.physics))

    @property
    def dielectric(self):
        if not self.charges:
            return None
        return Dielectric(self.epsilon * np.eye(3), np.multiply.outer(self.charges, np.eye(3)), True)

    def result(self, q, drift=0.0):
        """`drift` ties every atom to its site, which violates the sum rule."""
        matrix = self.matrix(q)
        return ForceConstants(np.array(q, float), matrix + drift * np.eye(len(matrix)), True, 1, 0.0, 0.0)

    def irreducible(self, mesh):
        points = KPoints.regular(mesh).points
        return points[find_stars(points, with_time_reversal(self.physics.symmetry)).distinct]

    def phonons(self, qpoints=None, mesh=None, drift=0.0, sum_rule=False):
        qpoints = self.irreducible(mesh) if qpoints is None else np.array(qpoints, float)
        results = [self.result(q, drift) for q in qpoints]
        settings = Settings(self.physics, qpoints, mesh)
        return Phonons.of(
            settings, results, standard_masses(self.physics), sum_rule=sum_rule, dielectric=self.dielectric
        )


def copper():
    return Model(bare_physics(6.8 * FCC, [[0, 0, 0]], [29]), cutoff=5.0, stiffness=3.0)


def silicon():
    return Model(bare_physics(10.206 * FCC, [[1 / 8] * 3, [-1 / 8] * 3], [14, 14]), cutoff=7.5, stiffness=14.0)


def zincblende(polar=True, basis=None):
    """`basis` is an integer matrix that makes other lattice vectors for the same crystal."""
    basis = np.eye(3) if basis is None else np.array(basis)
    physics = bare_physics(8.2 * basis @ FCC, np.array([[0] * 3, [1 / 4] * 3]) @ np.linalg.inv(basis), [14, 6])
    return Model(physics, cutoff=6.0, charges=(2.0, -2.0) if polar else ())


def wurtzite():
    lattice = 5.9 * np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 1.6]])
    positions = [[1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0.5], [1 / 3, 2 / 3, 0.382], [2 / 3, 1 / 3, 0.882]]
    return Model(bare_physics(lattice, positions, [13, 13, 7, 7]), cutoff=7.2, charges=(1.5, 1.5, -1.5, -1.5))


def triclinic():
    """No symmetry, a left-handed cell, and an atom outside it."""
    lattice = [[0.3, 5.5, 0.2], [5.0, 0.4, -0.3], [0.5, -0.6, 6.0]]
    return Model(bare_physics(lattice, [[0.02, 0.1, 0.05], [1.43, 0.55, -0.38]], [13, 8]), cutoff=6.5)


class Listener(Progress):
    summary = ""

    def show(self, summary):
        self.summary = summary


def stored(phonons, folder):
    """A calculation whose folder holds these phonons of a mesh, as if `dfpt` had computed them."""
    files, conditions = ResultFolder(folder, phonons.physics), Conditions(True, 1e-9, 1e-3)
    for q, matrix in zip(phonons.qpoints, phonons.computed, strict=True):
        files.save(q_name(q), ForceConstants(q, matrix, True, 1, 0.0, 0.0), conditions)
    if phonons.dielectric:
        files.save(DIELECTRIC, phonons.dielectric, conditions)
    settings = Settings(phonons.physics, phonons.qpoints, phonons.mesh, given_masses=phonons.masses)
    return Calculation(folder / "inp.xml", folder, settings, Run(progress=Listener()))


def export_phonopy(phonons, folder):
    """Writes the file, and returns what is said of it."""
    report = phonopy_report(from_q_mesh(phonons), folder)
    (folder / "phonopy_params.yaml").write_text(report.files["phonopy_params.yaml"], encoding="utf-8")
    return report.summary


def stored_input(folder, atoms, qmesh, **springs):
    """The path of an input of ASE's atoms, and the `Model` whose force constants are in its folder."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = compute.init(
            atoms, output=folder / "inp.xml", xc="lda", preset="fast", qmesh=qmesh, film=not atoms.pbc.all()
        ).input_file
    settings = read_input(path)
    model = Model(settings.physics, **springs)
    stored(model.phonons(settings.qpoints, settings.qmesh), folder / "inp.results")
    return path, model


def stored_wurtzite(folder):
    """Polar, without inversion, and with no atom at the origin."""
    atoms = bulk("AlN", "wurtzite", a=3.12, c=4.99, u=0.382)
    atoms.translate([0.31, 0.17, 0.43])
    return stored_input(folder, atoms, (4, 4, 3), cutoff=7.2, stiffness=8.0, charges=(1.8, 1.8, -1.8, -1.8))
