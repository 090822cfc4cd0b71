"""The electrons: gaps and the states at the Fermi level beside tight runs, and the time that they take."""

from dataclasses import replace

import numpy as np
from ase.build import bulk

from flapwph.model.fitting_meshes import denser_k_mesh
from flapwph.model.settings import Settings
from flapwph.setup.larger_basis import preset_basis
from flapwph.setup.presets import PRESETS
from validation.lab import Lab, varied
from validation.page import Check, Data, Section, table
from validation.presets import ANTIFERROMAGNET, from_init

_GAPPED, _METALS = ("Si", "C", "AlN", "ZnO", "MgO", "GaAs", "NiO"), ("Al", "Cu", "Fe", "Nb", "Pd")
_WITHIN = 1.5


def _defaults(case: str) -> Settings:
    if case == "NiO":
        return from_init(ANTIFERROMAGNET, hubbard=["Ni=6,0.9"])
    return from_init(
        bulk(case, "zincblende", a=5.65) if case == "GaAs" else case, functional="pbe", spin_orbit=case == "GaAs"
    )


def _measure(lab: Lab, case: str) -> Data:
    """The basis and the sampling are tightened in a run each."""
    settings, key = _defaults(case), "gap_ev" if case in _GAPPED else "dos_at_fermi_level"
    seconds = [
        lab.first_time(f"{case}-{name}-alone", lab.processor_time(name, settings)) for name in ("scf", "electrons")
    ]
    found, physics = lab.report("electrons", settings)[0], settings.physics
    tight = (
        replace(settings, physics=preset_basis(physics, PRESETS["precise"])),
        varied(
            settings,
            kmesh=denser_k_mesh(physics, 1.5 if case in _GAPPED else 2),
            smearing_width=0.6 * physics.smearing_width,
        ),
    )
    changes = [lab.report("electrons", one, "--no-errors", "--points", "30")[0][key] - found[key] for one in tight]
    energies, total = np.array(found["dos"]["energies_ev"]), np.sum(found["dos"]["total"], axis=0)
    return {
        "value": found[key],
        "estimate": found["uncertainties"][key]["error"],
        "changes": changes,
        "electrons": total[energies < 0].sum() * (energies[1] - energies[0]) - found["valence_electrons"],
        "seconds": seconds,
    }


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    true = {case: abs(sum(one["changes"])) for case, one in data.items()}
    rows = [
        [
            case,
            f"{one['value']:.3f} {'eV' if case in _GAPPED else 'per eV'}",
            f"{one['estimate']:.3f}",
            f"{true[case]:.3f}",
        ]
        + [f"{each:.1f}" for each in one["seconds"][::-1]]
        for case, one in data.items()
    ]
    heads = ["", "Gap, or states at the Fermi level", "Stated error", "True error", "`electrons` (s)", "`scf` (s)"]
    ratios = {case: true[case] / one["estimate"] for case, one in data.items()}
    times = {case: one["seconds"][1] / one["seconds"][0] for case, one in data.items()}
    counts = {case: abs(one["electrons"]) for case, one in data.items()}
    return {"electrons": table(heads, rows)}, [
        Check("Gap, or states at the Fermi level: true error over the stated one", "1.5", ratios, _WITHIN),
        Check("Electrons that the density of states misses", "0.001", counts, 1e-3),
        Check("Time of `electrons` over that of `scf`", "1", times, 1.0),
    ]


ELECTRONS = Section("electrons", (*_GAPPED, *_METALS), _measure, _present)
