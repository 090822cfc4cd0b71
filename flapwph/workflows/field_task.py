"""The directions of the Born charges as tasks of their own, so that workers can take them side by side."""

from dataclasses import replace
from typing import Any

import numpy as np

from flapwph.dfpt.dielectric import field_directions
from flapwph.dfpt.results import Dielectric, FieldResponse
from flapwph.lapw.space import Space
from flapwph.store.reading import DIELECTRIC
from flapwph.store.records import Stored
from flapwph.workflows.response_task import Request, ResponseTask


def direction_requests(whole: ResponseTask) -> list[Request]:
    """None unless it is the Born charges on the input's k points, and those have several directions."""
    request, physics = whole.request, whole.results.physics
    if request.name != DIELECTRIC or request.kmesh or not request.awaited:
        return []
    directions = field_directions(Space(physics, whole.run.symmetry).operations, physics.cell.film)
    return [
        replace(request, label=f"{request.label}, direction {number + 1}", direction=(number, direction))
        for number, direction in enumerate(directions if len(directions) > 1 else ())
    ]


class FieldTask(ResponseTask):
    """Its file is only needed until the whole response is stored."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        assert self.request.direction
        self.kind, (self.number, self._direction) = FieldResponse, self.request.direction

    def shortfall(self, stored: Stored[Any]) -> str:
        if not np.allclose(stored.value.direction, self._direction):
            return "has another direction"
        return super().shortfall(stored)

    def is_done(self) -> bool:
        """Also once another job has stored the whole, and removed this."""
        whole = self.results.load(DIELECTRIC, Dielectric)
        is_superseded = whole is not None and whole.value.converged and not whole.conditions.shortfall(self.wanted)
        return is_superseded or super().is_done()

    def has_begun(self) -> bool:
        return self.checkpoints.exists() or self.results.path(self.name).exists()

    def solve(self) -> FieldResponse:
        return self._solver(None).field_response(self._direction, **self._loop_options())

    def result(self) -> FieldResponse | None:
        """What this job has just found, converged or not, or else a stored one that will do."""
        stored = self.stored()
        return self.outcome or (stored.value if stored and super().is_done() else None)

    def discard(self) -> None:
        self.checkpoints.remove()
        self.results.path(self.name).unlink(missing_ok=True)
