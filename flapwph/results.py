"""What `flapwph.load` returns. Its public names stay valid in every release."""

from functools import cached_property
from os import PathLike

import numpy as np
from ase import Atoms

from flapwph.errors import InputError
from flapwph.interface.locations import locate
from flapwph.model.notice import warn_in_python
from flapwph.model.physics import Physics
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.catalogue import Catalogue
from flapwph.properties.dispersion.queries import PhononQueries
from flapwph.report.phonon_notes import long_range_notices
from flapwph.setup.ase_atoms import as_atoms
from flapwph.workflows.reader import Reader, read_settings

__all__ = ["Results"]


class Results(Catalogue, PhononQueries):
    """All results in an input's folder. Each command's is the attribute of that name, such as `born`.

    The phonons have the input's masses and its choice of the sum rule. They are those of `dfpt`, or else of `fd`.

    A result that is missing, or that was made with something that the input no longer has, raises
    `flapwph.errors.InputError`, which names the command to run. What a result carries is given as Python's warnings.
    """

    def __init__(self, input_file: str | PathLike[str], folder: str | PathLike[str] | None = None) -> None:
        path, place = locate(input_file, folder)
        self._stored, self._warned = (
            Reader.of(read_settings(path, place), place.absolute(), path),
            list[HarmonicModel](),
        )
        self._addressee = self._stored.addressee

    @property
    def atoms(self) -> Atoms:
        """The crystal, in Å, with its starting moments, its fixed atoms and the masses of its phonons.

        Each call gives a new one.
        """
        atoms = as_atoms(self._stored.settings)
        atoms.set_masses(self._stored.settings.masses)
        return atoms

    @property
    def _physics(self) -> Physics:
        return self._stored.physics

    @cached_property
    def _models(self) -> tuple[HarmonicModel, HarmonicModel | None]:
        """Those of DFPT and of finite displacements."""
        displaced = self._stored.fd_model()
        if displaced is None and not self._stored.files.all_force_constants():
            remedy = "Run `flapwph dfpt` first, or give `load` the folder of its results."
            raise InputError("There are no phonons here.", remedy, self._stored.folder)
        return self._stored.dfpt_model(), displaced

    def _model_at(self, qpoints: np.ndarray | None) -> HarmonicModel:
        dfpt, displaced = self._models
        suffices = dfpt.interpolates if qpoints is None else dfpt.reaches(qpoints).all()
        model = dfpt if suffices or displaced is None else displaced
        if model not in self._warned:
            self._warned.append(model)
            warn_in_python(self._addressee.notices([*model.phonons.notices, *long_range_notices(model.phonons)]))
        return model
