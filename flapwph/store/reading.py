"""Reading a folder of results for one physics. Every file describes that physics, and is checked against it."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from flapwph.dfpt.results import Dielectric, ForceConstants, Slopes
from flapwph.errors import InputError
from flapwph.model.kpoints import PointIndex
from flapwph.model.meshes import Mesh, show
from flapwph.model.physics import Physics
from flapwph.model.symmetry import with_time_reversal
from flapwph.scf.results import GroundState
from flapwph.store.fingerprint import describe, differences, restore
from flapwph.store.hdf5 import DamagedFileError, read_record
from flapwph.store.provenance import ERRORS_SINCE, LONG_WAVES_SINCE, predates
from flapwph.store.records import Conditions, Stored, unpack

T = TypeVar("T")

GROUND_STATE, DIELECTRIC, CHECKPOINTS = "scf", "born", "checkpoints"
STRESS, FERMI_STATES, PERMITTIVITY, SOFTENED = "stress", "fermi_states", "permittivity", "softened"
DISPLACEMENTS, SLOPES, RIGID_STRESS = "fd", "slopes", "rigid_stress"
PROBES = "errors"
"""The subfolder of the cells with other settings."""
PHONON_CHANGES, DIELECTRIC_CHANGES, ERROR_FILES = "errors_phonons", "errors_born", "errors_*.h5"
"""All that an estimate of errors stores beside the results has such a name."""
Q_FILES, CHI_FILES, POTENTIAL_FILES = "q_*_*_*.h5", "chi_*_*_*.h5", "dv_*_*_*.h5"
FIELD_FILES, SLOPE_FILES, SHELL_FILES = "field_[0-9].h5", "slopes*.h5", "shells_*_*_*_*.h5"
OWN_NAME = "stored_as"
"""The entry with the name under which a file was written. The first releases have none."""
_MISPLACED = "The file holds another result than its name says."


class OtherPhysicsError(InputError):
    """A stored file belongs to another calculation."""


def displacement_changes_name(kmesh: Mesh | None) -> str:
    return f"errors_fd_{show(kmesh) if kmesh else 'list'}"


def q_name(q: np.ndarray) -> str:
    """The name of a q point's files, such as q_0.5_0_0.5. Points a reciprocal lattice vector apart share it."""
    return "q_" + "_".join(f"{x:.7f}".rstrip("0").rstrip(".") for x in np.round(np.round(q, 12) % 1, 7) % 1)


def potential_name(q: np.ndarray) -> str:
    """That of the change of the potential."""
    return "dv" + q_name(q)[1:]


def direction_name(whole: str, number: int) -> str:
    """That of one direction of the Born charges or the slopes, counted from 0. It lasts until the `whole` is stored."""
    return f"{'field' if whole == DIELECTRIC else whole}_{number + 1}"


def chi_name(q: np.ndarray) -> str:
    """That of the spin susceptibility, which differs between q and q + G."""
    return "chi_" + "_".join(f"{x:z.7f}".rstrip("0").rstrip(".") for x in q)


def _physics_of(record: dict[str, Any], path: Path) -> Physics:
    try:
        return restore(json.loads(record["physics"]))
    except KeyError as unknown:
        cause = f"The file depends on a setting, {unknown}, that this flapwph does not know."
        raise InputError(cause, "Use the newer flapwph that wrote it, or another folder (-o).", path) from None


def _is_in_place(record: dict[str, Any], name: str) -> bool:
    if "physics" not in record or record.get(OWN_NAME, name) != name:
        return False
    if name.startswith(f"{CHECKPOINTS}/"):
        return "iteration" in record
    if OWN_NAME not in record and "q" in record and (named := re.fullmatch(r"[a-z]+((?:_-?[0-9.]+){3})", name)):
        offset = record["q"] - np.array(named[1].split("_")[1:], float)
        return bool(np.abs(offset - offset.round()).max() < 1e-6)
    return True


def _stored_files(folder: Path) -> Iterator[Path]:
    for pattern in (
        Q_FILES,
        CHI_FILES,
        f"{DIELECTRIC}.h5",
        f"{GROUND_STATE}.h5",
        POTENTIAL_FILES,
        f"{CHECKPOINTS}/*.h5",
    ):
        yield from sorted(folder.glob(pattern))


def _each_physics(folder: Path) -> Iterator[tuple[Physics, Path]]:
    for path in _stored_files(folder):
        with suppress(DamagedFileError):
            if (record := read_record(path)) and "physics" in record:
                yield _physics_of(record, path), path


def stored_physics(folder: Path) -> Physics | None:
    """The physics of the results in a folder, from the first file that can be read; None if there is none."""
    return next((physics for physics, _ in _each_physics(folder)), None)


