"""The state of an unfinished loop, saved after every iteration under checkpoints/.

The mixer's history is many times the size of a density, and each iteration adds little to it. So each iteration's
new arrays get a file of their own, and the checkpoint only says where to find them.

Checkpoints are not forced to the disk: they survive the death of a process, and after the crash of a whole machine
their checksums tell whether they are whole.
"""

import json
import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from flapwph.scf.results import Checkpoint, Density
from flapwph.store.files import remove_partial
from flapwph.store.folder import ResultFolder
from flapwph.store.hdf5 import DamagedFileError, read_record, write_record
from flapwph.store.reading import CHECKPOINTS
from flapwph.store.records import Conditions, pack, unpack


@dataclass(frozen=True, eq=False)
class Guess:
    """A density response after `iteration` iterations."""

    iteration: int
    response: np.ndarray


class CheckpointFiles:
    """The checkpoint of one loop. Only the job that holds the claim on `name` may save or remove it."""

    def __init__(self, results: ResultFolder, name: str, conditions: Conditions) -> None:
        self._results, self._name, self._conditions = results, name, conditions
        self._head, self._folder = f"{CHECKPOINTS}/{name}", results.folder / CHECKPOINTS
        # By id(): each array on disk, kept alive so that no other takes its id, with its file and dataset.
        self._written: dict[int, tuple[np.ndarray, list[str]]] = {}

    def _write(self, iteration: int, record: dict[str, Any]) -> None:
        self._results.write(self._head, {"iteration": iteration} | pack(self._conditions) | record, durable=False)

    def _is_same_loop(self, record: dict[str, Any]) -> bool:
        made = unpack(Conditions, record)
        return (made.symmetry, made.frozen) == (self._conditions.symmetry, self._conditions.frozen)

    def exists(self) -> bool:
        return self._results.path(self._head).exists()

    def save_guess(self, guess: Guess) -> None:
        self._write(guess.iteration, {"guess": guess.response})

    def load_guess(self) -> Guess | None:
        record = self._results.read(self._head)
        return Guess(record["iteration"], record["guess"]) if record and self._is_same_loop(record) else None

    def save(self, checkpoint: Checkpoint) -> None:
        file = f"{self._name}.mixer-{secrets.token_hex(4)}.h5"
        written, new = {}, {}
        for number, array in enumerate(checkpoint.mixer.values()):
            if id(array) not in self._written:
                new[f"array_{number}"] = array
            written[id(array)] = self._written.get(id(array), (array, [file, f"array_{number}"]))
        if new:
            write_record(self._folder / file, new, durable=False)
        places = {key: written[id(array)][1] for key, array in checkpoint.mixer.items()}
        self._write(checkpoint.iteration, pack(checkpoint.density) | {"mixer": json.dumps(places)})
        self._written = written
        self._remove_history(keep={file for file, _ in places.values()})

    def load(self) -> Checkpoint | Density | None:
        """The checkpoint; or its density alone, if the mixer's history is damaged or belongs to another kind of run."""
        record = self._results.read(self._head)
        if record is None:
            return None
        density = unpack(Density, record)
        if not self._is_same_loop(record):
            return density
        try:
            return Checkpoint(record["iteration"], density, self._load_mixer(json.loads(record["mixer"])))
        except DamagedFileError as error:
            self._results.report_damage(error)
            return density

    def _load_mixer(self, places: dict[str, list[str]]) -> dict[str, np.ndarray]:
        records = {}
        for file in {file for file, _ in places.values()}:
            if (record := read_record(self._folder / file)) is None:
                raise DamagedFileError("The file is missing.", file=self._folder / file)
            records[file] = record
        mixer = {key: np.asarray(records[file][dataset]) for key, (file, dataset) in places.items()}
        self._written = {id(array): (array, places[key]) for key, array in mixer.items()}
        return mixer

    def _remove_history(self, keep: set[str]) -> None:
        for path in self._folder.glob(f"{self._name}.mixer-*.h5"):
            if path.name not in keep:
                path.unlink(missing_ok=True)

    def remove_leftovers(self) -> None:
        """Removes the half-written files of a job that was killed at this work."""
        for folder, kind in ((self._results.folder, "h5"), (self._folder, "h5"), (self._folder, "mixer-*")):
            remove_partial(folder, f"{self._name}.{kind}")

    def remove(self) -> None:
        self._results.path(self._head).unlink(missing_ok=True)
        self._remove_history(keep=set())
