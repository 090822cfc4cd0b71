"""The errors of finite displacements. DFPT at one q of the supercell is far cheaper than those with other settings."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.model.uncertain import Source, Uncertain
from flapwph.phonons import modes
from flapwph.phonons.computed import SupercellConstants
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import interpolated_frequencies
from flapwph.phonons.telling_points import telling_order
from flapwph.store.reading import displacement_changes_name
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.probing import FAILURES, aside, copy_cell, probe_cost, wants_errors
from flapwph.workflows.response_errors import estimate_responses


def estimate_displacements(at_rest: Calculation, constants: SupercellConstants, job: float) -> None:
    """Stores what the probes change on the k mesh of the cell `at_rest`, unless `dfpt` has found that."""
    physics, calculation = at_rest.physics, at_rest.parent or at_rest
    known = calculation.stored.fd_evidence(physics.kpoints.mesh).changes
    qpoints = constants.qpoints[telling_order(physics, constants.qpoints, constants.matrices)[:1]]
    if (known and known.thorough >= bool(calculation.run.errors)) or not len(qpoints):
        return
    if wants_errors(calculation, "fd"):
        with suppress(*FAILURES), aside(calculation) as root:
            cell = copy_cell(root, at_rest)
            cell.force_constants(qpoints)
            estimate_responses(cell, qpoints, job, spent=probe_cost(physics) + Costs(physics).response(qpoints[0]))
            if changes := cell.stored.phonon_changes():
                calculation.files.save(displacement_changes_name(physics.kpoints.mesh), changes, cell.wanted)


def uncertain_frequencies(model: HarmonicModel, qpoints: np.ndarray) -> Uncertain:
    """The error of the finite step counts as that of a fit. It is taken as the mean relative distance from DFPT."""
    found, changes, of_step = interpolated_frequencies(model, qpoints), model.phonons.evidence.changes, None
    if changes and len(changes.sample):
        dfpt = modes.frequencies(changes.values, model.masses)
        of_step = np.linalg.norm(model.frequencies(changes.sample) - dfpt) / np.linalg.norm(dfpt) * np.abs(found.value)
    return replace(found, errors={**found.errors, Source.FIT: of_step})
