"""What an input with a sharp cutoff becomes with a soft one, for the warnings that measure the difference."""

from dataclasses import replace

from flapwph.model.defaults import SOFT_CUTOFF
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command


def softened(physics: Physics) -> Physics:
    """One that is soft already stays as it is."""
    return replace(physics, soft_cutoff=physics.soft_cutoff or min(SOFT_CUTOFF, physics.kmax / 2))


def softening(physics: Physics) -> str:
    """The remedy, which ends a message."""
    return f"Make the cutoff soft: {init_command(soft_cutoff=softened(physics).soft_cutoff)}"
