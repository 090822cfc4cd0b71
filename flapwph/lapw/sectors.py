"""A basis at one k that symmetry splits into sectors, between which H and S vanish.

Commuting operations of order two that keep k each halve the sectors, and so quarter the cost of diagonalising. An
operation with time reversal that keeps k, and whose square is 1, makes the matrices real.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from flapwph.lapw.basis import Frame, Layout
from flapwph.lapw.eigenvectors import SectorBasis
from flapwph.lapw.waves import PlaneWaves
from flapwph.model.symmetry import Operation

SECTORS_FROM = 220
"""A smaller basis is diagonalised whole in less time than it takes to split it; a real one up to twice the size."""
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class _Action:
    """An operation in the frame: wave i goes to `targets[i]` with `factors[i]`, and atom a to `images[a]`."""

    targets: np.ndarray
    factors: np.ndarray
    local: np.ndarray
    images: np.ndarray
    op: Operation | None = None

    def __call__(self, z: np.ndarray) -> np.ndarray:
        image, count = np.empty_like(z), len(self.targets)
        image[self.targets], image[count:] = self.factors * z[:count], self.local @ z[count:]
        return image

    def after(self, other: "_Action") -> "_Action":
        factors = self.factors[other.targets] * other.factors
        return _Action(self.targets[other.targets], factors, self.local @ other.local, self.images[other.images])

    def scaled(self, factor: complex) -> "_Action":
        return _Action(self.targets, factor * self.factors, factor * self.local, self.images, self.op)


def _actions(layout: Layout, waves: PlaneWaves, frame: Frame, reversing: bool) -> list[_Action]:
    """Those of order two that keep k and the set of waves. One that reverses time acts on the conjugate."""
    actions, k = [], waves.q
    operations, on_ks = layout.space.involutions
    shifts = k @ on_ks - k
    for i in np.flatnonzero(np.abs(shifts - np.rint(shifts)).max(axis=1) <= _ROUNDING):
        if (op := operations[i]).reverses_time != reversing:
            continue
        on_k, _, local = layout.turn(op)
        targets = waves.find(waves.g @ on_k + np.rint(shifts[i]).astype(int))
        if targets.max() < len(waves):
            phases, mixing = (frame.phases.conj(), frame.local.conj()) if reversing else (frame.phases, frame.local)
            factors = phases * np.exp(-2j * np.pi * (waves.g[targets] + k) @ op.translation) / frame.phases[targets]
            local = (local * np.exp(-2j * np.pi * (op.cells @ k))[layout.owners]) @ mixing
            actions.append(_Action(targets, factors, frame.local.conj().T @ local, op.images, op))
    return actions


def _squares_to_one(reversal: _Action, probe: np.ndarray) -> bool:
    """For an action that follows complex conjugation."""
    once = reversal(probe.conj())
    twice = reversal(once.conj())
    return bool(np.linalg.norm(twice - probe) < _ROUNDING)


def _generators(actions: list[_Action], reversal: _Action | None, probe: np.ndarray) -> list[_Action]:
    """Independent ones that commute with each other and the reversal, scaled so that their squares are 1."""
    chosen: list[_Action] = []
    reached = [probe]
    for action in actions:
        image = action(probe)
        square = np.vdot(probe, action(image))
        if abs(abs(square) - 1) > _ROUNDING or max(abs(np.vdot(z, image)) for z in reached) > 1 - 1e-6:
            continue
        action = action.scaled(square**-0.5)
        misfits = [action(other(probe)) - other(action(probe)) for other in chosen]
        misfits += [action(reversal(probe.conj())) - reversal(action(probe).conj())] if reversal else []
        if all(np.linalg.norm(misfit) < _ROUNDING for misfit in misfits):
            chosen.append(action)
            reached += [action(z) for z in reached]
    return chosen


@dataclass(frozen=True, eq=False)
class Sector:
    """Its orthonormal vectors are the columns of `waves` [G, n], and then those of `local` [local orbital, n].

    A symmetric operator X needs only its columns at one wave of each orbit: X @ waves is, as seen from this sector,
    X[:, seeds] @ `from_seeds`.
    """

    waves: sparse.csr_array
    local: np.ndarray
    from_seeds: sparse.csr_array

    @cached_property
    def transposed(self) -> sparse.csr_array:
        return self.waves.T.tocsr()

    @property
    def size(self) -> int:
        return int(self.waves.shape[1] + self.local.shape[1])


def _by_rows(values: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
    """From a few entries [row, i] of each row, of which those in one column add up."""
    is_set = values != 0
    starts = np.concatenate([[0], is_set.sum(axis=1).cumsum()])
    matrix = sparse.csr_array((values[is_set], columns[is_set], starts), (len(values), width))
    matrix.sum_duplicates()
    return matrix


def _wave_vectors(
    group: list[_Action], signs: np.ndarray, seeds: np.ndarray, reversal: _Action | None, is_real: bool
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Each orbit of waves gives one vector, unless its terms cancel."""
    targets = np.array([member.targets[seeds] for member in group])
    factors = signs[:, None] * np.array([member.factors[seeds] for member in group])
    repeats = np.rint((factors * (targets == seeds)).sum(axis=0).real)
    kept, count = seeds[repeats > 0], len(group[0].targets)
    amounts, vector_of = np.zeros(count, complex), np.zeros(count, int)
    amounts[targets], vector_of[targets] = factors * np.sqrt(repeats / len(group)), np.cumsum(repeats > 0) - 1
    # The rows of the waves, and then those of the seeds.
    values = np.concatenate([amounts, (repeats > 0) * np.sqrt(len(group) / np.maximum(repeats, 1))])[:, None]
    columns = np.concatenate([vector_of, vector_of[seeds]])[:, None]
    if is_real:
        values = values.real
    elif reversal and len(kept):
        # It takes amounts y to T y*, where T keeps a vector or swaps two. It keeps √T times any real amounts.
        partners = vector_of[reversal.targets[kept]]
        turn = reversal.factors[kept] * amounts[kept].conj() / amounts[reversal.targets[kept]]
        phases = np.sqrt(turn[np.minimum(partners, np.arange(len(kept)))])
        values = values * phases[columns] * [0.5 + 0.5j, 0.5 - 0.5j]
        columns = np.hstack([columns, partners[columns]])
    return _by_rows(values[:count], columns[:count], len(kept)), _by_rows(values[count:], columns[count:], len(kept))


