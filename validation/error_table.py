"""One table and two checks for each group of crystals, from all sections whose names begin with "errors-"."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from validation.error_crystals import CALIBRATION, SHARE, TEST, TYPICAL, WITHIN, share_within, typical_ratio
from validation.lab import ROOT
from validation.page import Check, Data, table

_MOST_ADDED = 0.25


def _stored() -> tuple[dict[str, dict[str, Data]], dict[str, float]]:
    """The figures by quantity and crystal, and the time that the estimates add by job."""
    quantities, added = defaultdict[str, dict[str, Data]](dict), {}
    for path in sorted((ROOT / "validation" / "measured").glob("errors-*.json")):
        for crystal, figures in json.loads(path.read_text()).items():
            for key, value in figures.items():
                if key.startswith("_added"):
                    added[f"{crystal}, {key.removeprefix('_added').strip('_') or path.stem[7:]}"] = value
                elif not key.startswith("_"):
                    quantities[key][crystal] = value
    return quantities, added


def _judged(quantities: Sequence[dict[str, Data]], crystals: Sequence[str]) -> tuple[int, float, float] | None:
    """The number of crystals, the share within the estimate, and its typical ratio.

    Each crystal counts once, and each of its quantities alike.
    """
    cases = [own for name in crystals if (own := [each[name] for each in quantities if name in each])]
    if not cases:
        return None
    within = np.mean([np.mean([share_within(one["true"], one["estimate"]) for one in own]) for own in cases])
    ratio = np.median([np.median([typical_ratio(one["true"], one["estimate"]) for one in own]) for own in cases])
    return len(cases), float(within), float(ratio)


def _cells(judged: tuple[int, float, float] | None) -> list[str]:
    if judged is None:
        return ["0", "", ""]
    count, within, ratio = judged
    share, typical = f"{100 * within:.0f} %", f"{ratio:.1f}"
    return [str(count), share if within >= SHARE else f"**{share}**", typical if ratio <= TYPICAL else f"**{typical}**"]


def error_blocks() -> tuple[dict[str, str], list[Check]]:
    quantities, added = _stored()
    rows, tested = [], {}
    for name, some in ({"**All**": list(quantities.values())} | {n: [each] for n, each in quantities.items()}).items():
        ((dominant, _),) = Counter(one["dominant"] for each in some for one in each.values()).most_common(1)
        calibration, test = _judged(some, CALIBRATION), _judged(some, TEST)
        rows.append([name, dominant.replace("_", " "), *_cells(calibration), *_cells(test)])
        if test:
            tested[name.strip("*")] = test
    columns = [f"Within {WITHIN:g} estimates", "Estimate over true error"]
    heads = ["Quantity", "Mostly from", "Calibrated on", *columns, "Tested on", *columns]
    beyond = {name: 100 * (1 - within) for name, (_, within, _) in tested.items()}
    ratios = {name: ratio for name, (_, _, ratio) in tested.items()}
    shares = {job: 100 * share for job, share in added.items()}
    checks = [
        Check(f"True errors beyond {WITHIN:g} estimates, in the test crystals", "10 %", beyond, 100 * (1 - SHARE), "%"),
        Check("Typical estimate over the true error, in those", f"{TYPICAL:g}", ratios, TYPICAL),
        Check("Time that the estimates add", f"{100 * _MOST_ADDED:g} %", shares, 100 * _MOST_ADDED, "%"),
    ]
    return {"errors": table(heads, rows)}, [check for check in checks if check.values]
