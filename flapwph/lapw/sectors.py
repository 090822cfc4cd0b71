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
from flapwph.model.cell import Cell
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


def _is_exact(op: Operation, cell: Cell) -> bool:
    """S is too nearly singular for the sectors of a symmetry that holds only roughly."""
    misfit = cell.positions @ op.rotation.T + op.translation - op.cells - cell.positions[op.images]
    distortion = op.cartesian @ op.cartesian.T - np.eye(3)
    worst = max(np.abs(misfit).max(), np.abs(distortion).max())
    return bool(worst < 1e-13)


def _actions(layout: Layout, waves: PlaneWaves, frame: Frame, reversing: bool) -> list[_Action]:
    """Those of order two that keep k and the set of waves. One that reverses time acts on the conjugate."""
    actions, k = [], waves.q
    for op in layout.space.response_operations:
        if op.reverses_time != reversing or (op.rotation @ op.rotation != np.eye(3)).any():
            continue
        on_k, _, local = layout.turn(op)
        shift = k @ on_k - k
        if np.abs(shift - np.rint(shift)).max() > _ROUNDING:
            continue
        targets = waves.find(waves.g @ on_k + np.rint(shift).astype(int))
        if targets.max() < len(waves) and _is_exact(op, waves.cell):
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
        return sparse.csr_array(self.waves.T)

    @property
    def size(self) -> int:
        return int(self.waves.shape[1] + self.local.shape[1])


def _wave_vectors(
    group: list[_Action], signs: np.ndarray, seeds: np.ndarray, reversal: _Action | None
) -> tuple[sparse.csr_array, sparse.csr_array]:
    count = len(group[0].targets)
    values = np.concatenate([sign * member.factors[seeds] for sign, member in zip(signs, group, strict=True)])
    places = np.concatenate([member.targets[seeds] for member in group]), np.tile(np.arange(len(seeds)), len(group))
    sums = sparse.csc_array((values, places), (count, len(seeds)))
    squares = abs(sums).power(2)
    norms = np.sqrt(squares.sum(axis=0))
    kept = np.flatnonzero(norms > 0.5)
    vectors = sums[:, kept] @ sparse.diags_array(1 / norms[kept])
    from_seeds = sparse.csr_array((len(group) / norms[kept], (kept, np.arange(len(kept)))), (len(seeds), len(kept)))
    if reversal and len(kept):
        # It takes amounts y to T y*, where T keeps a vector or swaps two. It keeps √T times any real amounts.
        turn = sparse.csr_array((reversal.factors, (reversal.targets, np.arange(count))), (count, count))
        swap = sparse.csr_array(vectors.conj().T @ turn @ vectors.conj())
        swap.data[np.abs(swap.data) < 0.5] = 0
        swap.eliminate_zeros()
        first_of_pair = np.minimum(swap.indices, np.arange(len(kept)))
        phases = np.sqrt(swap.data[first_of_pair])
        root = sparse.diags_array(phases / 2) @ ((1 + 1j) * sparse.eye_array(len(kept)) + (1 - 1j) * abs(swap).sign())
        vectors, from_seeds = vectors @ root, from_seeds @ root
    return sparse.csr_array(vectors), sparse.csr_array(from_seeds)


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
        vectors, from_seeds = _wave_vectors(group, signs, seeds, None if is_real else reversal)
        projector = np.tensordot(signs / len(group), [member.local for member in group], 1)
        local = _local_vectors(projector, reversal, layout.kinds)
        members.append(
            Sector(*((vectors.real, local.real, from_seeds.real) if is_real else (vectors, local, from_seeds)))
        )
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
