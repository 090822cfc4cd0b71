"""The directions of the long waves as tasks of their own, so that workers can take them side by side."""

from dataclasses import replace
from typing import Any

import numpy as np

from flapwph.dfpt.dielectric import Scope
from flapwph.dfpt.results import FieldResponse
from flapwph.lapw.space import Space
from flapwph.store.reading import DIELECTRIC, SLOPES
from flapwph.store.records import Stored
from flapwph.workflows.response_task import Request, ResponseTask


def direction_requests(whole: ResponseTask) -> list[Request]:
    """None unless it is the slopes or the Born charges on the input's k points, and those have several directions."""
    request, physics = whole.request, whole.results.physics
    if request.name not in (DIELECTRIC, SLOPES) or request.kmesh or not request.awaited:
        return []
    if whole.from_slopes() or ((kept := whole.incomplete()) and kept.kmesh):
        return []
    directions = request.scope.directions(Space(physics, whole.run.symmetry))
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
        if len(stored.value.mixed) < 3 * (len(self.results.physics.atoms) + (self.request.scope is Scope.QUADRUPOLES)):
            return "has no quadrupoles"
        return super().shortfall(stored)

    def is_done(self) -> bool:
        """Also once another job has stored the whole, and removed this."""
        whole = replace(self.request, direction=None)
        return (
            ResponseTask(self.run, self.results, self.wanted, whole, self._solver, False).is_done() or super().is_done()
        )

    def has_begun(self) -> bool:
        return self.checkpoints.exists() or self.results.path(self.name).exists()

    def solve(self) -> FieldResponse:
        return self._solver(None).field_response(
            self._direction, scope=self.request.scope, **self.loop_options(self.guess)
        )

    def result(self) -> FieldResponse | None:
        """What this job has just found, converged or not, or else a stored one that will do."""
        stored = self.stored()
        return self.outcome or (stored.value if stored and super().is_done() else None)

    def discard(self) -> None:
        self.checkpoints.remove()
        self.results.path(self.name).unlink(missing_ok=True)
