"""The response of the independent electrons at one wave vector, summed over a pool."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from flapwph.dfpt.sharing import share_out
from flapwph.dfpt.states import StateSource
from flapwph.dfpt.sternheimer import Sampling, SternheimerSum
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.sphere_products import Products
from flapwph.lapw.symmetrise import ResponseSymmetriser
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.precision import in_precision
from flapwph.parallel.pool import Worker
from flapwph.scf.bands import Bands


@dataclass
class Work:
    """The floating-point operations of the large matrix products in the sums over k, and those sums' wall time."""

    flops: float = 0.0
    seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class _Half:
    """The sum at q or at -q, with its fields' waves and the ranks [block, pair] that own each sampling's pairs."""

    waves: PlaneWaves
    cutoff_centre: np.ndarray
    samplings: list[Sampling]
    owners: list[np.ndarray]


def _prepare(worker: Worker, key: int, products: list[Products], halves: list[_Half], offsets: np.ndarray) -> None:
    source: StateSource = worker.memory[key, "states"]
    source.drop_kept()

    def by_block(half: _Half, sampling: Sampling, owners: np.ndarray) -> list[SternheimerSum]:
        shares = share_out(sampling.pairs, owners, worker.rank, worker.size)
        samplings = [sampling.of_block(pairs, offset) for pairs, offset in zip(shares, offsets, strict=True)]
        return [
            SternheimerSum(source, half.waves, products[s], s, share, half.cutoff_centre)
            for s, share in enumerate(samplings)
        ]

    worker.memory[key, "sums"] = [
        [by_block(half, sampling, owners) for sampling, owners in zip(half.samplings, half.owners, strict=True)]
        for half in halves
    ]


def respond_locally(
    worker: Worker, key: int, half: int, sampling: int, potential: Field, moves: np.ndarray | None
) -> tuple[Field, np.ndarray, float]:
    sums: list[SternheimerSum] = worker.memory[key, "sums"][half][sampling]
    spin, before = worker.memory[key].space.spin, sum(each.flops for each in sums)
    blocks = zip(sums, potential.by_block(spin), strict=True)
    densities, energies = zip(*(each.respond(felt, moves) for each, felt in blocks), strict=True)
    return Field.of_blocks(spin, densities), np.sum(energies, axis=0), sum(each.flops for each in sums) - before


class Susceptibility:
    """Sampling 0 is the whole mesh; sampling 1, if there is one, a coarse sample. Fields go in and out flattened.

    `samplings` has those at q and, where `dfpt.reversal` calls for them, those at -q. `products` are those of each
    block, in the fields' radial form, and `offsets` are those of the `Spectrum`.
    """

    def __init__(
        self,
        bands: Bands,
        fields: FieldSpace,
        symmetrise: ResponseSymmetriser,
        products: list[Products],
        samplings: list[list[Sampling]],
        offsets: np.ndarray,
        work: Work,
    ) -> None:
        self._bands, self._fields, self._symmetrise, self._work = bands, fields, symmetrise, work
        self.has_coarse, self._is_whole = len(samplings[0]) > 1, len(samplings) == 1
        waves = fields.valence_waves
        signed = (waves, fields.cutoff_centre), (PlaneWaves(waves.cell, -waves.q, -waves.g), -fields.cutoff_centre)
        halves = [
            _Half(*wave, of_half, list(map(self._owners, of_half)))
            for wave, of_half in zip(signed, samplings, strict=False)
        ]
        bands.pool.run(_prepare, bands.key, products, halves, offsets)

    def _owners(self, sampling: Sampling) -> np.ndarray:
        """The rank [spin, pair] that has, or is to compute, all the states at k + q."""
        pairs, space = sampling.pairs, self._bands.space
        if pairs.upper is not None:
            return self._bands.owners[:, space.stars.star[pairs.upper]]
        # A pair of the coarse sampling must go to the rank that has it on the fine one. A hash does that evenly.
        tasks = pairs.lower * space.spin.blocks + np.arange(space.spin.blocks)[:, None]
        return (tasks * 0.6180339887 % 1 * self._bands.pool.size).astype(int)

    def respond(
        self, sampling: int, rows: np.ndarray, moves: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The density response, and the band energy of `SternheimerSum.respond`, which is not yet symmetrised.

        The sum has the precision of the rows. The whole mesh's density is always made symmetric in double precision.
        """
        density, energy = self._sum(0, sampling, rows, moves)
        if not self._is_whole:
            others = self._sum(1, sampling, rows.conj(), None if moves is None else moves.conj())
            density, energy = (density + others[0].conj()) / 2, (energy + others[1].conj()) / 2
        return self._symmetrise.rows(density if sampling else in_precision(density, single=False)), energy

    def _sum(
        self, half: int, sampling: int, rows: np.ndarray, moves: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        fields = self._fields
        potential = fields.unflatten(rows)
        potential.waves = potential.waves / float(fields.space.cell.volume)
        started = perf_counter()
        density, energy, flops = self._bands.pool.sum(
            respond_locally, self._bands.key, half, sampling, potential, moves
        )
        self._work.seconds += perf_counter() - started
        self._work.flops += flops
        return fields.flatten(density), energy
