"""What `report` does."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from flapwph.errors import InputError
from flapwph.page.document import page
from flapwph.page.sections import read_contents
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.store.files import write_text
from flapwph.store.reading import stored_physics
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.publishing import publishing
from flapwph.workflows.reader import Reader


def _model(stored: Reader) -> HarmonicModel:
    """That of the input's q points, or of finite displacements, or else of Γ, which `born` computes unasked."""
    model = stored.dfpt_model()
    if model.listed.done:
        return model
    if displaced := stored.fd_model():
        return displaced
    if not model.reaches(gamma := np.zeros((1, 3))).all():
        return model
    settings = replace(stored.settings, qpoints=gamma, qmesh=None, q_range=None, q_list=None)
    return Reader(settings, stored.files).dfpt_model()


def compute(calculation: Calculation) -> Path:
    stored = Reader.of(calculation.settings, calculation.folder, calculation.input_file)
    path = calculation.folder / "report.html"
    if stored_physics(stored.folder) is None:
        remedy = "Run `flapwph dfpt` first, or name the folder of the results with -o."
        raise InputError("There are no results here.", remedy, stored.folder)
    stored.files.ground_state()  # This refuses a damaged one, and a folder of other physics.
    calculation.examination()
    with publishing(calculation):
        contents = read_contents(stored)
        write_text(path, page(_model(stored), stored.settings, contents, stored.addressee))
    calculation.run.progress.warn(*contents.omissions)
    calculation.run.progress.show(f"Open {path} in a browser.")
    return path.absolute()
