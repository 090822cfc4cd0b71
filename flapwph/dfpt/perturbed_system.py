"""All that the perturbations of one wave vector do, apart from the sums over k."""

import numpy as np

from flapwph.dfpt.interaction import Interaction, Wave
from flapwph.dfpt.patterns import patterns
from flapwph.dfpt.perturbations import PerturbationList
from flapwph.dfpt.reversal import ResponseGroup
from flapwph.lapw.fields import Field
from flapwph.lapw.symmetrise import ResponseSymmetriser
from flapwph.numerics.precision import like
from flapwph.scf.potential import KohnSham


class PerturbedSystem:
    """`moves` are those of `PerturbationList`. The core tails follow them.

    At fixed coefficients of the states, `potential` holds the changes of the potential, and `curvature` the second
    derivative of the energy without the bands' part. Fields are flattened, and only those that are stored have the
    plane waves of the tails.
    """

    def __init__(
        self, kohn_sham: KohnSham, interaction: Interaction, wave: Wave, perturbations: PerturbationList
    ) -> None:
        fields, self.fields = interaction.move_to(wave)
        self.wave = wave
        self.perturbations, self._interaction, self._with_tails = perturbations, interaction, fields
        group = self.group = ResponseGroup.of(fields.space, fields.q, perturbations.allows)
        self.representation = np.array([perturbations.representation(op, fields.q) for op in group.operations])
        few = patterns(self.representation, np.array([op.reverses_time for op in group.operations]))
        swap = (group.swap, perturbations.representation(group.swap, fields.q)) if group.swap else None
        self.symmetrise = ResponseSymmetriser(self.fields, group.operations, self.representation, few, swap)
        size, potential = perturbations.size, self._applied_potential()
        self._tails, self.curvature = (
            fields.zeros(size, fields.components, dtype=np.complex64),
            np.zeros((size, size), complex),
        )
        self.moves = perturbations.moves(fields.space.cell, fields.q)
        if self.moves is not None:
            potential = self._displace(kohn_sham, self.moves[:, : 3 * len(fields.space.atoms)], potential)
            kohn_sham.fields.release_tables()
        self.potential = self.symmetrise.from_patterns(self._without_tails(fields.unflatten(potential)))

    def _applied_potential(self) -> np.ndarray:
        """What each pattern applies from outside."""
        fields, perturbations = self._with_tails, self.perturbations
        applied = {m: potential for m in perturbations.members if (potential := m.potential(fields)) is not None}
        empty = fields.flatten(fields.zeros(1, fields.components))[:0]
        shares = self.symmetrise.patterns.take(perturbations.rows(list(applied)), axis=1)
        return np.asarray(shares @ np.vstack([empty, *applied.values()]))

    def _displace(self, kohn_sham: KohnSham, moves: np.ndarray, applied: np.ndarray) -> np.ndarray:
        """Sets the tails and the curvature, and adds to the potential of each pattern."""
        fields, few, perturbations = self._with_tails, self.symmetrise.patterns, self.perturbations
        of_tails = np.zeros((moves.shape[1],) * 2)
        if fields.space.physics.core_tails:
            moved, of_tails = kohn_sham.tails.displaced(fields, kohn_sham.tail_waves(fields))
            tails = moves @ fields.flatten(moved)
            del moved
        else:
            tails = fields.flatten(self._tails).astype(complex)
        terms = self._interaction.displaced(few @ moves, few @ tails)
        potential = applied + terms.potential + terms.induced
        mixed = np.vstack([member.curvature_with(kohn_sham, terms) for member in perturbations.members]) @ moves.T
        curvature = moves.conj() @ (of_tails + terms.curvature) @ moves.T + mixed + mixed.conj().T
        # ⟨δρ_tails, δV - K δρ_tails / 2⟩, which with its adjoint counts the tails' own interaction once.
        felt = potential - terms.induced / 2
        cross = (tails @ felt.conj().T).conj() @ few.conj()
        self._tails = fields.unflatten(tails.astype(np.complex64))
        self.curvature = self.symmetrise.matrix(curvature + cross + cross.conj().T)
        return np.asarray(potential)

    def _without_tails(self, field: Field) -> np.ndarray:
        return self.fields.flatten(self.fields.resized(field))

    def stored(self, valence: np.ndarray) -> np.ndarray:
        """A density response as checkpoints hold it: with the core tails, resolved by spin, and in single precision."""
        fields, whole = self._with_tails, self._tails.map(np.copy)
        part = self.fields.unflatten(valence)
        whole.waves[..., : part.waves.shape[-1]] += part.waves
        for total, each in zip([*whole.spheres, *whole.shells], [*part.spheres, *part.shells], strict=True):
            total += each
        return fields.flatten(whole.combined(fields.space.spin.resolved))

    def from_stored(self, stored: np.ndarray) -> np.ndarray | None:
        """The inverse of `stored`, or None for what cannot be one."""
        if stored.shape != self._with_tails.flatten(self._tails).shape or not np.isfinite(stored).all():
            return None
        whole = self._with_tails.unflatten(stored.astype(complex)).combined(self.fields.space.spin.joined)
        return self.symmetrise.rows(self._without_tails(whole - self._tails))

    def kernel(self, rows: np.ndarray) -> np.ndarray:
        """The potential responses of density responses."""
        few = like(self.symmetrise.patterns, rows)
        potential = self._interaction.kernel(few @ rows)
        if any(member.holds_hubbard_potential for member in self.perturbations.members):
            field = self.fields.unflatten(potential)
            potential = self.fields.flatten(Field(field.waves, field.spheres))
        return self.symmetrise.from_patterns(potential)

    @property
    def metric(self) -> np.ndarray:
        """The weights that make the sum of a flattened density's squares the integral of each spin's square."""
        ones = self.fields.zeros(1, self.fields.components).map(np.ones_like)
        ones.waves *= self.fields.space.cell.volume
        return self.fields.flatten(ones)[0].real / self.fields.space.physics.spins
