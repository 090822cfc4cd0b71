"""A folder of results that is open for writing."""

import itertools
import json
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Any

from flapwph.errors import InputError
from flapwph.store.claims import Claims
from flapwph.store.files import is_same_file
from flapwph.store.fingerprint import differences, fingerprint
from flapwph.store.hdf5 import write_record
from flapwph.store.provenance import provenance
from flapwph.store.reading import (
    CHECKPOINTS,
    CHI_FILES,
    ERROR_FILES,
    FIELD_FILES,
    OWN_NAME,
    POTENTIAL_FILES,
    Q_FILES,
    RIGID_STRESS,
    SHELL_FILES,
    SLOPE_FILES,
    FolderReader,
    stored_physics,
)
from flapwph.store.records import PHASE_CONVENTION, UNITS, Conditions, pack
from flapwph.store.result import recorded_files

_JOB = "job-"
_UNRECORDED = (
    *("scf", "born", "phonons", "dispersion", "bands", "dos", "thermo"),
    *("eos", "relax", "fd", "converge", "susceptibility"),
    *("coupling", "linewidths", "alpha2f", "plateau", "resistivity"),
    *("stress", "fermi_states", "softened", "elastic", "qha", "gruneisen"),
    *("spectra", "infrared", "raman"),
)
"""The results of the first two releases did not name their files. A newer result needs no entry."""
_BELONGINGS = (
    *(f"{name}.{suffix}" for name in _UNRECORDED for suffix in ("h5", "json", "txt", "png", "pdf", "svg")),
    *(f"{name}.xml" for name in ("best_volume", "relaxed", "unfinished", "converged", "unconverged", "distorted")),
    *(Q_FILES, CHI_FILES, ERROR_FILES, FIELD_FILES, SLOPE_FILES, SHELL_FILES, POTENTIAL_FILES),
    *(f"{CHECKPOINTS}/*.h5", f"{RIGID_STRESS}.h5"),
    *("phonopy_params.yaml", "dynMatq=*", "report.html"),
)


class ResultFolder(FolderReader):
    """It can also claim, save and set aside."""

    @cached_property
    def claims(self) -> Claims:
        return Claims(self.folder)

    def lock(self, name: str) -> AbstractContextManager[None]:
        """Keeps other jobs out of a block that writes shared files."""
        return self.claims.hold(name)

    @cached_property
    def _header(self) -> dict[str, str]:
        return {
            "units": UNITS,
            "phase_convention": PHASE_CONVENTION,
            "fingerprint": fingerprint(self.physics),
            "physics": self._description,
        }

    def write(self, name: str, record: dict[str, Any], *, durable: bool = True) -> None:
        write_record(self.path(name), self._header | {OWN_NAME: name} | record, durable=durable)

    def attended(self) -> AbstractContextManager[None]:
        """Shows that a job is at work here, also between its claims and while those are in the folders of its cells."""
        return self.claims.share(self._job)

    @cached_property
    def _job(self) -> str:
        return f"{_JOB}{fingerprint(self.physics)}"

    def _is_in_use(self, has_results: bool) -> bool:
        """By a job with other physics. Before its first result, only its name tells that."""
        if not has_results:
            return any(name.startswith(_JOB) and name != self._job for name in self.claims.running())
        cells = self.folder.glob(f"*/{'[0-9a-f]' * 12}*/")
        return bool(self.claims.running() - {"fresh"}) or any(Claims(cell).running() for cell in cells)

    def set_aside_other_physics(self, spared: Path | None = None) -> Path | None:
        """Moves results of other physics into a new subfolder, and returns that. `spared` is the input at hand."""
        with self.lock("fresh"):
            stored = stored_physics(self.folder)
            if stored is not None and not differences(stored, self.physics):
                return None
            if self._is_in_use(has_results=stored is not None):
                cause = "Another job is at work here, on other physics."
                raise InputError(cause, "Stop it first, or choose another folder with -o.", self.folder)
            if stored is None:
                return None
            aside = next(path for n in itertools.count(1) if not (path := self.folder / f"old-{n}").exists())
            paths = {path for pattern in _BELONGINGS for path in self.folder.glob(pattern)}
            paths = {path for path in paths.union(recorded_files(self.folder)) if not is_same_file(path, spared)}
            # The HDF5 files go last: for as long as one is left, a move that was cut short is noticed.
            for path in sorted(paths, key=lambda path: (path.suffix == ".h5", path.suffix == ".json")):
                target = aside / path.relative_to(self.folder)
                target.parent.mkdir(parents=True, exist_ok=True)
                path.rename(target)
            return aside

    def save(self, name: str, value: Any, conditions: Conditions, origin: dict[str, Any] | None = None) -> None:
        """Stores a result of any kind. `origin` is the provenance of its source."""
        made = {key: item for key, item in (origin or provenance(self.physics)).items() if key != "physics"}
        self.write(name, pack(value) | pack(conditions) | {"provenance": json.dumps(made)})
