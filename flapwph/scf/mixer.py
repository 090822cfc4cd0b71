"""The next input density, from the inputs and outputs so far."""

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.superposition import charge_everywhere, fourier_coefficients
from flapwph.lapw.symmetrise import GroundSymmetriser
from flapwph.numerics.mixing import Anderson, cancelling
from flapwph.scf.coarse import has_several_states
from flapwph.scf.occupations import Spectrum
from flapwph.scf.start import Lessons, as_density, as_field

_DEPTH = 16
_CHARGE_STEP, _CAUTIOUS_CHARGE_STEP, _MOMENT_STEP = 0.6, 0.4, 1.0
_FIRST_STEP = 0.3
"""The share of those steps that is taken before there is any history."""
_LONGEST_DESCENT = 2.0
"""The largest multiple of those steps that a cautious mixer takes while the residual keeps its direction."""
_LINEAR = 2e-3
"""The residual below which a cautious mixer extrapolates."""
_SCREENING = 0.8
"""Kerker's wave number in 1/bohr: longer waves of the charge are damped."""
_BOLD_BELOW, _BOLD_CHARGE_STEP = 5e-3, 0.9
"""Below this residual the loop is nearly linear, and a crystal that has only one state bears longer steps."""
_OPEN_GAP, _SCREENING_WITH_A_GAP = 0.02, 0.4
"""With a gap of so many hartree, bold steps damp the long waves less."""
_LESSON, _LESSONS = "lesson", 8
_RETREATS = 6
"""How many steps one run may take back. A fault that returns more often lies in the input."""


