"""The recorded times, and the tables of the README and the manual that are written from them.

A table stands between the marks <!-- timed: NAME --> and <!-- end -->.
"""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from benchmarks.comparison import HP, OURS, ROWS, Row, speed_up
from benchmarks.markdown import size, table
from benchmarks.record import Bench, Measurement
from flapwph.store.files import write_json, write_text

ROOT = Path(__file__).resolve().parent.parent
RECORD = ROOT / "benchmarks" / "measured.json"
PAGES = (ROOT / "README.md", ROOT / "docs" / "performance.md")

_BLOCK = re.compile(r"(<!-- timed: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_HEADLINE = ("sic-dispersion", "cu-dispersion", "pt-qe", "bn-qe", "quartz")
_ESPRESSO = "Quantum ESPRESSO"


def _against_a_peer(row: Row) -> bool:
    return row.value is speed_up and row.runs[1][0] is not OURS


def recorded() -> dict[str, Any]:
    """By the title of the row."""
    return dict(json.loads(RECORD.read_text(encoding="utf-8"))) if RECORD.exists() else {}


def record(rows: Iterable[Row], bench: Bench) -> None:
    """Adds the rows that compare with a peer and have both their runs."""
    entries = recorded()
    for row in filter(_against_a_peer, rows):
        ours, peer = (bench.get(code, job) for code, job in row.runs)
        if isinstance(ours, Measurement) and isinstance(peer, Measurement):
            entries[row.title] = {
                "seconds": round(ours.wall, 2),
                "memory": ours.memory,
                "peer_seconds": round(min(peer.wall, peer.cpu), 2),
                "peer": f"{row.runs[1][0].NAME} {peer.version}",
                "flapwph": ours.version,
                "processor": ours.processor,
                "date": ours.date[:10],
            }
    write_json(RECORD, entries)


def _job(row: Row) -> str:
    return row.title.rpartition(", against")[0]


def _seconds(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:.0f}"


def _table(rows: list[Row], entries: Mapping[str, Any], *, whole: bool) -> str:
    """A `whole` one also has the memory. The peer has a column of its own unless it is the same in all rows."""
    peers = {entries[row.title]["peer"] for row in rows}
    header = ["Job", "flapwph (s)", f"{min(peers)} (s)" if len(peers) == 1 else "Peer (s)", "Speed-up"]
    lines = []
    for row in rows:
        entry = entries[row.title]
        peer = _seconds(entry["peer_seconds"]) + (f", {entry['peer']}" if len(peers) > 1 else "")
        ratio = float(f"{entry['peer_seconds'] / entry['seconds']:.2g}")
        memory = [size(entry["memory"])] if whole else []
        lines.append([_job(row), _seconds(entry["seconds"]), peer, f"{ratio:g}×", *memory])
    return table([*header, "Our peak memory"] if whole else header, lines)


def blocks(entries: Mapping[str, Any]) -> dict[str, str]:
    rows = [row for row in ROWS if row.title in entries]
    espresso = [row for row in rows if row.runs[1][0].NAME == _ESPRESSO]
    hubbard = [row for row in rows if row.runs[1][0] is HP]
    made = {f"flapwph {entry['flapwph']} on one core of an {entry['processor']}" for entry in entries.values()}
    return {
        "headline": _table([row for row in espresso if row.name in _HEADLINE], entries, whole=False),
        "espresso": _table(espresso, entries, whole=True),
        "hp": _table(hubbard, entries, whole=True),
        "all-electron": _table([row for row in rows if row not in espresso + hubbard], entries, whole=False),
        "machine": f"The times beside other codes are those of {' and of '.join(sorted(made))}.",
    }


def filled(page: Path) -> str:
    """The page's text with the recorded times."""
    texts = blocks(recorded())
    return _BLOCK.sub(lambda mark: f"{mark[1]}{texts[mark[2]]}\n{mark[3]}", page.read_text(encoding="utf-8"))


def write_pages() -> None:
    for page in PAGES:
        write_text(page, filled(page))
