"""Other bases and meshes for a given input, by the rules of the presets."""

from collections.abc import Iterator
from dataclasses import replace
from math import floor

import numpy as np

from flapwph.input.validate import neutral_valence
from flapwph.model.defaults import SOFT_CUTOFF
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.setup.chemistry import has_wide_gap, probably_has_gap
from flapwph.setup.hubbard import opens_a_gap
from flapwph.setup.meshes import choose_meshes
from flapwph.setup.presets import PRESETS, Preset
from flapwph.setup.spheres import basis_need, completed_species
from flapwph.setup.structure import Structure

GROWTH = 1.12
"""Of Kmax, from one basis to the next."""
_STEPS = 7
LARGEST_PRODUCT = 12.5
"""Spheres shrink to keep R·Kmax below this, where the basis becomes linearly dependent."""


def _with_basis(physics: Physics, kmax: float, preset: Preset) -> Physics:
    largest = floor(100 * LARGEST_PRODUCT / kmax) / 100
    # A sphere defines the shell that its U acts on, and so keeps its size.
    radii = {atom: atom.radius if atom.hubbard else min(atom.radius, largest) for atom in physics.atoms}
    made = {atom: completed_species(atom, radius, kmax, preset) for atom, radius in radii.items()}
    atoms = tuple(replace(made[atom], name=atom.name) for atom in physics.atoms)
    return replace(
        physics,
        atoms=atoms,
        kmax=kmax,
        gmax=max(physics.gmax, round(preset.gmax_ratio * kmax, 1)),
        valence_electrons=sum(map(neutral_valence, atoms)),
        core_tails=True,
        smooth_step=True,
    )


def larger_bases(physics: Physics) -> Iterator[Physics]:
    """First the spheres of `normal` at the input's Kmax, and then those of `precise` at ever higher ones."""
    yield _with_basis(physics, physics.kmax, PRESETS["normal"])
    for step in range(1, _STEPS + 1):
        yield _with_basis(physics, round(physics.kmax * GROWTH**step, 2), PRESETS["precise"])


def preset_basis(physics: Physics, preset: Preset) -> Physics:
    """What the preset chooses for spheres of the input's size, whether that is more or less than the input has."""
    kmax = round(preset.basis * max(basis_need(atom.atomic_number) / atom.radius for atom in physics.atoms), 1)
    atoms = tuple(replace(atom, lmax=0, lnonsphr=0) for atom in physics.atoms)
    bare = replace(physics, atoms=atoms, gmax=0, soft_cutoff=physics.soft_cutoff or SOFT_CUTOFF)
    return _with_basis(bare, kmax, preset)


def preset_meshes(physics: Physics, preset: Preset, kmesh: Mesh | None, qmesh: Mesh | None) -> tuple[Mesh, Mesh]:
    """The k and q meshes for the input's own cell, unless they are given. Cold smearing tells of a metal."""
    numbers = np.array([atom.atomic_number for atom in physics.atoms])
    if any(atom.is_polarised for atom in physics.atoms):
        shells = {atom.atomic_number: max(atom.hubbard, key=lambda s: s.l) for atom in physics.atoms if atom.hubbard}
        gap = opens_a_gap(Structure(physics.cell, numbers), shells)
    else:
        gap = probably_has_gap(numbers, physics.cell)
    insulator = preset.wide_gap if has_wide_gap(numbers) else preset.gap
    rotations = np.array([op.rotation for op in physics.crystal_symmetry])
    periods = insulator if gap and physics.smearing != "cold" else preset.metal
    return choose_meshes(physics.cell, rotations, periods, kmesh, qmesh)
