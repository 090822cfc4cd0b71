"""Every command as a function, with the command's name and options. The command line calls these.

Each takes what `init` returns, or the path of an input. It works in the command's folder, so either resumes the other.
It prints nothing unless `verbose`, gives warnings as Python's, and raises the errors of `flapwph.errors`.

This is the list of commands, in the order of `flapwph --help`.
"""

# isort: skip_file
from flapwph.preparation.command import init as init, check as check
from flapwph.properties.ground_state.command import scf as scf
from flapwph.properties.electrons.command import electrons as electrons
from flapwph.properties.hubbard.command import hubbard as hubbard
from flapwph.properties.dispersion.command import dfpt as dfpt
from flapwph.properties.born.command import born as born
from flapwph.properties.superconductivity.command import coupling as coupling
from flapwph.properties.spectra.command import spectra as spectra
from flapwph.properties.susceptibility.command import susceptibility as susceptibility
from flapwph.properties.conductivity.command import conductivity as conductivity
from flapwph.properties.converge.command import converge as converge
from flapwph.preparation.command import status as status
from flapwph.properties.dispersion.command import dynmat as dynmat
from flapwph.properties.bands.command import bands as bands
from flapwph.properties.dos.command import dos as dos
from flapwph.properties.thermo.command import thermo as thermo
from flapwph.properties.scattering.command import scattering as scattering
from flapwph.properties.export.command import export as export
from flapwph.page.command import report as report
from flapwph.figures.command import figures as figures
from flapwph.properties.distort.command import distort as distort
from flapwph.properties.eos.command import eos as eos
from flapwph.properties.relax.command import relax as relax
from flapwph.properties.elastic.command import elastic as elastic
from flapwph.properties.piezo.command import piezo as piezo
from flapwph.properties.qha.command import qha as qha
from flapwph.properties.gruneisen.command import gruneisen as gruneisen
from flapwph.properties.fd.command import fd as fd
