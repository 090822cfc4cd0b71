"""One worker's part of the sum over k: the Sternheimer equation, solved in the complete eigenbasis at k + q.

For the states n at k and m at k + q, with X = H⁽¹⁾ - ε_n S⁽¹⁾ and the weights w of `Filling.response`, the density
matrix changes by

    P_mn = w_mn ([f]_mn X_mn - f_m S⁽¹⁾_mn)

and the band energy, to second order in the perturbations μ and λ, by

    Σ_mn  X^μ* P^λ + w f_m S^μ* ((ε_m - ε_n) S^λ - X^λ).

Only the patterns that the symmetry of each k calls for are solved. Potentials act on the states of many k points
at once, and only the step through the eigenbasis is done point by point.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from flapwph.dfpt.comoving import comoving_elements
from flapwph.dfpt.first_order import StackedVectors, solve, solve_at_rest, solve_with_moves
from flapwph.dfpt.pairs import KPointPairs
from flapwph.dfpt.states import StateSource
from flapwph.lapw.basis import States
from flapwph.lapw.fields import Field
from flapwph.lapw.phases import AtomParts
from flapwph.lapw.products import WaveProducts, batch_width
from flapwph.lapw.sphere_products import Products
from flapwph.lapw.stack import Stack, batches
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.precision import in_precision, is_single, like
from flapwph.parallel.resources import return_freed_memory
from flapwph.scf.occupations import Filling

_BATCH_BYTES, _RUN_BYTES = 100e6, 150e6
_HELD_BYTES, _KEPT_BYTES = 7e6, 4e7
"""Beyond these a cell is so large that making its integrals or its batches again hardly counts."""
_SMALL_BASIS = 500


@dataclass(frozen=True, eq=False)
class Sampling:
    """A set of pairs and how their states are filled. The states below `ceiling` respond."""

    pairs: KPointPairs
    filling: Filling
    ceiling: float
    is_coarse: bool = False

    def of_block(self, pairs: KPointPairs, offset: float) -> "Sampling":
        """With some of the pairs, and the Fermi level raised."""
        filling = replace(self.filling, fermi_energy=self.filling.fermi_energy + offset)
        return replace(self, pairs=pairs, filling=filling, ceiling=self.ceiling + offset)


@dataclass(frozen=True, eq=False)
class Transitions:
    """Of one pair: its states, the lower ones' coefficients in the `spheres`, and a potential's `elements` [m, n].

    `occupations` [n] and the two factors of `Filling.response` have the pair's weight.
    """

    lower: States
    spheres: list[np.ndarray]
    upper: States
    elements: np.ndarray
    occupations: np.ndarray
    differences: np.ndarray
    filled: np.ndarray


@dataclass(frozen=True, eq=False)
class _Batch:
    """Some pairs, with their lower states side by side as `products` between the spheres and `spheres` in them.

    Those states are only the run `bands`, if all of one pair would take too much memory.
    """

    members: list[int]
    bands: slice
    lowers: tuple[States, ...]
    uppers: tuple[States, ...]
    stack: Stack
    products: WaveProducts
    spheres: list[np.ndarray]
    is_kept: bool


def _combined(matrix: np.ndarray, field: Field) -> Field:
    return field.map(lambda part: np.tensordot(like(matrix, part), part, 1))


def _no_energy(moves: np.ndarray | None, count: int) -> np.ndarray:
    return np.zeros((0 if moves is None else moves.shape[1], count), complex)


class SternheimerSum:
    """The sum over the pairs of a sampling, for one block. Its fields are [perturbation, ...].

    `products` are in the fields' radial form. Off the mesh, the basis at k + q takes the G vectors of
    k + `cutoff_centre`. The sum has the precision of the potentials.
    """

    def __init__(
        self,
        source: StateSource,
        waves: PlaneWaves,
        products: Products,
        spin: int,
        sampling: Sampling,
        cutoff_centre: np.ndarray,
    ) -> None:
        self._source, self._waves, self._products = source, waves, products
        self._spin, self._sampling, self._cutoff_centre = spin, sampling, cutoff_centre
        self._space, self._layout = source.bands.space, source.bands.layout
        self._channels = self._layout.couplings
        self._operators = source.bands.hamiltonians[spin].operators
        pairs = sampling.pairs
        self._counts = {i: source.count_below(spin, place, sampling.ceiling) for i, place in enumerate(pairs.lower)}
        self._responding = [i for i, count in self._counts.items() if count]
        if pairs.upper is not None and not source.has_all:
            stars = self._space.stars.star[pairs.upper]
            self._responding.sort(key=lambda i: stars[i])
        self._factors: dict[int, list[np.ndarray]] = {}
        """Those of `Filling.response` with each pair's weight, as [m, 1, n]."""
        self._turned: dict[int, tuple[States, list[np.ndarray], States]] = {}
        self._kept: dict[tuple[int, ...], _Batch] = {}
        self.flops = 0.0
        """The floating-point operations of the large matrix products so far."""

    def _batches(self, members: list[int], patterns: int) -> Iterator[list[int]]:
        # A basis has half the radius of the products' waves.
        size = self._layout.width * len(self._waves) / 8
        width = min(
            batch_width(self._waves), _BATCH_BYTES / (16 * patterns * (size + sum(c.size for c in self._channels)))
        )
        if self._sampling.pairs.upper is None or not self._source.has_all:
            width = min(width, _BATCH_BYTES / (16 * size**2) * max(self._counts.values()))
        for batch in batches([self._counts[i] for i in members], int(width) + 1):
            yield members[batch]

    def _states(self, i: int, single: bool = False) -> tuple[States, list[np.ndarray], States]:
        """The states at k with their coefficients in the spheres, and all states at k + q."""
        if single and i in self._turned:
            return self._turned[i]
        pairs, spin, source = self._sampling.pairs, self._spin, self._source
        lower, spheres = source.lower(spin, pairs.lower[i], pairs.points[i], self._counts[i], single)
        k = pairs.points[i] + self._waves.q
        if pairs.upper is None:
            return lower, spheres, source.off_mesh(spin, k, pairs.points[i] + self._cutoff_centre)
        upper = source.upper(spin, pairs.upper[i], k)
        # In a small basis, turning the states takes as long as a sum with them.
        is_small = lower.basis.size < _SMALL_BASIS and source.has_all and i not in self._turned
        if is_small and source.reserve(sum(map(len, spheres)) * (8 * self._counts[i] + 6 * lower.basis.size)):
            self._turned[i] = lower, [in_precision(sphere, single=True) for sphere in spheres], upper
        return lower, spheres, upper

    def respond(self, potential: Field, moves: np.ndarray | None) -> tuple[Field, np.ndarray]:
        """The response to the potentials and any `moves` [perturbation, 3·atoms], before it is symmetrised.

        With those comes the part of the band energy [3·atoms, perturbation] in which a move is the first perturbation.
        The rest is the product of the potential and this density. The moves may end in those of `dfpt.comoving`.
        """
        pairs, density = self._sampling.pairs, potential.map(np.zeros_like)
        energy = _no_energy(moves, len(potential.waves))
        for kind, patterns in enumerate(pairs.patterns):
            if not (members := [i for i in self._responding if pairs.kinds[i] == kind]):
                continue
            moved = None if moves is None else like(patterns @ moves, potential.waves)
            batches = (
                made
                for batch in self._batches(members, len(patterns))
                for made in self._in_runs(batch, len(patterns), moves is not None, is_single(potential.waves))
            )
            change, by_moves = self._of_kind(batches, _combined(patterns, potential), moved)
            density += _combined(patterns.conj().T, change)
            energy += by_moves @ patterns.conj()
            del change
        density.waves /= self._space.cell.volume
        return density, energy

    def _of_kind(self, batches: Iterator[_Batch], acting: Field, moves: np.ndarray | None) -> tuple[Field, np.ndarray]:
        """The fields are [pattern, ...]. Their radial integrals are far larger, and are not held in a large cell."""
        is_large = sum(sphere.nbytes for sphere in acting.spheres) > _HELD_BYTES
        integrals = [] if is_large else self._products.integrals(acting)
        total, energy = None, _no_energy(moves, len(acting.waves))
        for batch in batches:
            work = self._driven(batch, acting.waves, integrals or self._products.integrals(acting))
            energy += self._solve_batch(batch, work, moves)
            part = self._amounts(batch, work)
            del work
            part = self._products.density(part.waves, part.spheres) if is_large else part
            total = part if total is None else total + part
            del part, batch
        assert total is not None
        return total if is_large else self._products.density(total.waves, total.spheres), energy

    def transitions(self, potential: Field) -> Iterator[Transitions]:
        """For other sums over these pairs, with one potential that has the symmetry of q."""
        pairs, filling = self._sampling.pairs, self._sampling.filling
        matrices = [
            c.matrices(radial) for c, radial in zip(self._channels, self._products.integrals(potential), strict=True)
        ]
        for i in self._responding:
            lower, spheres, upper = self._states(i)
            basis, plane = upper.basis, lower.vectors()[: lower.basis.count]
            driven = np.zeros((basis.size, plane.shape[1]), complex)
            products = self._layout.wave_products(self._waves, basis.waves.g, lower.basis.waves.g, plane)
            driven[: basis.count] = products.apply(potential.waves)
            for a, (matrix, sphere) in enumerate(zip(matrices, spheres, strict=True)):
                basis.add_from_sphere(a, matrix @ sphere, driven)
            # Ranks that share a pair's patterns share its weight here.
            patterns = pairs.patterns[pairs.kinds[i]]
            weight = pairs.weights[i] * np.vdot(patterns, patterns).real / patterns.shape[1]
            factors = filling(lower.energies), *filling.response(upper.energies, lower.energies)
            yield Transitions(lower, spheres, upper, upper.project(driven), *(weight * each for each in factors))

    def _in_runs(self, members: list[int], patterns: int, moving: bool, single: bool) -> Iterator[_Batch]:
        """Sums in single precision come again and again, so their batches are kept while there is room."""
        if single and (kept := self._kept.get(tuple(members))):
            yield kept
            return
        states = [self._states(i, single) for i in members]
        for i, (lower, _, upper) in zip(members, states, strict=True):
            if i not in self._factors:
                factors = self._sampling.filling.response(upper.energies, lower.energies)
                self._factors[i] = [self._sampling.pairs.weights[i] * factor[:, None] for factor in factors]
        lower, spheres, upper = states[0]
        inside, count = sum(map(len, spheres)), len(lower.energies)
        vectors = patterns * (6 * upper.basis.size + inside) + moving * 3 * len(spheres) * upper.basis.size
        runs = min(int(count * vectors * spheres[0].itemsize / _RUN_BYTES) + 1, count) if len(members) == 1 else 1
        if runs == 1:
            yield self._batch(members, slice(None), states)
            return
        for start, stop in pairwise(np.linspace(0, count, runs + 1).astype(int).tolist()):
            # The large arrays of each run settle in other gaps of the heap, and would in time fill them all.
            return_freed_memory()
            bands = slice(start, stop)
            yield self._batch(members, bands, [(lower.run(bands), [sphere[:, bands] for sphere in spheres], upper)])

    def _batch(self, members: list[int], bands: slice, states: list[tuple[States, list[np.ndarray], States]]) -> _Batch:
        lowers, coefficients, uppers = zip(*states, strict=True)
        widths = [len(states.energies) for states in lowers]
        below, above = (Stack([states.basis for states in side], widths) for side in (lowers, uppers))
        plane, spheres = below.fill([states.vectors() for states in lowers], coefficients)
        products = self._layout.wave_products(self._waves, above.g, below.g, plane)
        matching = 4 * len(members) * uppers[0].basis.count * sum(self._channels[a].size for a in self._space.orbits)
        size = products.nbytes + matching + sum(sphere.nbytes for sphere in spheres)
        is_wanted = is_single(plane) and self._sampling.is_coarse and bands.stop is None and size < _KEPT_BYTES
        is_kept = is_wanted and self._source.reserve(size)
        batch = _Batch(members, bands, lowers, uppers, above, products, spheres, is_kept)
        if is_kept:
            self._kept[tuple(members)] = batch
        return batch

    def _driven(self, batch: _Batch, waves: np.ndarray, integrals: list[np.ndarray]) -> StackedVectors:
        """The potentials times the batch's states."""
        return StackedVectors(
            np.stack([batch.products.apply(each) for each in waves], axis=1),
            [c.apply(*parts) for c, *parts in zip(self._channels, integrals, batch.spheres, strict=True)],
        )

    def _amounts(self, batch: _Batch, work: StackedVectors) -> Field:
        """The density of the first-order states, with its spheres as [pattern, L, pair]."""
        count, blocks = work.waves.shape[1], sum((b.stop - b.start) ** 2 for c in self._channels for b in c.blocks)
        self.flops += 2 * count * (batch.products.flops + 8 * batch.stack.width * blocks)
        return Field(
            np.array([batch.products.density(work.waves[:, p]) for p in range(count)]),
            [c.products(*parts) for c, *parts in zip(self._channels, work.spheres, batch.spheres, strict=True)],
        )

    def _solve_batch(self, batch: _Batch, work: StackedVectors, moves: np.ndarray | None) -> np.ndarray:
        """Turns `work` into the first-order states, and returns the band energy [3·atoms, pattern]."""
        spheres, count = batch.spheres, work.waves.shape[1]
        energy, stack = _no_energy(moves, count), batch.stack
        for i, lower, upper, rows, columns in zip(
            batch.members, batch.lowers, batch.uppers, stack.rows, stack.columns, strict=True
        ):
            views = StackedVectors(work.waves[:, :, columns], [sphere[:, :, columns] for sphere in work.spheres])
            factors = [like(factor[..., batch.bands], work.waves) for factor in self._factors[i]]
            if moves is None:
                solve(upper, rows, views, factors[0])
            else:
                parts = AtomParts(self._operators, self._waves, upper.basis, lower, [s[:, columns] for s in spheres])
                occupations = self._sampling.pairs.weights[i] * self._sampling.filling(lower.energies)
                gauge = np.zeros(0)
                if moves.shape[1] > 3 * len(spheres):
                    near = upper.lowest(len(factors[1]))
                    gauge = comoving_elements(self._operators, self._waves, near, lower, work.waves)
                if moves.any():
                    energy += solve_with_moves(lower, upper, rows, views, factors, occupations, parts, moves, gauge)
                    self.flops += parts.flops + 8 * len(energy) * views.waves[:, 0].size * (len(factors[1]) + 2 * count)
                else:
                    energy += solve_at_rest(upper, rows, views, factors, occupations, parts, gauge)
                lower.basis.release()
            matched = sum(channels.size for channels in self._channels) * len(upper.basis.waves)
            self.flops += views.waves[0].size * (8 * matched + upper.raw.nbytes)
            if i in self._turned and self._layout.width == 1:
                upper.basis.keep_single()
            elif not batch.is_kept:
                upper.basis.release()
        return energy