def _local_vectors(projector: np.ndarray, reversal: _Action | None, kinds: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the projector's range, which the reversal keeps. No vector mixes `kinds` of orbitals."""
    rank = round(np.trace(projector).real)
    vectors = projector @ np.random.default_rng(0).normal(size=(len(projector), 2 * rank, 2)).view(complex)[..., 0]
    if reversal:
        vectors = vectors + reversal.local @ vectors.conj()
    gram = vectors.conj().T @ vectors
    squares, combinations = np.linalg.eigh(gram.real if reversal else gram)
    vectors = vectors @ (combinations[:, rank:] / np.sqrt(squares[rank:]))
    by_kind = (vectors.conj().T * kinds) @ vectors
    return np.asarray(vectors @ np.linalg.eigh(by_kind.real if reversal else by_kind)[1])


def _probe(size: int) -> np.ndarray:
    probe = np.random.default_rng(0).normal(size=(size, 2)).view(complex)[:, 0]
    return np.asarray(probe / np.linalg.norm(probe))


def _unit(layout: Layout, count: int) -> _Action:
    atoms = np.arange(len(layout.channels))
    return _Action(np.arange(count), np.ones(count, complex), np.eye(layout.local_count), atoms)


def _split(
    layout: Layout, group: list[_Action], reversal: _Action | None, is_real: bool
) -> tuple[np.ndarray, list[Sector]]:
    """The seeds and the sectors. If the frame `is_real`, that is the reversal."""
    seeds, members = np.unique(np.min([member.targets for member in group], axis=0)), []
    for signs in linalg.hadamard(len(group)):
        vectors, from_seeds = _wave_vectors(group, signs, seeds, reversal, is_real)
        projector = np.tensordot(signs / len(group), [member.local for member in group], 1)
        local = _local_vectors(projector, reversal, layout.kinds)
        members.append(Sector(vectors, local.real if is_real else local, from_seeds))
    return seeds, members


def even_and_odd(layout: Layout, waves: PlaneWaves, frame: Frame) -> tuple[Operation, list[Sector]] | None:
    """Some operation of order two that keeps k, and its two sectors."""
    actions = _actions(layout, waves, frame, reversing=False)
    if not (generators := _generators(actions, None, _probe(len(waves) + layout.local_count))):
        return None
    assert generators[0].op
    return generators[0].op, _split(layout, [_unit(layout, len(waves)), generators[0]], None, is_real=False)[1]


@dataclass(frozen=True, eq=False)
class Sectors:
    """`atoms` says how many atoms each of some stands for. With `real`, H and S are real in every sector."""

    members: list[Sector]
    seeds: np.ndarray
    atoms: dict[int, int]
    real: bool

    @cached_property
    def basis(self) -> SectorBasis:
        return SectorBasis([member.waves for member in self.members], [member.local for member in self.members])

    @classmethod
    def of(cls, layout: Layout, waves: PlaneWaves, frame: Frame) -> "Sectors | None":
        """None if there is nothing to gain over the frame."""
        count, size = len(waves), len(waves) + layout.local_count
        if size < SECTORS_FROM * (2 if layout.space.inversion else 1):
            return None
        probe, unit, actions = _probe(size), _unit(layout, count), _actions(layout, waves, frame, reversing=False)
        if inversion := layout.space.inversion:
            reversals = [_Action(unit.targets, unit.factors, unit.local, inversion.images)]
        else:
            reversals = _actions(layout, waves, frame, reversing=True)
        reversals = [r for r in reversals if _squares_to_one(r, probe)]
        tried: list[_Action | None] = [*reversals[:3]]
        choices = [(_generators(actions, r, probe), r) for r in tried or [None]]
        generators, reversal = max(choices, key=lambda choice: len(choice[0]))
        if not generators and (inversion or not reversal):
            return None
        group = [unit]
        for generator in generators:
            group += [generator.after(member) for member in group]
        seeds, members = _split(layout, group, reversal, bool(inversion))
        images = [member.images for member in group]
        images += [reversal.images[each] for each in images] if reversal else []
        atoms, multiples = np.unique(np.min(images, axis=0), return_counts=True)
        orbit_sizes = dict(zip(atoms.tolist(), multiples.tolist(), strict=True))
        return cls(members, seeds, orbit_sizes, reversal is not None)
