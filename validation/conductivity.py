"""The thermal conductivity from the defaults, beside that of supercells in other codes and in their very cells."""

import numpy as np
from ase.build import bulk

from flapwph.model.meshes import show
from flapwph.model.settings import Settings
from flapwph.properties.conductivity.result import ConductivityResult
from flapwph.properties.qha.result import QhaResult
from flapwph.report.uncertainty import plus_minus
from flapwph.store.result import read_result
from validation import published
from validation.lab import Lab
from validation.page import Check, Data, Section, distinct, table
from validation.presets import from_init

_CRYSTALS = {
    "Si-PBEsol": lambda: bulk("Si", a=5.433560),
    "Si-PBE": lambda: bulk("Si", a=5.466164),
    "NaCl-PBE": lambda: bulk("NaCl", "rocksalt", a=5.690301),
    "MgO-PBE": lambda: bulk("MgO", "rocksalt", a=4.255657),
    "GaAs-PBE": lambda: bulk("GaAs", "zincblende", a=5.747701),
    "AlN-LDA": lambda: bulk("AlN", "wurtzite", a=3.111, c=4.978, u=0.38189764),
}
_MINUTES = {"Si": 20, "NaCl": 60, "MgO": 60, "GaAs": 60, "AlN": 180}
_ROOM = 3


def _settings(case: str) -> Settings:
    return from_init(_CRYSTALS[case](), functional=case.partition("-")[2].lower())


def _solved(lab: Lab, settings: Settings, *options: str) -> ConductivityResult:
    return read_result(lab.command("conductivity", settings, *options), ConductivityResult)


def _measure(lab: Lab, case: str) -> Data:
    settings, others = _settings(case), []
    seconds = lab.first_time(f"{case}-conductivity", lab.processor_time("conductivity", settings))
    found = _solved(lab, settings)
    kappa = found.uncertainties["kappa"][_ROOM, [0, 2], [0, 2]]
    for mesh, solver, isotopes, _ in published.CONDUCTIVITY[case]:
        options = ["--mesh", *map(str, mesh), "--solver", solver, "--temperature", "300", "--no-errors"]
        tensors = _solved(lab, settings, *options, *["--no-isotopes"] * (not isotopes)).kappa
        assert tensors is not None
        others.append(tensors[0, [0, 2], [0, 2]])
    figures = {"seconds": seconds, "mesh": found.mesh, "third_mesh": found.third_mesh, "route": found.route}
    return figures | {"kappa": kappa.value, "error": kappa.error, "sum_rule": found.sum_rule_error, "others": others}


def _pair(texts: list[str]) -> str:
    return ", ".join(dict.fromkeys(texts))


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    defaults, beside, misses = [], [], {}
    for case, one in data.items():
        kappa = _pair([plus_minus(value, error, 1) for value, error in zip(one["kappa"], one["error"], strict=True)])
        meshes = show(one["third_mesh"]), show(one["mesh"])
        defaults.append([case, *meshes, kappa, f"{one['sum_rule']:.0e}", f"{one['seconds'] / 60:.0f}"])
        for (mesh, solver, isotopes, theirs), ours in zip(published.CONDUCTIVITY[case], one["others"], strict=True):
            cells = [case, show(mesh), solver, "yes" if isotopes else "no", _pair([f"{x:.3g}" for x in ours])]
            off = max(100 * (np.divide(ours, theirs) - 1), key=abs)
            misses[f"{case}, {show(mesh)}, {solver}{', isotopes' * isotopes}"] = abs(off)
            text = f"{off:+.1f} %"
            beside.append([*cells, _pair([f"{x:.3g}" for x in theirs]), text if abs(off) <= 10 else f"**{text}**"])
    times = {case: one["seconds"] / 60 / _MINUTES[case.partition("-")[0]] for case, one in data.items()}
    blocks = {
        "conductivity-defaults": table(
            ["", "Third order", "Mesh", "κ at 300 K", "Sum rule", "Minutes on one core"], defaults
        ),
        "conductivity": table(["", "Mesh", "Solver", "Isotopes", "flapwph", "Supercells", "Off by"], beside),
    }
    return blocks, [
        Check("κ from the defaults against supercells in other codes", "10 %", misses, 10, "%"),
        Check("Its time on one core", "Si 20 min, AlN 3 h, others 1 h", times, 1, "of that"),
    ]


def _gruneisen(lab: Lab, case: str) -> Data:
    """At the third order's own q. The largest inner volume of `qha`, which has its parameters, is the input's."""
    settings = _settings(case)
    own = _solved(lab, settings, "--mesh", "5", "5", "5", "--no-errors").gruneisen
    options = "--range", "0.94", "1.02", "--points", "5", "--no-errors"
    by_volume = read_result(lab.command("qha", settings, *options), QhaResult).gruneisen
    assert by_volume and by_volume.volume_bohr3
    assert np.isclose(by_volume.volume_bohr3, settings.physics.cell.volume)
    pairs = []
    for frequencies, parameters in zip(own.frequencies, own.parameters, strict=True):
        point = min(by_volume.qpoints, key=lambda other: np.abs(other.frequencies - frequencies).max())
        pairs += [(parameters[i], point.parameters[i]) for i in distinct(frequencies) if frequencies[i] > 1]
    return dict(zip(("third_order", "qha"), np.array(pairs).T, strict=True))


def _present_gruneisen(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows, worst = [], {}
    for case, one in data.items():
        ours, theirs = np.array(one["third_order"]), np.array(one["qha"])
        apart = np.abs(ours - theirs) / np.maximum(0.03 * np.abs(theirs), 0.03)
        worst[case], i = apart.max(), apart.argmax()
        rows.append([case, len(ours), (apart <= 1).sum(), f"{ours[i]:.3f}", f"{theirs[i]:.3f}"])
    heads = ["", "Distinct modes", "Within 3 % or 0.03", "The worst, from the third order", "From `qha`"]
    return {"gruneisen": table(heads, rows)}, [
        Check("Grüneisen parameters from the third order against `qha`", "3 % or 0.03", worst, 1, "of that")
    ]


CONDUCTIVITY = Section("conductivity", tuple(_CRYSTALS), _measure, _present)
GRUNEISEN = Section("gruneisen", ("Si-PBEsol", "MgO-PBE"), _gruneisen, _present_gruneisen)
