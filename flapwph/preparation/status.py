"""How far the work in a folder has come. Nothing here writes."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.dfpt.denser_mesh import next_mesh
from flapwph.dfpt.directions import CARTESIAN
from flapwph.dfpt.results import Dielectric, FieldResponse, ForceConstants, Slopes
from flapwph.interface.progress import make_progress
from flapwph.model.qmesh import representatives
from flapwph.model.settings import Settings
from flapwph.phonons.mesh_reach import takes_slopes
from flapwph.report.text import q_label
from flapwph.scf.results import GroundState
from flapwph.store.claims import Claims
from flapwph.store.files import plain, to_json
from flapwph.store.reading import CHECKPOINTS, DIELECTRIC, GROUND_STATE, SLOPES, FolderReader, direction_name, q_name
from flapwph.store.typed_json import from_json, record
from flapwph.workflows.reader import Reader, read_settings

DONE, RUNNING, TO_DO = "done", "running", "to do"


@record
class Work:
    """The `status` is "done", "running" or "to do"."""

    status: str
    detail: str


@record
class WorkAtQ(Work):
    index: int
    q: np.ndarray


@record
class Status:
    """What `status --json` prints. `born` is None if the Born charges are not needed, and so are the `slopes`."""

    ground_state: Work
    qpoints: tuple[WorkAtQ, ...]
    born: Work | None
    slopes: Work | None


class _Survey:
    def __init__(self, settings: Settings, folder: Path) -> None:
        self._damaged: set[object] = set()
        self.results = FolderReader(folder, settings.physics, lambda error: self._damaged.add(error.file))
        self.results.check_physics()
        # Claims are read before results: a job saves and then lets go, so finished work never looks untouched.
        self._running = Claims(folder).running()

    def entry(self, name: str, kind: type[Any], done: bool, source: str | None = None) -> dict[str, str]:
        """The state of the result `name`, which may come from the work on `source`."""
        names = [name, source or name]
        status = RUNNING if self._running.intersection(names) else DONE if done else TO_DO
        return {"status": status, "detail": "" if status == DONE else self._detail(names, kind)}

    def with_directions(self, name: str, kind: type[Any], done: bool) -> dict[str, str]:
        """Workers may be at any of them."""
        whole, parts = self.entry(name, kind, done), [direction_name(name, number) for number in range(len(CARTESIAN))]
        if done:
            return whole
        status = RUNNING if self._running.intersection(parts) else whole["status"]
        return {"status": status, "detail": whole["detail"] or self._detail(parts, FieldResponse)}

    def _detail(self, names: list[str], kind: type[Any]) -> str:
        details = []
        for name in dict.fromkeys(names):
            stored, checkpoint = self.results.load(name, kind), f"{CHECKPOINTS}/{name}"
            if stored and not stored.value.converged:
                details.append("not converged")
            if saved := self.results.read(checkpoint):
                details.append(f"iteration {saved['iteration']} is saved")
            details += [f"{file}.h5 is damaged" for file in (name, checkpoint) if self._is_damaged(file)]
        return ", ".join(details)

    def _is_damaged(self, name: str) -> bool:
        return self.results.path(name) in self._damaged


def survey(settings: Settings, folder: Path) -> dict[str, Any]:
    """A status and a detail for the ground state, each q point, the Born charges and the slopes, or None for those."""
    look, qpoints = _Survey(settings, folder), settings.qpoints
    stored = Reader(settings, look.results)
    firsts = representatives(settings.physics, qpoints).tolist() if len(qpoints) else []
    entries = [
        {"index": position + 1, "q": q} | look.entry(q_name(q), ForceConstants, bool(found), q_name(qpoints[first]))
        for position, (q, first, found) in enumerate(zip(qpoints, firsts, look.results.find(qpoints), strict=True))
    ]
    dielectric, gap = look.results.dielectric(), stored.gap()
    denser = dielectric and next_mesh(settings.physics, dielectric, settings.born_neutrality, gap.least if gap else 0.0)
    born = look.with_directions(DIELECTRIC, Dielectric, dielectric is not None and denser is None)
    untouched = dielectric is None and born == {"status": TO_DO, "detail": ""}
    is_wanted = stored.needs_dielectric() or (settings.born and not stored.dielectric_obstacle())
    found = look.results.load(SLOPES, Slopes)
    slopes = look.with_directions(SLOPES, Slopes, found is not None and found.value.converged)
    return {
        "ground_state": look.entry(GROUND_STATE, GroundState, stored.ground_state() is not None),
        "qpoints": entries,
        "born": None if untouched and not is_wanted else born,
        "slopes": slopes if takes_slopes(settings) else None,
    }


def status_table(survey: dict[str, Any]) -> str:
    rows = [("Ground state", survey["ground_state"])]
    rows += [(q_label(entry["index"] - 1, entry["q"]), entry) for entry in survey["qpoints"]]
    rows += [
        (label, survey[key]) for label, key in (("Slopes at Γ", "slopes"), ("Born charges", "born")) if survey[key]
    ]
    width = max(len(label) for label, _ in rows)
    lines = [f"{label:<{width}}  {entry['status']:<7}  {entry['detail']}".rstrip() for label, entry in rows]
    done = sum(entry["status"] == "done" for entry in survey["qpoints"])
    return "\n".join([*lines, f"{done} of {len(survey['qpoints'])} q points are done."])


def status(input_file: Path, folder: Path, as_json: bool, verbose: bool) -> Status:
    found = survey(read_settings(input_file, folder), folder)
    with closing(make_progress(verbose, input_file)) as progress:
        progress.show(to_json(found) if as_json else status_table(found))
    return from_json(Status, plain(found), strict=True)
