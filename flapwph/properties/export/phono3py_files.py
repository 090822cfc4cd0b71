"""The files from which phono3py's own command gives the conductivity."""

from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.deferred import deferred
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.conductivity.to_phono3py import to_phono3py

_writers = deferred("phono3py.file_IO")


def _marked(path: Path, marks: dict[str, int]) -> bytes:
    content = BytesIO(path.read_bytes())
    with h5py.File(content, "r+") as file:
        file.attrs.update(marks)
    return content.getvalue()


def phono3py_files(model: HarmonicModel, cubic: CubicConstants, marks: dict[str, int]) -> dict[str, str | bytes]:
    """By their names. The HDF5 files have the `marks` as attributes."""
    made = to_phono3py(model, cubic)
    with TemporaryDirectory() as name:
        second, third, cells = (Path(name, each) for each in ("fc2.hdf5", "fc3.hdf5", "phono3py_params.yaml"))
        _writers.write_fc2_to_hdf5(made.fc2, str(second), made.phonon_primitive.p2s_map, "eV/angstrom^2")
        _writers.write_fc3_to_hdf5(made.fc3, filename=str(third), p2s_map=made.primitive.p2s_map)
        made.save(str(cells))
        return {cells.name: cells.read_text(), **{path.name: _marked(path, marks) for path in (second, third)}}
