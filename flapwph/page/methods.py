"""A paragraph of methods with its references, for what a folder holds."""

from flapwph import __version__
from flapwph.dfpt.denser_mesh import summed_on
from flapwph.model.elements import SYMBOLS
from flapwph.model.meshes import Mesh, show
from flapwph.model.physics import Physics
from flapwph.model.smearing import SMEARINGS
from flapwph.numerics import libxc
from flapwph.numerics.units import HARTREE_EV
from flapwph.page.sections import Contents
from flapwph.phonons.computed import Phonons
from flapwph.phonons.harmonic import HarmonicModel

_FUNCTIONALS = {"gga_x_pbe": "perdew1996", "lda_c_vwn": "vosko1980", "lda_c_pz": "perdew1981"}


def _mesh(size: Mesh) -> str:
    return show(size).replace("x", "×")


def _magnetism(physics: Physics) -> list[str]:
    sentences = []
    if physics.spins == 2:
        sentences.append(f"The spin polarisation was {'non-collinear' if physics.moment_axes else 'collinear'}.")
    if physics.spin_orbit:
        sentences.append("Spin-orbit coupling was included.")
    if physics.splitting:
        sentences.append(f"A Zeeman splitting of {physics.splitting:g} Ha was applied.")
    if physics.fixed_moment:
        sentences.append(f"The moment was fixed at {physics.fixed_moment:g} μB.")
    return sentences


def _sampling(physics: Physics) -> str:
    kpoints = physics.kpoints
    sampled = f"a {_mesh(kpoints.mesh)} mesh" if kpoints.mesh else f"{len(kpoints.points)} points"
    if kpoints.mesh and any(kpoints.shift):
        sampled += " that is shifted off Γ"
    smearing = f"{SMEARINGS[physics.smearing].name} smearing of {physics.smearing_width:g} Ha"
    return f"The Brillouin zone was sampled on {sampled}, with a {smearing}."


class Methods:
    """The `text`, and the keys of its `references` in the order of their numbers."""

    def __init__(self, model: HarmonicModel, contents: Contents) -> None:
        self.references: list[str] = []
        sentences = self._ground_state(model.physics) + self._phonons(model)
        for section, result in contents.results:
            sentences += section.methods(result, self._cite)
        self.text = " ".join(sentences)

    def _cite(self, reference: str) -> str:
        if reference not in self.references:
            self.references.append(reference)
        return f"[{self.references.index(reference) + 1}]"

    def _ground_state(self, physics: Physics) -> list[str]:
        names = [info.name for number in physics.functional.ids if (info := libxc.lookup(number))]
        radii = dict.fromkeys(f"{atom.radius:g} bohr for {SYMBOLS[atom.atomic_number]}" for atom in physics.atoms)
        sentences = [
            f"The calculations used flapwph {__version__}, an all-electron full-potential LAPW code whose phonons "
            f"follow {self._cite('gerhorst2024')}.",
            f"Exchange and correlation were {' and '.join(map(str.upper, names))}"
            + "".join(f" {self._cite(_FUNCTIONALS[name])}" for name in names if name in _FUNCTIONALS)
            + f" of libxc {self._cite('lehtola2018')}"
            + (f", with the D3 dispersion correction {self._cite('grimme2010')}." if physics.dispersion else "."),
            f"The cutoffs were {physics.kmax:g}/bohr for the basis and {physics.gmax:g}/bohr for the density, and the "
            f"spheres had radii of {', '.join(radii)}.",
        ]
        if physics.soft_cutoff:
            sentences.append(f"Plane waves faded out of the basis over the last {physics.soft_cutoff:g}/bohr.")
        if physics.functional.smooth:
            sentences.append("The two branches of the correlation were joined smoothly.")
        sentences += [_sampling(physics), *_magnetism(physics)]
        if physics.cell.film:
            sentences.append("The film had open boundaries, and no periodic images.")
        if shells := dict.fromkeys(
            f"U = {shell.u * HARTREE_EV:.3g} eV and J = {shell.j * HARTREE_EV:.3g} eV on the "
            f"{'spdf'[shell.l]} shell of {SYMBOLS[physics.atoms[a].atomic_number]} "
            + ("(around the mean field)" if shell.mean_field else "(fully localised limit)")
            for a, shell in physics.hubbard_shells
        ):
            sentences.append(f"DFT+U {self._cite('liechtenstein1995')} had {', and '.join(shells)}.")
        return sentences

    def _force_constants(self, phonons: Phonons) -> str:
        if phonons.from_displacements:
            return f"Force constants were fitted in a {phonons.grid} with phonopy {self._cite('togo2023')}."
        method = "Force constants were computed by density-functional perturbation theory"
        if phonons.mesh and phonons.has_whole_mesh and len(phonons.done) > 1:
            return (
                f"{method} on a {_mesh(phonons.mesh)} q mesh, and interpolated with phonopy {self._cite('togo2023')}."
            )
        return f"{method} at each q that is shown."

    def _phonons(self, model: HarmonicModel) -> list[str]:
        phonons, sentences = model.listed, []
        if phonons.done and phonons.has_whole_mesh and phonons.rotational_rules:
            sentences = [self._force_constants(phonons), "The acoustic and the rotational sum rules were imposed."]
        elif phonons.done:
            imposed = "imposed" if phonons.obeys_sum_rule else "not imposed"
            sentences = [self._force_constants(phonons), f"The acoustic sum rule was {imposed}."]
        if phonons.has_whole_mesh and phonons.taken_slopes:
            sentences.append("The interpolation took its slopes at Γ from the response to long waves.")
            if model.interpolation.has_quadrupoles:
                sentences.append(f"It included the dynamical quadrupoles {self._cite('royo2020')}.")
        if phonons.dielectric:
            source = self._cite("royo2021" if phonons.physics.cell.film else "gonze1997")
            sentences.append(
                f"The long-range forces followed from the Born charges and the electrons' screening {source}."
            )
            if phonons.dielectric.kmesh:
                count = len(summed_on(phonons.physics, phonons.dielectric).kpoints.points)
                sentences.append(f"Those were summed on a shifted mesh of {count} k points.")
        return sentences
