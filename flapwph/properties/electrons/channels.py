"""The parts into which bands and states are split."""

import re
from dataclasses import dataclass
from itertools import product

import numpy as np

from flapwph.errors import InputError
from flapwph.input.spelling import quote
from flapwph.input.validate import LETTERS
from flapwph.model.elements import SYMBOLS
from flapwph.model.physics import Physics
from flapwph.model.symmetry import Operation
from flapwph.properties.electrons.levels import DEGREES

_WORDS = ("atom", "element", "l", "spin")


@dataclass(frozen=True, eq=False)
class Channels:
    """`members` [atom, l, channel] says what each adds up."""

    names: tuple[str, ...]
    members: np.ndarray

    def of(self, shares: np.ndarray, operations: list[Operation] | None = None) -> np.ndarray:
        """From those of `Levels` to [..., channel], and the whole cell last. A point may stand for its images."""
        members = np.mean([self.members[op.images] for op in operations], axis=0) if operations else self.members
        return np.concatenate([shares[..., :-1] @ members.reshape(-1, len(self.names)), shares[..., -1:]], axis=-1)


def parse_split(text: str | None) -> tuple[str, ...]:
    words = re.findall(r"[^\s,]+", (text or "").lower())
    for word in words:
        if word not in _WORDS:
            raise InputError(f"--split names {quote(word)}.", f"Choose from {', '.join(_WORDS)}, as in --split atom,l.")
    return tuple(word for word in _WORDS if word in words)


def channels_for(physics: Physics, split: tuple[str, ...]) -> Channels:
    """By element, unless the `split` says otherwise."""
    symbols = [SYMBOLS[atom.atomic_number] for atom in physics.atoms]
    by_atom = [f"{symbol}{number}" for number, symbol in enumerate(symbols, 1)] if "atom" in split else symbols
    if "l" in split and not {"atom", "element"} & set(split):
        by_atom = [""] * len(symbols)
    by_l = LETTERS[:DEGREES] if "l" in split else [""] * DEGREES
    labels = ["_".join(filter(None, pair)) for pair in product(by_atom, by_l)]
    names = tuple(dict.fromkeys(labels))
    return Channels(names, np.equal.outer(labels, names).reshape(len(symbols), DEGREES, -1).astype(float))