class DensityMixer:
    """Anderson mixing on the components that symmetry allows, with Kerker's preconditioner."""

    def __init__(
        self, fields: FieldSpace, symmetrise: GroundSymmetriser, state: dict[str, np.ndarray] | None, cautious: bool
    ) -> None:
        self.cautious, self._descent, self._retreats = cautious, 0.5, 0
        self._fields, self._symmetrise = fields, symmetrise
        orbits = fields.space.orbits
        self._scales = {a: np.sqrt(len(orbit) * fields.radial[a].volumes) for a, orbit in orbits.items()}
        self._wave_scale = np.sqrt(fields.space.cell.volume)
        size = len(self._pack(fields.zeros(fields.components, dtype=float)))
        # A history made with other symmetry is of no use.
        usable = {name: pair for name, pair in (state or {}).items() if pair.shape == (2, size)}
        self._lessons = {name: usable.pop(name) for name in sorted(usable) if name.startswith(_LESSON)}
        self.anderson = Anderson(_DEPTH, usable)
        self._may_be_bold = not has_several_states(fields.space.physics)
        self._charge_step, self._screening = _CHARGE_STEP, _SCREENING

    @property
    def state(self) -> dict[str, np.ndarray]:
        """Arrays that restore the mixer. An entry never changes once it has its name."""
        return self._lessons | self.anderson.state

    @property
    def lessons(self) -> Lessons:
        """The newest, for another loop."""
        fields, pairs = self._fields, [*self._lessons.values(), *self.anderson.steps()][-_LESSONS:]
        return tuple((as_density(fields, self._unpack(a)), as_density(fields, self._unpack(b))) for a, b in pairs)

    def learn(self, lessons: Lessons) -> None:
        """They only precondition the steps, so that their errors do not stay in the history."""
        for number, pair in enumerate(lessons):
            self._lessons[f"{_LESSON} {number}"] = np.array([self._pack(as_field(self._fields, d)) for d in pair])

    def set_pace(self, distance: float, spectrum: Spectrum) -> None:
        """For the next step, from what an iteration has found."""
        is_bold, edges = self._may_be_bold and distance < _BOLD_BELOW, spectrum.edges
        has_gap = edges is not None and edges[1] - edges[0] > _OPEN_GAP
        self._charge_step = _BOLD_CHARGE_STEP if is_bold else _CHARGE_STEP
        self._screening = _SCREENING_WITH_A_GAP if is_bold and has_gap else _SCREENING

    def _take_care(self) -> None:
        self._may_be_bold, self._lessons = False, {}
        self._charge_step, self._screening = _CHARGE_STEP, _SCREENING

    def _pack(self, field: Field) -> np.ndarray:
        """A vector whose squares add up to about the integral of each spin's square. Checkpoints store these."""
        field = field.combined(self._fields.space.spin.resolved)
        spheres = [field.spheres[a][:, self._symmetrise.allowed[a]] * scale for a, scale in self._scales.items()]
        waves = np.ascontiguousarray(field.waves * self._wave_scale).view(float)
        return np.concatenate([part.ravel() for part in (waves, *spheres, *field.shells)])

    def _unpack(self, vector: np.ndarray) -> Field:
        spin, count = self._fields.space.spin, self._fields.components
        sizes = [len(self._symmetrise.allowed[a]) * len(scale) for a, scale in self._scales.items()]
        widths = [2 * shell.l + 1 for _, shell in self._fields.space.physics.hubbard_shells]
        ends = count * np.cumsum([2 * len(self._fields.waves), *sizes, *(width**2 for width in widths)])
        waves, *parts = np.split(vector, ends[:-1])
        joined = Field(
            waves.view(complex).reshape(count, -1) / self._wave_scale,
            [
                part.reshape(count, -1, len(scale)) / scale
                for part, scale in zip(parts, self._scales.values(), strict=False)
            ],
            [part.reshape(count, width, width) for part, width in zip(parts[len(sizes) :], widths, strict=True)],
        ).combined(spin.joined)
        kept = dict(zip(self._scales, joined.spheres, strict=True))
        return self._symmetrise.complete(joined.waves, kept, joined.shells)

    def distance(self, residual: Field) -> float:
        """The RMS of the residual over the cell, in electrons/bohr³: the largest of its components'.

        An element of an occupation matrix counts as that many electrons in one bohr³, about the size of its orbital.
        """
        fields = self._fields
        on_grid = fields.real_fourier.to_grid(residual.waves)
        squares = np.abs(np.mean(on_grid**2 * fields.step_on_grid, axis=-1))
        for sphere, form in zip(residual.spheres, fields.radial, strict=True):
            squares += (sphere**2 @ form.volumes).sum(axis=-1) / fields.space.cell.volume
        squares += sum((matrix**2).sum(axis=(1, 2)) for matrix in residual.shells) / fields.space.cell.volume
        return float(np.sqrt(squares.max()))

    def is_stalled(self) -> bool:
        """Whether the later half of a full history has failed to halve the residual."""
        sizes = [
            np.linalg.norm(pair[1]) for _, pair in sorted(self.anderson.state.items(), key=lambda item: int(item[0]))
        ]
        return len(sizes) == _DEPTH and min(sizes[_DEPTH // 2 :]) > min(sizes[: _DEPTH // 2]) / 2

    def next(self, iteration: int, density: Field, residual: Field) -> Field:
        packed, share = self._pack(residual), 1.0 if self.state else _FIRST_STEP
        if self.cautious and self.distance(residual) > _LINEAR:
            for _, last in self.anderson.state.values():
                self._adapt_descent(packed @ last / (last @ last))
            self.anderson, share = Anderson(_DEPTH), self._descent
        best, rest = self.anderson.best(iteration, self._pack(density), packed)
        if self._lessons:
            best, rest = cancelling(np.array(list(self._lessons.values())), best, rest, damping=1e-4)
        step = self._step(self._unpack(rest))
        return self._unpack(best + share * self._pack(step))

    def _adapt_descent(self, remaining: float) -> None:
        """`remaining` is the share of the last residual that a plain step has left, and is negative if it overshot."""
        if remaining < -0.3:
            self._descent *= 0.6
        elif remaining > 0.6:
            self._descent = min(1.4 * self._descent, _LONGEST_DESCENT)

    @property
    def can_retreat(self) -> bool:
        return bool(self.anderson.state) and self._retreats < _RETREATS

    def retreat(self) -> Field:
        """In place of a density that could not be solved: a plain step from the last good one, shorter each time."""
        self._take_care()
        name = max(self.anderson.state, key=int)
        density, residual = last = self.anderson.state[name]
        self.anderson, self._retreats = Anderson(_DEPTH, {name: last}), self._retreats + 1
        return self._unpack(density) + self._step(self._unpack(residual)) * (_FIRST_STEP / 2**self._retreats)

    def become_cautious(self) -> None:
        """Far from the solution, take plain steps from now on. They lead downhill, where extrapolation goes astray."""
        self._take_care()
        self.cautious, self.anderson = True, Anderson(_DEPTH)

    def _step(self, residual: Field) -> Field:
        fields, charge = self._fields, residual.charge()
        # Kerker's factor is G² / (G² + k²) = 1 - damping.
        damping = self._screening**2 / (self._screening**2 + fields.waves.lengths**2)
        damping[0] = 0
        long_waves = damping * fourier_coefficients(fields, charge)
        screened = fields.without_magnetisation(charge_everywhere(fields, long_waves))
        steps = np.full(fields.components, _MOMENT_STEP)
        steps[0] = _CAUTIOUS_CHARGE_STEP if self.cautious else self._charge_step
        return (residual - screened).combined(np.diag(steps))
