"""The verdict of a check that runs whole jobs in a folder of its own."""

import shutil
from collections.abc import Mapping
from pathlib import Path


def conclude(title: str, found: Mapping[str, bool], folder: Path) -> bool:
    """Prints each finding, and returns whether all hold. The folder is kept if not."""
    for what, holds in found.items():
        print(f"{title}: {what}: {'yes' if holds else f'NO, see {folder}'}")
    if all(found.values()):
        shutil.rmtree(folder)
    return all(found.values())
