"""What a folder holds for an input, with all that speaks against it. Nothing here computes a state, or writes."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.dfpt.denser_mesh import summed_on
from flapwph.dfpt.neutrality import neutrality_notices
from flapwph.dfpt.results import Dielectric
from flapwph.errors import InputError
from flapwph.input.reader import read_input
from flapwph.input.sampling import NoMeshError
from flapwph.model.changes import Changes
from flapwph.model.input_notices import physics_notices
from flapwph.model.mesh_symmetry import q_mesh_notices, supercell_notices
from flapwph.model.meshes import Mesh
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.periods import period
from flapwph.model.physics import Physics
from flapwph.model.qmesh import find_mesh
from flapwph.model.remedy import Addressee
from flapwph.model.settings import Settings
from flapwph.model.uncertain import Source
from flapwph.phonons.acoustic_faults import acoustic_notices
from flapwph.phonons.computed import Phonons, SupercellConstants
from flapwph.phonons.dielectric_errors import GammaAlternatives, dielectric_alternatives, flattened
from flapwph.phonons.frequency_errors import Evidence, FrequencyErrors
from flapwph.phonons.harmonic import HarmonicModel, from_supercell
from flapwph.phonons.polar import may_be_polar
from flapwph.report.basis import basis_notices
from flapwph.report.hubbard import saddle_notices
from flapwph.report.magnetism import canting_notices, order_notices
from flapwph.scf.results import Examination, Gap, GroundState
from flapwph.scf.sampling import dielectric_obstacle, sampling_notices
from flapwph.store.files import plain
from flapwph.store.fingerprint import agree
from flapwph.store.hdf5 import DamagedFileError
from flapwph.store.reading import (
    DIELECTRIC,
    DIELECTRIC_CHANGES,
    DISPLACEMENTS,
    GROUND_STATE,
    PHONON_CHANGES,
    FolderReader,
    displacement_changes_name,
    stored_physics,
)
from flapwph.store.result import read_json
from flapwph.store.typed_json import from_json
from flapwph.workflows.film_stress import stored_film_stress, under_film_stress

# A relaxation stops as soon as the forces are below their tolerance, and a new ground state has noise of its own.
_FORCE_MARGIN = 3
_UNEXAMINED = warning(
    Kind.MISSING,
    "The gap, the smearing and the basis of this ground state have not been examined. `flapwph scf` adds that, at the "
    "cost of one iteration.",
)


def read_settings(input_file: Path, folder: Path, kmesh: Mesh | None = None) -> Settings:
    """See `read_input`. An input with a band path and no mesh has that of the results in its folder."""
    try:
        return read_input(input_file, kmesh)
    except NoMeshError:
        if (stored := stored_physics(folder)) is None or stored.kpoints.mesh is None:
            raise
        return read_input(input_file, stored.kpoints.mesh)


def examination_notices(physics: Physics, found: Examination | None) -> list[Notice]:
    """What a ground state says against itself, its smearing, its k mesh and its basis."""
    if found is None:
        return []
    stability = saddle_notices(physics, found.saddle) + canting_notices(physics, found.canting)
    return [*stability, *sampling_notices(physics, found.gap), *basis_notices(physics, found.basis_errors)]


def no_displacements(folder: Path) -> InputError:
    if (folder / f"{DISPLACEMENTS}.json").exists():
        cause = "The force constants of `fd` are missing: earlier releases did not keep them."
        return InputError(cause, "Run `flapwph fd` again as before. It adds them from the stored forces.", folder)
    return InputError("There are no finite displacements here.", "Run `flapwph fd` first.", folder)


def displacements_digest(constants: SupercellConstants) -> list[Any]:
    """What a result records of the finite displacements that it rests on."""
    return [constants.supercell, np.linalg.norm(constants.matrices)]


class Reader:
    """Whether a damaged file raises or counts as missing is up to `files`. That of the ground state never raises."""

    def __init__(self, settings: Settings, files: FolderReader, input_file: Path | None = None) -> None:
        self.settings, self.physics, self.files, self.folder = settings, settings.physics, files, files.folder
        self.addressee = Addressee(input_file, settings)

    @classmethod
    def of(cls, settings: Settings, folder: Path, input_file: Path | None = None) -> "Reader":
        return cls(settings, FolderReader(folder, settings.physics), input_file)

    def ground_state(self) -> GroundState | None:
        """If it is there and converged."""
        with suppress(DamagedFileError):
            return self.files.ground_state()
        return None

    def examination(self) -> Examination | None:
        """That of this very ground state, if it has had one. One that was made afterwards is in scf.json."""
        if (state := self.ground_state()) is None or state.examination:
            return state.examination if state else None
        with suppress(OSError, ValueError, LookupError, TypeError):
            summary = read_json(self.folder / f"{GROUND_STATE}.json")
            if (summary["free_energy"], summary["distance"]) == (state.free_energy, state.distance):
                found = from_json(Examination, summary)
                examination_notices(self.physics, found)  # This fails on an atom that the crystal lacks.
                return found
        return None

    def gap(self) -> Gap | None:
        """Before the examination, the gap on the k points stands in."""
        if found := self.examination():
            return found.gap
        state = self.ground_state()
        return Gap(state.band_gap, state.band_gap, 0.0, state.band_gap > 0) if state else None

    @property
    def is_insulator(self) -> bool:
        gap = self.gap()
        return gap is not None and gap.is_open

    def dielectric_obstacle(self) -> tuple[str, str] | None:
        """Why the ground state has no ε∞ and no Born charges, and what would give them."""
        gap = self.gap()
        return dielectric_obstacle(self.physics, gap) if gap else None

    def dielectric(self) -> Dielectric | None:
        """The converged ε∞ and Born charges, unless the ground state has no gap to give them a meaning."""
        return None if self.dielectric_obstacle() else self.files.dielectric()

    def needs_dielectric(self) -> bool:
        """Whether it takes Born charges to interpolate from the input's q mesh."""
        if self.gap() is None or self.dielectric_obstacle():
            return False
        return find_mesh(self.settings) is not None and may_be_polar(self.physics)

    def supercell_constants(self) -> SupercellConstants | None:
        stored = self.files.load(DISPLACEMENTS, SupercellConstants)
        return stored.value if stored else None

    def ground_state_notices(self) -> list[Notice]:
        """With those of the input."""
        notices, state, found = physics_notices(self.settings), self.ground_state(), self.examination()
        if state is None:
            return notices
        notices = [*notices, *state.notices, *order_notices(self.physics, state)]
        return [*notices, *(examination_notices(self.physics, found) if found else [_UNEXAMINED])]

    def relaxation_notices(self) -> list[Notice]:
        """Phonons are those of a crystal at rest."""
        state, tolerance = self.ground_state(), self.settings.force_tolerance
        if state is None or (largest := np.abs(state.forces).max(axis=1)).max() <= _FORCE_MARGIN * tolerance:
            return []
        text = (
            f"The structure is not relaxed: the force on atom {largest.argmax() + 1} is {largest.max():.1e} Ha/bohr, "
            f"and the tolerance is {tolerance:.1e}. `flapwph relax` writes a relaxed input."
        )
        return [warning(Kind.NOT_RELAXED, text)]

    def dielectric_notices(self) -> list[Notice]:
        dielectric, gap = self.dielectric(), self.gap()
        return neutrality_notices(self.physics, dielectric, gap.least if gap else 0.0) if dielectric else []

    def examined_basis(self) -> float | None:
        """The relative error of a frequency that the ground state's examination expects."""
        found = self.examination()
        return max(error.total for error in found.basis_errors) if found and found.basis_errors else None

    def gap_times_period(self, sampled: Physics | None = None) -> float:
        """Of the input's k points, unless others are `sampled`."""
        gap, length = self.gap(), period(sampled or self.physics)
        return gap.least * length if gap and gap.is_open and np.isfinite(length) else 0.0

    def phonon_changes(self) -> Changes | None:
        stored = self.files.load(PHONON_CHANGES, Changes)
        return stored.value if stored else None

    def dielectric_changes(self) -> Changes | None:
        """Unless the Born charges have got a denser mesh since."""
        stored, found = self.files.load(DIELECTRIC_CHANGES, Changes), self.files.dielectric()
        own = flattened(found, quadrupoles=False) if found else None
        is_current = stored and own is not None and np.allclose(stored.value.values[: own.size], own, atol=1e-3)
        return stored.value if stored and is_current else None

    def evidence(self) -> Evidence:
        """Of the errors of the force constants."""
        loop = max((each.error for each in self.files.all_force_constants()), default=None)
        dielectrics = self.dielectric_alternatives() if self.dielectric() else {}
        basis, decay = self.examined_basis(), self.gap_times_period()
        return Evidence(self.phonon_changes(), basis, loop, not self.is_insulator, dielectrics, decay)

    def dielectric_alternatives(self) -> dict[Source, Dielectric | None]:
        """For each source, a response that is off by its error. There has to be a stored one."""
        saved = self.files.load(DIELECTRIC, Dielectric)
        assert saved is not None
        changes, tolerance = self.dielectric_changes(), saved.conditions.tolerance
        decay = self.gap_times_period(summed_on(self.physics, saved.value)) if changes else 0.0
        return dielectric_alternatives(saved.value, changes, self.examined_basis(), decay, tolerance)

    def gamma_alternatives(self) -> GammaAlternatives:
        """The same together with the force constants at Γ, which have to be stored too."""
        (gamma,), masses = self.files.force_constants(np.zeros(3)), self.settings.masses
        assert gamma is not None
        errors = FrequencyErrors(self.physics.cell, masses, self.evidence(), gamma.q[None], gamma.matrix[None])
        matrices = errors.alternatives(gamma.q, gamma.matrix.real)
        return {
            source: None if other is None or (matrix := matrices[source]) is None else (matrix, other)
            for source, other in self.dielectric_alternatives().items()
        }

    def _choices(self, sum_rule: bool | None, mesh_notices: list[Notice]) -> dict[str, Any]:
        """The members of `Phonons` that do not depend on where the force constants come from."""
        polar = may_be_polar(self.physics)
        dielectric = self.dielectric() if polar else None
        notices = self.ground_state_notices() + mesh_notices + self.relaxation_notices() + self.dielectric_notices()
        return {
            "sum_rule": self.settings.sum_rule if sum_rule is None else sum_rule,
            "dielectric": dielectric,
            "lacks_dielectric": polar and dielectric is None and (self.gap() is None or self.is_insulator),
            "notices": tuple(notices),
            "rotational_rules": self.physics.cell.film and sum_rule is not False,
            "stress": stored_film_stress(self.files),
            "slopes": self.files.slopes(),
            "evidence": self.evidence(),
        }

    def phonons(self, masses: np.ndarray | None = None, sum_rule: bool | None = None) -> Phonons:
        """What DFPT has given at the input's q points. By default the masses and the sum rule are the input's.

        A film is interpolated with all sum rules unless they are switched off here.
        """
        settings = self.settings
        results, choices = (
            self.files.force_constants(settings.qpoints),
            self._choices(sum_rule, q_mesh_notices(settings)),
        )
        if choices["rotational_rules"]:
            results = [result and under_film_stress(self.files, result) for result in results]
        phonons = Phonons.of(settings, results, settings.masses if masses is None else masses, **choices)
        return replace(
            phonons,
            notices=(*phonons.notices, *acoustic_notices(phonons, self.is_insulator, self.files.predates_long_waves)),
        )

    def dfpt_model(self, masses: np.ndarray | None = None, sum_rule: bool | None = None) -> HarmonicModel:
        """It also has the stored q points that the input does not list."""
        unlisted = [under_film_stress(self.files, result) for result in self.files.all_force_constants()]
        return HarmonicModel(self.phonons(masses, sum_rule), unlisted)

    def _jumps(self, constants: SupercellConstants) -> list[Notice]:
        """What fd.json says of the moments in the cells that these force constants were fitted to."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            summary = read_json(self.folder / f"{DISPLACEMENTS}.json")
            if agree(summary["depends_on"]["displacements"], plain(displacements_digest(constants))):
                notices = (from_json(Notice, entry) for entry in summary["notices"] if entry["kind"] == Kind.MOMENTS)
                return list(notices)
        return []

    def _fd_mesh(self) -> Mesh | None:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return tuple(read_json(self.folder / f"{DISPLACEMENTS}.json")["kmesh"])
        return None

    def fd_evidence(self, kmesh: Mesh | None) -> Evidence:
        """What `dfpt` has found of other settings holds for finite displacements on the same k mesh too."""
        found, own = self.evidence(), self.files.load(displacement_changes_name(kmesh), Changes)
        of_dfpt = found.changes if kmesh == self.physics.kpoints.mesh else None
        return replace(found, loop=0.0 if own or of_dfpt else None, changes=own.value if own else of_dfpt)

    def fd_model(self, masses: np.ndarray | None = None, sum_rule: bool | None = None) -> HarmonicModel | None:
        if (constants := self.supercell_constants()) is None:
            return None
        notices = supercell_notices(self.physics, constants.supercell) + self._jumps(constants)
        choices = self._choices(sum_rule, notices) | {"evidence": self.fd_evidence(self._fd_mesh())}
        return from_supercell(self.physics, constants, self.settings.masses if masses is None else masses, **choices)

    def model_at(self, qpoints: np.ndarray) -> HarmonicModel:
        """That of DFPT, unless it lacks one of these points and there are finite displacements."""
        model = self.dfpt_model()
        return model if model.reaches(qpoints).all() else self.fd_model() or model
