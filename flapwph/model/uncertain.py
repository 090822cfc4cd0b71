"""A value with its estimated errors, source by source. The functional's error is never among them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Model = TypeVar("Model")


class Source(StrEnum):
    """Where an error comes from. JSON files hold these values, so none may change."""

    LOOP = "loop"
    BASIS = "basis"
    K_MESH = "k_mesh"
    SMEARING = "smearing"
    Q_MESH = "q_mesh"
    FIT = "fit"
    SAMPLING = "sampling_mesh"

    @property
    def words(self) -> str:
        return self.value.replace("_", " ")


Errors = dict[Source, np.ndarray | None]


@dataclass(frozen=True, eq=False)
class Uncertain:
    """`errors` has the sources that bear on `value`, in its unit. None marks one that was not estimated.

    An error is one number for all of the value, or has its shape.
    """

    value: np.ndarray
    errors: Mapping[Source, np.ndarray | None]

    @classmethod
    def of(cls, value: ArrayLike, errors: Mapping[Source, ArrayLike | None]) -> "Uncertain":
        """Every computed number has errors of the loop, the basis, the k mesh and the smearing, known or not."""
        unknown = dict.fromkeys((Source.LOOP, Source.BASIS, Source.K_MESH, Source.SMEARING))
        known = {
            source: None if error is None else np.abs(np.asarray(error, float)) for source, error in errors.items()
        }
        return cls(np.asarray(value, float), unknown | known)

    @property
    def _known(self) -> dict[Source, np.ndarray]:
        known = {source: error for source, error in self.errors.items() if error is not None}
        return {source: np.broadcast_to(error, self.value.shape) for source, error in known.items()}

    @property
    def error(self) -> np.ndarray:
        """The root of the summed squares of those that were estimated, in the value's shape; else not-a-number."""
        squares = [error**2 for error in self._known.values()]
        total = np.asarray(np.sqrt(np.sum(squares, axis=0)) if squares else np.full(self.value.shape, np.nan))
        total.flags.writeable = False
        return total

    @property
    def dominant(self) -> Source | None:
        """The source with the largest errors, over all of the value."""
        sizes = {source: float(np.nansum(error**2)) for source, error in self._known.items()}
        return max(sizes, key=sizes.__getitem__) if any(sizes.values()) else None

    @property
    def not_estimated(self) -> tuple[Source, ...]:
        return tuple(source for source, error in self.errors.items() if error is None)

    @property
    def is_stated(self) -> bool:
        """Whether its error is worth a ±. The k mesh usually has the largest, and without that the rest misleads."""
        return self.errors.get(Source.K_MESH) is not None

    def __getitem__(self, index: Any) -> "Uncertain":
        parts = {source: np.asarray(error[index]) for source, error in self._known.items()}
        return Uncertain(np.asarray(self.value[index]), {source: parts.get(source) for source in self.errors})

    @classmethod
    def joined(cls, parts: Sequence["Uncertain"]) -> "Uncertain":
        """Along their first axis. They have the same sources."""
        known = {source: np.concatenate([part._known[source] for part in parts]) for source in parts[0]._known}
        values = np.concatenate([part.value for part in parts])
        return cls(values, {source: known.get(source) for source in parts[0].errors})

    def scaled(self, factor: float) -> "Uncertain":
        """In another unit."""
        errors = {source: None if error is None else error * factor for source, error in self.errors.items()}
        return Uncertain.of(self.value * factor, errors)

    def as_json(self) -> dict[str, Any]:
        whole = {"error": self.error, "dominant": self.dominant, "not_estimated": self.not_estimated}
        return {"value": self.value, **whole, "errors": self.errors}


def propagate(
    derive: Callable[[Model], ArrayLike], model: Model, alternatives: Mapping[Source, Model | None]
) -> Uncertain:
    """What `derive` makes of a model. Each error is the change to a model that is off by as much as that source."""
    value = np.asarray(derive(model), float)
    changes = {source: None if other is None else derive(other) - value for source, other in alternatives.items()}
    return Uncertain.of(value, changes)
