"""The list of terms, and their sum. The solvers see nothing else of this folder."""

from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import TypeVar

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.terms.coulomb import Coulomb
from flapwph.terms.dispersion import VanDerWaals
from flapwph.terms.hubbard import Hubbard
from flapwph.terms.term import Linearised, Term
from flapwph.terms.xc import ExchangeCorrelation
from flapwph.terms.zeeman import Zeeman

TERMS: tuple[type[Term], ...] = (
    Coulomb,
    ExchangeCorrelation,
    VanDerWaals,
    Hubbard,
    Zeeman,
)

T = TypeVar("T", Field, np.ndarray)


def _total(parts: Iterable[T | None]) -> T:
    return reduce(add, (part for part in parts if part is not None))


class LinearisedSum:
    """The fields of `Linearised`, added up. None is missing, since every crystal has a Coulomb term."""

    def __init__(self, parts: list[Linearised]) -> None:
        self.curvature = _total(part.curvature for part in parts)
        self.displaced = _total(part.displaced for part in parts)
        self.charges = _total(part.charges for part in parts)


class TermSum:
    """All the terms that the model asks for, at one density. See `Term` for the members.

    With a `size` above 1 it is the share of one rank, which may be empty, and has no second derivatives.
    """

    def __init__(self, fields: FieldSpace, density: Field, rank: int = 0, size: int = 1) -> None:
        shares = (kind.share(fields, density, rank, size) for kind in TERMS if kind.is_in(fields.space.physics))
        self._terms = [term for term in shares if term]

    def __bool__(self) -> bool:
        return bool(self._terms)

    @property
    def energy(self) -> float:
        return sum(term.energy for term in self._terms)

    @property
    def potential(self) -> Field:
        return _total(term.potential for term in self._terms)

    @property
    def spherical(self) -> list[np.ndarray]:
        return [_total(parts) for parts in zip(*(t.spherical for t in self._terms if t.spherical), strict=True)]

    def gradient(self) -> np.ndarray:
        return _total(term.gradient() for term in self._terms)

    def linearise(self, fields: FieldSpace, moves: np.ndarray) -> LinearisedSum:
        return LinearisedSum([term.linearise(fields, moves) for term in self._terms])

    def kernel(self, fields: FieldSpace, density: Field) -> Field:
        return _total(term.kernel(fields, density) for term in self._terms)

    def spherical_kernel(self, spheres: list[np.ndarray]) -> list[np.ndarray]:
        by_term = filter(None, (term.spherical_kernel(spheres) for term in self._terms))
        return [_total(parts) for parts in zip(*by_term, strict=True)]
