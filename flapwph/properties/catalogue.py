"""The list of stored results. Each line is an attribute of what `load` returns, and a section of the page."""

from typing import Any, Generic, Self, overload

from flapwph.model.notice import warn_in_python
from flapwph.properties.bands import report as bands
from flapwph.properties.born import report as born
from flapwph.properties.conductivity import report as conductivity
from flapwph.properties.converge import report as converge
from flapwph.properties.dispersion import report as dispersion
from flapwph.properties.distort import report as distort
from flapwph.properties.dos import report as dos
from flapwph.properties.elastic import report as elastic
from flapwph.properties.electrons import report as electrons
from flapwph.properties.eos import report as eos
from flapwph.properties.fd import report as fd
from flapwph.properties.ground_state import report as ground_state
from flapwph.properties.gruneisen import report as gruneisen
from flapwph.properties.hubbard import report as hubbard
from flapwph.properties.piezo import report as piezo
from flapwph.properties.qha import report as qha
from flapwph.properties.relax import report as relax
from flapwph.properties.scattering import report as scattering
from flapwph.properties.section import Section
from flapwph.properties.spectra import report as spectra
from flapwph.properties.superconductivity import report as superconductivity
from flapwph.properties.susceptibility import report as susceptibility
from flapwph.properties.thermo import report as thermo
from flapwph.store.result import R
from flapwph.workflows.reader import Reader


class _Entry(Generic[R]):
    """Reads a result whenever it is asked for, and warns of what that carries."""

    def __init__(self, section: Section[R]) -> None:
        self.section, self.__doc__ = section, section.kind.__doc__

    @overload
    def __get__(self, catalogue: None, owner: type) -> Self: ...
    @overload
    def __get__(self, catalogue: "Catalogue", owner: type) -> R: ...
    def __get__(self, catalogue: "Catalogue | None", owner: type) -> Self | R:
        if catalogue is None:
            return self
        result = self.section.read(catalogue._stored)
        warn_in_python(result.notices)
        return result

    def __set__(self, catalogue: "Catalogue", value: object) -> None:
        raise AttributeError("A stored result cannot be replaced.")


class Catalogue:
    """The attributes have the names of the commands, or of their files, and stand in the order of the page."""

    _stored: Reader

    dfpt = _Entry(dispersion.SECTION)
    bands = _Entry(bands.SECTION)
    dos = _Entry(dos.SECTION)
    thermo = _Entry(thermo.SECTION)
    scan = _Entry(distort.SCAN_SECTION)
    distort = _Entry(distort.SECTION)
    born = _Entry(born.SECTION)
    spectra = _Entry(spectra.SECTION)
    scattering = _Entry(scattering.SECTION)
    coupling = _Entry(superconductivity.SECTION)
    susceptibility = _Entry(susceptibility.SECTION)
    conductivity = _Entry(conductivity.SECTION)
    fd = _Entry(fd.SECTION)
    eos = _Entry(eos.SECTION)
    relax = _Entry(relax.SECTION)
    elastic = _Entry(elastic.SECTION)
    piezo = _Entry(piezo.SECTION)
    qha = _Entry(qha.SECTION)
    gruneisen = _Entry(gruneisen.SECTION)
    electrons = _Entry(electrons.SECTION)
    hubbard = _Entry(hubbard.SECTION)
    converge = _Entry(converge.SECTION)
    scf = _Entry(ground_state.SECTION)


def sections() -> list[Section[Any]]:
    return [entry.section for entry in vars(Catalogue).values() if isinstance(entry, _Entry)]
