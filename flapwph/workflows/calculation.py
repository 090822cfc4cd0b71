"""One input, its folder and a run. A property is a function of this, and asks it for what it needs."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from flapwph.dfpt.dielectric import Scope
from flapwph.dfpt.results import Dielectric, ForceConstants
from flapwph.errors import InputError
from flapwph.model.defaults import DENSITY_TOLERANCE, FREQUENCY_TOLERANCE
from flapwph.model.notice import Kind, Notice
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.phonons.modes import is_gamma
from flapwph.report.measures import stress_notices
from flapwph.scf.examination import examine_stored
from flapwph.scf.results import CLOSED, Density, Examination, Gap, GroundState, Stress
from flapwph.scf.sampling import sampling_notices
from flapwph.scf.stress import find_stress
from flapwph.store.fingerprint import differences, fingerprint
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import GROUND_STATE, STRESS
from flapwph.store.records import Conditions
from flapwph.store.result import write_result
from flapwph.workflows.cells import map_cells
from flapwph.workflows.dependencies import sealed
from flapwph.workflows.ground_state import Approach, GroundStateTask
from flapwph.workflows.reader import Reader, examination_notices
from flapwph.workflows.response_task import Request
from flapwph.workflows.responses import AT_GAMMA, Responses, raise_if_unconverged
from flapwph.workflows.run import Run
from flapwph.workflows.scf_summary import GroundStateResult, ground_state_draft
from flapwph.workflows.series import Series, unheard
from flapwph.workflows.tasks import SingleStep

T = TypeVar("T")


def density_tolerance(settings: Settings) -> float:
    """What a response needs. The input may tighten it, but not loosen it."""
    return min(settings.density_tolerance or DENSITY_TOLERANCE, DENSITY_TOLERANCE)


@dataclass(frozen=True, eq=False)
class Calculation:
    """An `input_file` and the `folder` of its results. Only those two members are public.

    Every method takes what is stored, and computes and stores the rest. Each may raise NotConvergedError or
    StoppedError, after which the same call carries on. The two tolerances are those of `Conditions`.
    Once it has opened its folder, it keeps `--fresh` out until the `lifetime` ends.
    """

    input_file: Path
    folder: Path
    settings: Settings = field(repr=False)
    run: Run = field(default_factory=Run, repr=False)
    density_tolerance: float | None = field(default=None, repr=False)
    tolerance: float | None = field(default=None, repr=False)
    parent: "Calculation | None" = field(default=None, repr=False)
    approach: Approach = field(default_factory=Approach, repr=False)
    series: Series = field(default_factory=Series, repr=False)
    lifetime: ExitStack | None = field(default=None, repr=False)

    def __fspath__(self) -> str:
        return str(self.input_file)

    @property
    def physics(self) -> Physics:
        return self.settings.physics

    @property
    def wanted(self) -> Conditions:
        density = self.density_tolerance or density_tolerance(self.settings)
        return Conditions(self.run.symmetry, density, self.tolerance or FREQUENCY_TOLERANCE)

    @cached_property
    def files(self) -> ResultFolder:
        files = self.run.open(self.folder, self.physics)
        if self.lifetime and self.parent is None:
            self.lifetime.enter_context(files.attended())
        return files

    @cached_property
    def stored(self) -> Reader:
        return Reader(self.settings, self.files, self.input_file)

    @property
    def _name(self) -> str:
        """For a sentence about the series."""
        if self.parent is None:
            return "the input's cell"
        if self.approach.label == Approach.label:
            return f"the cell in {self.folder.relative_to(self.parent.folder)}"
        return f'"{self.approach.label}"'

    def ground_state(self) -> GroundState:
        return self._ground_state

    @cached_property
    def _ground_state(self) -> GroundState:
        approach, progress = self.approach, self.run.progress
        if self.parent:
            if not self.series.has_begun:
                self.parent.ground_state()
            self.run.check()
            approach = replace(approach, start=approach.start or (lambda: self.series.start(self.physics)))
        self.series.has_computed |= not self.files.path(GROUND_STATE).exists()
        task = GroundStateTask(
            self.run, self.files, self.wanted.density_tolerance, self.settings.max_iterations, approach
        )
        state = task.result()
        examination = self.examination() if approach.examined else self.stored.examination()
        self._write_summary(examination)
        self._warn(*state.notices, *examination_notices(self.physics, examination if approach.examined else None))
        if not state.converged:
            raise task.failure(state)
        progress.warn(*self.series.add(self.physics, self.folder, self._name, state))
        # One warning stands for all: a strain or a displacement can close the gap, and other k points can be too few.
        is_in_series = self.parent and not self.approach.start
        if is_in_series and state.band_gap < CLOSED and not progress.has_warned_of(Kind.SMEARING):
            for notice in sampling_notices(self.physics, Gap(), (self.parent or self).physics):
                progress.warn(replace(notice, text=f"{approach.label}: {notice.text}"))
        return state

    def _warn(self, *notices: Notice) -> None:
        """What one cell of a series has said stands for the others, though their figures differ."""
        progress = self.run.progress
        progress.warn(*(unheard(notices, progress.notices) if self.series.has_begun else notices))

    def _write_summary(self, examination: Examination | None) -> None:
        write_result(
            self.folder, GroundStateResult, sealed(self.stored, ground_state_draft(self.stored, examination)), {}
        )

    def examination(self) -> Examination | None:
        """That of the ground state that is stored, and None without a converged one."""
        state, found = self.stored.ground_state(), self.stored.examination()
        if state and not found:
            found = examine_stored(self.physics, state, self.run.pool, self._made_under().symmetry)
            self._write_summary(found)
        return found

    def _made_under(self) -> Conditions:
        saved = self.files.load(GROUND_STATE, GroundState)
        assert saved is not None
        return saved.conditions

    def step(self, name: str, label: str, kind: type[T], make: Callable[[], T], wanted: Conditions | None = None) -> T:
        """A result that takes no loop, kept as NAME.h5. `kind` is a dataclass of arrays and numbers.

        By default it has the conditions of the stored ground state.
        """
        wanted = wanted or self._made_under()
        found: T = SingleStep(self.run, self.files, name, label, wanted, kind, make).result()
        return found

    def stress(self) -> Stress:
        """One warning about the cutoff stands for all cells."""
        state, run = self.ground_state(), self.run
        wanted = replace(self._made_under(), symmetry=run.symmetry)
        found = self.step(
            STRESS, "Stress", Stress, lambda: find_stress(self.physics, state, run.pool, run.symmetry), wanted
        )
        self._write_summary(self.stored.examination())
        if not run.progress.has_warned_of(Kind.SHARP_CUTOFF):
            run.progress.warn(*stress_notices(self.physics, found))
        return found

    @cached_property
    def responses(self) -> Responses:
        """For many requests at once. In the input's own cell, a metal keeps the change of its potential too."""
        density, gap = self.ground_state().density, self.stored.gap()
        keeps_potentials = self.parent is None and not self.stored.is_insulator
        return Responses(self.run, self.files, density, self.wanted, keeps_potentials, gap.least if gap else 0.0)

    def respond(self, requests: list[Request]) -> None:
        unconverged = self.responses.compute(requests)
        self._warn(*self.stored.dielectric_notices())
        raise_if_unconverged(unconverged, self.folder)

    def force_constants(self, qpoints: np.ndarray) -> list[ForceConstants]:
        """At fractional points [q, 3]."""
        requests = self.responses.missing(qpoints, range(len(qpoints)))
        self.respond([AT_GAMMA] if requests and is_gamma(qpoints).all() else requests)
        return [found.value for found in self.files.find(qpoints, self.wanted) if found]

    def born_request(self, quadrupoles: bool = False) -> Request:
        scope = Scope.QUADRUPOLES if quadrupoles else Scope.CHARGES
        return Request("Born charges", scope=scope, neutrality=self.settings.born_neutrality)

    def slopes_request(self) -> Request:
        self.ground_state()
        return Request("Slopes at Γ", scope=Scope.METAL if self.stored.dielectric_obstacle() else Scope.SLOPES)

    def dielectric_refusal(self, without: str) -> InputError | None:
        """The error for a ground state that has no ε∞ and no Born charges. `without` says how to go on without them."""
        self.ground_state()
        obstacle = self.stored.dielectric_obstacle()
        return InputError(obstacle[0], obstacle[1] or without, self.input_file) if obstacle else None

    def dielectric(self, charges: bool = True) -> Dielectric:
        """Without `charges` it is the tensor alone, on the input's k points, which is far quicker."""
        alone = Request(f"{self.approach.label}, dielectric tensor", scope=Scope.TENSOR)
        request = self.born_request() if charges else alone
        self.respond([request])
        saved = self.files.load(request.name, Dielectric)
        assert saved is not None
        return saved.value

    def variant(
        self,
        physics: Physics,
        subfolder: str,
        label: str = "Ground state",
        *,
        frozen: tuple[np.ndarray, ...] | None = None,
        start: Callable[[], Density | None] | None = None,
        density_tolerance: float | None = None,
        tolerance: float | None = None,
    ) -> "Calculation":
        """Another cell, in SUBFOLDER/FINGERPRINT, where any later run finds it. The input's own is this calculation.

        Without a `start`, its loop starts from the nearest cell so far. By default it has the same tolerances.
        """
        root = self.parent or self
        if frozen is None and not differences(root.physics, physics):
            return root
        name = fingerprint(physics) + ("" if frozen is None else "-frozen")
        return replace(
            root,
            folder=root.folder / subfolder / name,
            settings=replace(root.settings, physics=physics),
            density_tolerance=density_tolerance or root.density_tolerance,
            tolerance=tolerance or root.tolerance,
            parent=root,
            approach=Approach(label, start, frozen, examined=False),
        )

    def map(self, work: Callable[["Calculation"], T], cells: Sequence["Calculation"]) -> list[T]:
        """See `map_cells`."""
        return map_cells(work, cells)
