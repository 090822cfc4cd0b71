"""The gaps of `electrons` against FLEUR's, on three inputs of ../shared/reference/cases.

FLEUR 8.1 converged each with its own VWN, and then gave the bands on the input's path and at our band edges.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

CASES = Path(__file__).resolve().parent.parent.parent / "shared/reference/cases"
FLEUR = {"si-k4": (0.4250, 2.5208), "gaas-soc-k4": (0.3392, 0.3392), "nio-u-k4": (3.1224, 3.5680)}
"""The fundamental and the direct gap in eV."""
TOLERANCE = 0.02


def main() -> int:
    failed = 0
    for name, wanted in FLEUR.items():
        with tempfile.TemporaryDirectory() as folder:
            command = ["flapwph", "electrons", str(CASES / name / "inp.xml"), "-o", folder, "--no-errors"]
            subprocess.run(command, check=True, capture_output=True)
            result = json.loads(Path(folder, "electrons.json").read_text())
        found = result["gap_ev"], result["direct_gap_ev"]
        agrees = all(abs(ours - theirs) <= TOLERANCE for ours, theirs in zip(found, wanted, strict=True))
        failed += not agrees
        print(f"{name}: {found[0]:.4f} and {found[1]:.4f} eV, expected {wanted}: {'ok' if agrees else 'FAILED'}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
