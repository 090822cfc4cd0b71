"""The papers that the methods cite, by the keys of their BibTeX entries."""

from dataclasses import dataclass

_ACCENTS = str.maketrans({"ö": r"{\"o}", "ü": r"{\"u}"})


@dataclass(frozen=True)
class Reference:
    """`authors` are parted by commas. A chapter has its book for the `journal`, and its publisher for the `volume`."""

    authors: str
    title: str
    journal: str
    volume: str
    page: str
    year: int
    doi: str = ""

    @property
    def text(self) -> str:
        *others, last = self.authors.split(", ")
        names = " and ".join(filter(None, [", ".join(others), last]))
        if not self.doi:
            return f"{names}, in {self.journal} ({self.volume}, {self.year}), p. {self.page}."
        return f"{names}, {self.journal} {self.volume}, {self.page} ({self.year})."

    def bibtex(self, key: str) -> str:
        kind, where, which = (
            ("article", "journal", "volume") if self.doi else ("incollection", "booktitle", "publisher")
        )
        fields = {"author": self.authors.replace(", ", " and "), "title": f"{{{self.title}}}", where: self.journal}
        fields |= {which: self.volume, "pages": self.page, "year": str(self.year), "doi": self.doi}
        lines = [f"  {name} = {{{value.translate(_ACCENTS)}}}" for name, value in fields.items() if value]
        return ",\n".join([f"@{kind}{{{key}", *lines]) + "\n}"


def _physical_review(authors: str, title: str, series: str, volume: int, page: str, year: int) -> Reference:
    doi = f"10.1103/PhysRev{series.rstrip('.')}.{volume}.{page}"
    return Reference(authors, title, f"Phys. Rev. {series}", str(volume), page, year, doi)


# fmt: off
REFERENCES = {
    "gerhorst2024": Reference(
        "C.-R. Gerhorst, A. Neukirchen, D. A. Klüppelberg, G. Bihlmayer, M. Betzinger, G. Michalicek, D. Wortmann, "
        "S. Blügel",
        "Phonons from density-functional perturbation theory using the all-electron full-potential linearized "
        "augmented plane-wave method FLEUR",
        "Electron. Struct.", "6", "017001", 2024, "10.1088/2516-1075/ad1614",
    ),
    "lehtola2018": Reference(
        "S. Lehtola, C. Steigemann, M. J. T. Oliveira, M. A. L. Marques",
        "Recent developments in libxc -- A comprehensive library of functionals for density functional theory",
        "SoftwareX", "7", "1", 2018, "10.1016/j.softx.2017.11.002",
    ),
    "perdew1996": _physical_review(
        "J. P. Perdew, K. Burke, M. Ernzerhof", "Generalized gradient approximation made simple",
        "Lett.", 77, "3865", 1996,
    ),
    "vosko1980": Reference(
        "S. H. Vosko, L. Wilk, M. Nusair",
        "Accurate spin-dependent electron liquid correlation energies for local spin density calculations: a critical "
        "analysis",
        "Can. J. Phys.", "58", "1200", 1980, "10.1139/p80-159",
    ),
    "perdew1981": _physical_review(
        "J. P. Perdew, A. Zunger",
        "Self-interaction correction to density-functional approximations for many-electron systems",
        "B", 23, "5048", 1981,
    ),
    "grimme2010": Reference(
        "S. Grimme, J. Antony, S. Ehrlich, H. Krieg",
        "A consistent and accurate ab initio parametrization of density functional dispersion correction (DFT-D) for "
        "the 94 elements H-Pu",
        "J. Chem. Phys.", "132", "154104", 2010, "10.1063/1.3382344",
    ),
    "liechtenstein1995": _physical_review(
        "A. I. Liechtenstein, V. I. Anisimov, J. Zaanen",
        "Density-functional theory and strong interactions: Orbital ordering in Mott-Hubbard insulators",
        "B", 52, "R5467", 1995,
    ),
    "togo2023": Reference(
        "A. Togo, L. Chaput, T. Tadano, I. Tanaka", "Implementation strategies in phonopy and phono3py",
        "J. Phys.: Condens. Matter", "35", "353001", 2023, "10.1088/1361-648X/acd831",
    ),
    "togo2015": _physical_review(
        "A. Togo, L. Chaput, I. Tanaka", "Distributions of phonon lifetimes in Brillouin zones",
        "B", 91, "094306", 2015,
    ),
    "gonze1997": _physical_review(
        "X. Gonze, C. Lee",
        "Dynamical matrices, Born effective charges, dielectric permittivity tensors, and interatomic force constants "
        "from density-functional perturbation theory",
        "B", 55, "10355", 1997,
    ),
    "gonze1989": _physical_review(
        "X. Gonze, J.-P. Vigneron", "Density-functional approach to nonlinear-response coefficients of solids",
        "B", 39, "13120", 1989,
    ),
    "royo2020": _physical_review(
        "M. Royo, K. R. Hahn, M. Stengel",
        "Using high multipolar orders to reconstruct the sound velocity in piezoelectrics from lattice dynamics",
        "Lett.", 125, "217602", 2020,
    ),
    "royo2021": _physical_review(
        "M. Royo, M. Stengel",
        "Exact long-range dielectric screening and interatomic force constants in quasi-two-dimensional crystals",
        "X", 11, "041027", 2021,
    ),
    "bloechl1994": _physical_review(
        "P. E. Blöchl, O. Jepsen, O. K. Andersen", "Improved tetrahedron method for Brillouin-zone integrations",
        "B", 49, "16223", 1994,
    ),
    "porezag1996": _physical_review(
        "D. Porezag, M. R. Pederson",
        "Infrared intensities and Raman-scattering activities within density-functional theory",
        "B", 54, "7830", 1996,
    ),
    "martin1972": _physical_review("R. M. Martin", "Piezoelectricity", "B", 5, "1607", 1972),
    "timrov2018": _physical_review(
        "I. Timrov, N. Marzari, M. Cococcioni", "Hubbard parameters from density-functional perturbation theory",
        "B", 98, "085127", 2018,
    ),
    "allen1975": _physical_review(
        "P. B. Allen, R. C. Dynes", "Transition temperature of strong-coupled superconductors reanalyzed",
        "B", 12, "905", 1975,
    ),
    "rauch2003": Reference(
        "H. Rauch, W. Waschkowski", "Neutron scattering lengths",
        "Neutron Data Booklet, second edition", "Old City Publishing", "1.1-1", 2003,
    ),
    "waasmaier1995": Reference(
        "D. Waasmaier, A. Kirfel", "New analytical scattering-factor functions for free atoms and ions",
        "Acta Cryst. A", "51", "416", 1995, "10.1107/S0108767394013292",
    ),
}
# fmt: on
