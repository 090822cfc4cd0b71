"""The terms of the energy at one wave vector, with the perturbations dealt out to the ranks of a pool.

A rank sets the terms up for itself when it first gets any of that work.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.radial_forms import Compact
from flapwph.lapw.space import Space
from flapwph.parallel.pool import Worker
from flapwph.scf.converged import ConvergedState
from flapwph.scf.shared_terms import whole_terms
from flapwph.terms.total import TermSum


@dataclass(frozen=True, eq=False)
class Wave:
    """What sets the fields of a response apart from those of another. See `FieldSpace`."""

    q: np.ndarray
    cutoff_centre: np.ndarray
    long_range: float | None


@dataclass(frozen=True, eq=False)
class Displaced:
    """The members of `Linearised`, flattened, and the potential that the moved core tails `induce`."""

    curvature: np.ndarray
    charges: np.ndarray
    potential: np.ndarray
    induced: np.ndarray


class _LocalTerms:
    """Each worker fills in its own `space` and `make_terms`."""

    space: Space
    make_terms: Callable[[], TermSum]

    def __init__(self, forms: list[Compact]) -> None:
        self._forms = forms
        self._wave: Wave | None = None

    @cached_property
    def terms(self) -> TermSum:
        return self.make_terms()

    def move_to(self, wave: Wave) -> None:
        self._wave = wave
        for name in ("with_tails", "fields"):
            self.__dict__.pop(name, None)

    @cached_property
    def with_tails(self) -> FieldSpace:
        assert self._wave
        return FieldSpace(self.space, self._wave.q, self._forms, self._wave.cutoff_centre, self._wave.long_range)

    @cached_property
    def fields(self) -> FieldSpace:
        return self.with_tails.without_tails()


def _keep(worker: Worker, key: int, local: _LocalTerms, density: Field) -> None:
    local.space, local.make_terms = worker.memory[key].space, whole_terms(worker, key, density)
    worker.memory[key, "terms"] = local


def _move_to(worker: Worker, key: int, wave: Wave) -> None:
    worker.memory[key, "terms"].move_to(wave)


def _share(worker: Worker, rows: np.ndarray) -> np.ndarray:
    return np.array_split(rows, worker.size)[worker.rank]


def _kernel(worker: Worker, key: int, rows: np.ndarray) -> np.ndarray:
    local: _LocalTerms = worker.memory[key, "terms"]
    if not len(rows := _share(worker, rows)):
        return rows
    return local.fields.flatten(local.terms.kernel(local.fields, local.fields.unflatten(rows)))


def _displaced(worker: Worker, key: int, moves: np.ndarray, tails: np.ndarray) -> Displaced | None:
    local: _LocalTerms = worker.memory[key, "terms"]
    if not len(induced := _share(worker, tails)):
        return None
    fields = local.with_tails
    terms = local.terms.linearise(fields, _share(worker, moves))
    if induced.any():
        induced = fields.flatten(local.terms.kernel(fields, fields.unflatten(induced)))
    return Displaced(terms.curvature, terms.charges, fields.flatten(terms.displaced), induced)


class Interaction:
    """`forms` are the radial forms of the responses. It lasts until `converged` is closed."""

    def __init__(self, converged: ConvergedState, forms: list[Compact]) -> None:
        self._pool, self._key, self.forms = converged.pool, converged.key, forms
        self._wave: Wave | None = None
        local = _LocalTerms(forms)
        self._pool.run(_keep, self._key, local, converged.kohn_sham.density)
        # Only the caller's worker holds its terms, so that freeing the key frees them.
        self._local: _LocalTerms = weakref.proxy(local)

    def move_to(self, wave: Wave) -> tuple[FieldSpace, FieldSpace]:
        """From now on the other methods serve this wave. Returns its fields with the tails' waves, and without."""
        if wave is not self._wave:
            self._pool.run(_move_to, self._key, wave)
            self._wave = wave
        return self._local.with_tails, self._local.fields

    def kernel(self, rows: np.ndarray) -> np.ndarray:
        """The potential responses of density responses, flattened and without the tails' waves."""
        return np.concatenate(self._pool.run(_kernel, self._key, rows))

    def spherical_kernel(self, spheres: list[np.ndarray]) -> list[np.ndarray]:
        """See `Term`. The caller computes it alone."""
        return self._local.terms.spherical_kernel(spheres)

    def displaced(self, moves: np.ndarray, tails: np.ndarray) -> Displaced:
        """For the displacements [pattern, 3·atoms], which change the core tails by the flattened `tails`."""
        parts = [part for part in self._pool.run(_displaced, self._key, moves, tails) if part]
        potential, induced = (
            np.concatenate(rows) for rows in zip(*((p.potential, p.induced) for p in parts), strict=True)
        )
        return replace(parts[0], potential=potential, induced=induced)
