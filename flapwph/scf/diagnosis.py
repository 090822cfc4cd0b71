"""Signs that the basis or the split into core and valence does not suit the crystal."""

from collections import defaultdict

import numpy as np

from flapwph.errors import InputError
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.periods import temperature
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command, lower_kmax, of_element
from flapwph.model.species import Species
from flapwph.numerics import libxc
from flapwph.scf.potential import KohnSham

_LEAK = 0.005
"""Electrons that a shell may lose from its sphere without a warning."""
_LEAST_OVERLAP = 1e-10
_GHOST_DEPTH = 1.0
"""No true band lies this far, in hartree, below every energy parameter."""
_GHOST_SHARE = 0.2
"""The share of a core shell that the valence states may fill a second time."""
_SETTLING = 6
"""Iterations during which a poor start may show ghost states that then vanish."""


def _into_valence(atom: Species, n: int, l: int) -> str:
    command = init_command({of_element(atom, "valence"): f"{n}{'spdfg'[l]}"})
    return f"Enlarge the sphere, or move the shell to the valence: {command}"


def _against_deep_ghosts(physics: Physics, is_dependent: bool) -> str:
    others = "If it stays, shrink the largest sphere, raise Gmax, or check the energy parameters and local orbitals."
    if is_dependent or physics.smooth_step:
        named = None if physics.smooth_step else {"smoothStep": "T"}
        return f"{others} First lower Kmax: {init_command(named, kmax=lower_kmax(physics))}"
    return f"{others} First smooth the step function: {init_command({'smoothStep': 'T'})}"


def against_a_stall(physics: Physics) -> str:
    """The likeliest cure for a loop whose distance no longer falls."""
    if not physics.smooth_step and libxc.needs_gradient(physics.functional.ids):
        return f"smooth the step function: {init_command({'smoothStep': 'T'})}"
    if physics.smearing == "cold" and physics.polarised.any():
        # A wider cold smearing would change the moments.
        named, width = {"mode": "hist"}, 2 * temperature(physics)
        return f"take a wider, Fermi-Dirac smearing: {init_command(named, smearing=f'{width:.2g}')}"
    return f"widen the smearing: {init_command(smearing=2 * physics.smearing_width)}"


def core_leaks(kohn_sham: KohnSham) -> list[Notice]:
    space, messages = kohn_sham.fields.space, []
    for a, cores in kohn_sham.cores.items():
        atom, leaks = space.atoms[a], defaultdict[tuple[int, int], float](float)
        for shell, leaked in zip(atom.core, np.sum([core.leaked for core in cores], axis=0), strict=True):
            leaks[shell.n, shell.l] += leaked
        messages += [
            f"{leaked:.3f} electrons of the core shell {n}{'spdfg'[l]} leak from the sphere of atom {a + 1} "
            f"({atom.name}), which makes forces and phonons less accurate. {_into_valence(atom, n, l)}"
            for (n, l), leaked in leaks.items()
            if leaked > _LEAK
        ]
    return [warning(Kind.CORE_LEAK, text) for text in messages]


def dependent_basis(physics: Physics, least_overlap: float) -> list[Notice]:
    if least_overlap > _LEAST_OVERLAP:
        return []
    text = (
        f"The overlap matrix is nearly singular (smallest eigenvalue {least_overlap:.0e}), so rounding errors may "
        f"show in the results. Shrink the largest sphere, or lower Kmax: {init_command(kmax=lower_kmax(physics))}"
    )
    return [warning(Kind.BASIS, text)]


def _refuse_core_ghosts(kohn_sham: KohnSham, matrices: list[np.ndarray]) -> None:
    """Raises if valence states repeat a core shell. `matrices` are the spheres' density matrices [spin, α, β]."""
    space = kohn_sham.fields.space
    for a, orbit in space.orbits.items():
        atom = space.atoms[a]
        for s, (core, functions) in enumerate(zip(kohn_sham.cores[a], kohn_sham.functions[a], strict=True)):
            radial, channels, weights = functions.radial, functions.channels, functions.form.mesh.weights
            overlaps = (core.large * weights) @ radial.large.T + (core.small * weights) @ radial.small.T
            matrix = np.mean([matrices[b][s].real for b in orbit], axis=0)
            for shell, overlap in zip(atom.core, overlaps, strict=True):
                alike = overlap * (radial.l == shell.l)
                electrons = np.vdot(channels.spherical(np.outer(alike, alike)), matrix)
                if electrons / (2 / space.physics.spins * (2 * shell.l + 1)) > _GHOST_SHARE:
                    raise InputError(
                        f"A ghost state: the valence bands hold a second copy of the core shell {shell.n}"
                        f"{'spdfg'[shell.l]} of atom {a + 1} ({atom.name}).",
                        _into_valence(atom, shell.n, shell.l),
                    )


def _refuse_deep_ghosts(kohn_sham: KohnSham, energies: np.ndarray, least_overlap: float, depth: float) -> None:
    """Raises if a band lies more than `depth` below the energy parameters."""
    floor = min(f.radial.energies.min() for functions in kohn_sham.functions.values() for f in functions)
    if energies.min() < floor - depth:
        dependent = f", and the overlap matrix is nearly singular (smallest eigenvalue {least_overlap:.0e})"
        raise InputError(
            f"A ghost state: a band lies {floor - energies.min():.3g} Ha below the lowest energy parameter"
            f"{dependent if least_overlap < 100 * _LEAST_OVERLAP else ''}.",
            _against_deep_ghosts(kohn_sham.fields.space.physics, least_overlap < 100 * _LEAST_OVERLAP),
        )


class GhostWatch:
    """Looks for ghost states in every iteration. Those of the starting density get a few iterations to vanish."""

    def __init__(self, resumed: bool) -> None:
        self._resumed, self._clean = resumed, False

    @property
    def has_been_clean(self) -> bool:
        """Whether a ghost may be the last step's fault: an earlier density had none, or is no longer known."""
        return self._clean or self._resumed

    def check(
        self,
        kohn_sham: KohnSham,
        energies: np.ndarray,
        matrices: list[np.ndarray],
        least_overlap: float,
        iteration: int,
        converged: bool,
    ) -> None:
        _refuse_deep_ghosts(kohn_sham, energies, least_overlap, 10 * _GHOST_DEPTH)
        try:
            _refuse_core_ghosts(kohn_sham, matrices)
            _refuse_deep_ghosts(kohn_sham, energies, least_overlap, _GHOST_DEPTH)
            self._clean = True
        except InputError:
            if self._clean or converged or iteration > _SETTLING:
                raise
