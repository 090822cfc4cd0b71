"""Born charges from the defaults of `init`, beside those of pseudopotential codes."""

import time

import numpy as np
from ase import Atoms
from ase.build import bulk

from flapwph.model.settings import Settings
from flapwph.workflows.reader import Reader
from validation.lab import Lab, varied
from validation.page import Check, Data, Section, table
from validation.points import GAMMA
from validation.published import POLAR_CRYSTALS
from validation.stress import initialised

# Lattice constants in bohr. Those beyond `POLAR_CRYSTALS` are near the measured ones.
_CRYSTALS = {"ZnS": ("zincblende", 10.11965), "AgCl": ("rocksalt", 10.29481), "BaO": ("rocksalt", 10.40948)}
_CRYSTALS |= {"CuCl": ("zincblende", 10.22), "GaAs": ("zincblende", 10.68), "CdTe": ("zincblende", 12.25)}


def _settings(name: str) -> Settings:
    if name == "SrTiO3":
        sites = [[0, 0, 0], [0.5, 0.5, 0.5], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]
        return initialised(Atoms(name, cell=[7.363] * 3, scaled_positions=sites), xc="pbesol")
    return initialised(bulk(name, *_CRYSTALS[name]), xc="pbesol")


def _measure(lab: Lab, name: str) -> Data:
    settings, started = varied(_settings(name), qpoints=GAMMA), time.process_time()
    born, folder = lab.report("born", settings)
    seconds = lab.first_time(f"born-{name}", time.process_time() - started)
    phonons, charges = Reader.of(settings, folder).phonons(), np.array(born["born_charges"])
    transverse, longitudinal = (phonons.frequencies(0, direction) for direction in (None, np.array([0, 1.0, 1.0])))
    return {
        "charges": (charges - charges.mean(axis=0))[:, 0, 0],
        "sum": np.abs(charges.sum(axis=0)).max(),
        "epsilon": born["epsilon_infinity"][0][0],
        "splitting": np.sum(longitudinal * np.abs(longitudinal) - transverse * np.abs(transverse)),
        "k points": [len(settings.physics.kpoints.points), born["k_points"]],
        "minutes": seconds / 60,
    }


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows, charges, splittings = [], {}, {}
    for name, found in data.items():
        shown = slice(None if len(found["charges"]) > 2 else 1)
        ours = ", ".join(f"{charge:.3f}" for charge in found["charges"][:4][shown])
        row = [name, ours, f"{found['epsilon']:.2f}", f"{np.sqrt(found['splitting']):.1f}"]
        if name in POLAR_CRYSTALS:
            theirs, epsilon, transverse, longitudinal = map(np.array, POLAR_CRYSTALS[name])
            splitting = np.sum(longitudinal**2 - transverse * np.abs(transverse))
            charges[name] = np.max(np.abs(found["charges"] - theirs) / np.maximum(0.06, 0.04 * np.abs(theirs)))
            splittings[name] = 100 * abs(found["splitting"] / splitting - 1)
            beside = (
                ", ".join(f"{charge:.3f}" for charge in theirs[:4][shown]),
                f"{epsilon:.2f}",
                f"{splitting**0.5:.1f}",
            )
            row[1:] = [f"{cell} ({other})" for cell, other in zip(row[1:], beside, strict=True)]
        counts = " → ".join(map(str, dict.fromkeys(found["k points"])))
        rows.append([*row, f"{found['sum']:.3f}", counts, f"{found['minutes']:.1f}"])
    heads = ["", "Z*", "ε∞", "√(LO² - TO²) in cm⁻¹", "Σ Z*", "k points", "Minutes"]
    pairs = {name: found["minutes"] for name, found in data.items() if len(found["charges"]) == 2}
    return {"born": table(heads, rows)}, [
        Check("Z* from the defaults against other codes", "0.06 or 4 %", charges, 1, "of that"),
        Check("LO² - TO² from the defaults against other codes", "6 %", splittings, 6, "%"),
        Check("Σ Z* from the defaults", "0.02", {name: found["sum"] for name, found in data.items()}, 0.02),
        Check("Time of `born` for two atoms, on one core", "15 min", pairs, 15, "min"),
    ]


BORN_CHARGES = Section("born", (*_CRYSTALS, "SrTiO3"), _measure, _present)
