"""The folders depend on each other in the order that docs/code.md gives."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_no_folder_imports_one_above_it():
    order = re.findall(r"^\| `flapwph/(\w+)`", (ROOT / "docs/code.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert set(order) == {path.parent.name for path in ROOT.glob("flapwph/*/__init__.py")}
    upward = [
        f"{path.relative_to(ROOT)} imports {node.module}"
        for rank, folder in enumerate(order)
        for path in (ROOT / "flapwph" / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        and any(f"{node.module}.".startswith(f"flapwph.{up}.") for up in order[:rank])
    ]
    assert upward == []