class FolderReader:
    """The files in `folder`, which it cannot change.

    A damaged file raises DamagedFileError, unless `on_damage` is given: that is told once, and the file counts as
    missing, so that whoever computes it next replaces it.
    """

    def __init__(
        self, folder: Path, physics: Physics, on_damage: Callable[[DamagedFileError], None] | None = None
    ) -> None:
        self.folder, self.physics = Path(folder), physics
        self._on_damage = on_damage
        self._description = json.dumps(describe(physics))
        self._accepted = {self._description}
        self._seen: dict[str, tuple[object, Stored[Any] | None]] = {}

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.h5"

    def stamp(self, name: str) -> object:
        """Something that changes whenever the file is replaced."""
        with suppress(OSError):
            status = self.path(name).stat()
            return status.st_ino, status.st_mtime_ns, status.st_size
        return None

    def read(self, name: str) -> dict[str, Any] | None:
        """The record of a file, if it is there and belongs to this physics."""
        try:
            record = read_record(self.path(name))
            if record is not None and not _is_in_place(record, name):
                raise DamagedFileError(_MISPLACED, file=self.path(name))
        except DamagedFileError as error:
            self.report_damage(error)
            return None
        if record is not None and record["physics"] not in self._accepted:
            self._refuse_other(_physics_of(record, self.path(name)), self.path(name))
            self._accepted.add(record["physics"])
        return record

    def report_damage(self, error: DamagedFileError) -> None:
        if self._on_damage is None:
            raise error
        self._on_damage(error)

    def _refuse_other(self, stored: Physics, path: Path) -> None:
        if changes := differences(stored, self.physics):
            if any(not differences(other, self.physics) for other, _ in _each_physics(self.folder)):
                raise OtherPhysicsError(
                    f"The file is for other physics than the rest of its folder. It differs in: {', '.join(changes)}.",
                    "Move it away; what is needed of it is then computed again.",
                    path,
                )
            raise OtherPhysicsError(
                f"The results here are for other physics. The input differs in: {', '.join(changes)}.",
                "Undo the change, choose another folder with -o, or compute with --fresh to move the old ones aside.",
                self.folder,
            )

    def check_physics(self) -> None:
        """Raises OtherPhysicsError if the folder is in use for another calculation."""
        if first := next(_each_physics(self.folder), None):
            self._refuse_other(*first)

    def load(self, name: str, kind: type[T]) -> Stored[T] | None:
        """A stored result, converged or not. A file that has not changed is not read again."""
        stamp = self.stamp(name)
        if name not in self._seen or self._seen[name][0] != stamp:
            stored = None
            if record := self.read(name):
                try:
                    made = json.loads(record["provenance"]) | {"physics": json.loads(record["physics"])}
                    stored = Stored(unpack(kind, record), unpack(Conditions, record), made)
                except KeyError:
                    self.report_damage(DamagedFileError(_MISPLACED, file=self.path(name)))
            self._seen[name] = stamp, stored
        return self._seen[name][1]

    def release(self, name: str) -> None:
        """Frees the memory of a large result that has been loaded."""
        self._seen.pop(name, None)

    def ground_state(self) -> GroundState | None:
        """The ground state, if it is there and converged."""
        stored = self.load(GROUND_STATE, GroundState)
        return stored.value if stored and stored.value.converged else None

    def dielectric(self) -> Dielectric | None:
        """The Born charges and ε∞, if they are there and converged."""
        stored = self.load(DIELECTRIC, Dielectric)
        return stored.value if stored and stored.value.converged else None

    def slopes(self) -> Slopes | None:
        """With the acoustic sum rule, if they and Γ are there and converged."""
        stored = self.load(SLOPES, Slopes)
        gamma = self.force_constants(np.zeros(3))[0] if stored and stored.value.converged else None
        return stored.value.with_sum_rule(gamma.matrix) if stored and gamma else None

    def _converged(self) -> list[Stored[ForceConstants]]:
        loaded = [self.load(path.stem, ForceConstants) for path in sorted(self.folder.glob(Q_FILES))]
        return [stored for stored in loaded if stored and stored.value.converged]

    def all_force_constants(self) -> list[ForceConstants]:
        """Every converged matrix in the folder."""
        return [stored.value for stored in self._converged()]

    def predates_long_waves(self, qpoints: np.ndarray) -> bool:
        """Whether a release without slopes and their gauge has computed all these points."""
        return all(stored and predates(stored.provenance, LONG_WAVES_SINCE) for stored in self.find(qpoints))

    def predates_errors(self) -> bool:
        """Whether a release that estimated none has begun this folder, and nobody has asked for them since."""
        state = self.load(GROUND_STATE, GroundState)
        return bool(state and predates(state.provenance, ERRORS_SINCE) and not (self.folder / PROBES).exists())

    def force_constants(self, qpoints: np.ndarray) -> list[ForceConstants | None]:
        """The converged matrix at each fractional q [n, 3], or None."""
        return [stored.value if stored else None for stored in self.find(qpoints)]

    def find(self, qpoints: np.ndarray, wanted: Conditions | None = None) -> list[Stored[ForceConstants] | None]:
        """For each q, a converged result that meets `wanted`: its own, or else the image of an equivalent point's."""
        qpoints = np.asarray(qpoints, float).reshape(-1, 3)
        pool = [stored for stored in self._converged() if not (wanted and stored.conditions.shortfall(wanted))]
        if not pool:
            return [None] * len(qpoints)
        points = np.array([stored.value.q for stored in pool])
        found = [
            replace(pool[slot], value=replace(pool[slot].value, q=q)) if slot >= 0 else None
            for q, slot in zip(qpoints, PointIndex(points).find(qpoints), strict=True)
        ]
        if all(found) or (wanted and not wanted.symmetry):
            return found
        operations = with_time_reversal(self.physics.symmetry)
        images = PointIndex(np.concatenate([points @ op.on_k for op in operations])).find(qpoints)
        for position, image in enumerate(images):
            if found[position] is None and image >= 0:
                op, source = operations[image // len(pool)], pool[image % len(pool)]
                matrix = op.on_force_constants(source.value.matrix, source.value.q)
                value = replace(source.value, q=qpoints[position], matrix=matrix)
                found[position] = Stored(value, replace(source.conditions, symmetry=True), source.provenance)
        return found
