"""How a property's result reaches its folder and its user."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from flapwph.errors import FlapwphError, InputError
from flapwph.model.input_notices import physics_notices
from flapwph.model.mesh_symmetry import q_mesh_notices
from flapwph.report.files import Report
from flapwph.store.files import is_same_file, plain
from flapwph.store.fingerprint import agree
from flapwph.store.result import Draft, R, Result, write_result
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.dependencies import current_result, sealed

_TABLES = (".txt", ".yaml")
"""The files that repeat warnings."""


def _inputs(kind: type[Result]) -> list[str]:
    return [name for name in kind.FILES if name.endswith(".xml")]


def spare_input(calculation: Calculation, kind: type[Result]) -> None:
    """Refuses to go on if a file to be written is the user's own input."""
    for name in _inputs(kind):
        if is_same_file(path := calculation.folder / name, calculation.input_file):
            raise InputError("This command would write over its own input.", "Choose another folder with -o.", path)


def withdraw_inputs(calculation: Calculation, kind: type[Result], options: Mapping[str, Any]) -> None:
    """Before long work: removes the inputs that another run has written, lest they pass for this one's if it stops."""
    spare_input(calculation, kind)
    stored = calculation.stored
    with suppress(FlapwphError):
        if agree(current_result(stored, kind).depends_on.get("options"), plain(options)):
            return
    for name in set(_inputs(kind)).difference(kind.KEPT):
        (calculation.folder / name).unlink(missing_ok=True)


class Publisher:
    """See `publishing`."""

    def __init__(self, calculation: Calculation) -> None:
        self._calculation = calculation

    def __call__(self, draft: Draft[R], report: Callable[[R], Report] = lambda _: Report()) -> R:
        """Writes the result with the files of its `report`, shows that, and warns.

        The result also gets the notices of its input, and all that the run has given so far.
        """
        calculation, settings, progress = self._calculation, self._calculation.settings, self._calculation.run.progress
        # The symmetry of the q mesh matters only to a result that says so itself.
        heard = [notice for notice in progress.notices if notice not in q_mesh_notices(settings)]
        draft = replace(draft, notices=[*physics_notices(settings), *heard, *draft.notices])
        stored = calculation.stored
        data = sealed(stored, draft)
        made = report(draft.typed(data, stored.folder, stored.addressee))
        if any(notice not in draft.notices for notice in made.shown):
            data = sealed(stored, replace(draft, notices=[*draft.notices, *made.shown]))
        files = {
            name: stored.addressee.text(content) if isinstance(content, str) and name.endswith(_TABLES) else content
            for name, content in made.files.items()
        }
        result = draft.typed(write_result(stored.folder, draft.kind, data, files), stored.folder, stored.addressee)
        # It can still draw itself once another run has replaced its files.
        charts = {name: one for name, one in files.items() if name.endswith(".chart") and isinstance(one, bytes)}
        result = replace(result, _charts=charts)
        if made.summary:
            progress.show(made.summary)
        progress.warn(*made.shown, in_summary=True)
        progress.warn(*result.notices)
        return result


@contextmanager
def publishing(calculation: Calculation) -> Iterator[Publisher]:
    """Keeps other jobs from writing results. Those of an array read the folder in here, so the last one has it all."""
    calculation.run.solver.release()
    with calculation.files.lock("tables"):
        yield Publisher(calculation)


def publish(calculation: Calculation, draft: Draft[R], report: Callable[[R], Report]) -> R:
    with publishing(calculation) as publisher:
        return publisher(draft, report)
