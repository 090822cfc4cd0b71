"""The results' own values, which the page hands out as files."""

import gzip
import json
from base64 import b64encode
from contextlib import suppress

from flapwph.page.sections import Contents
from flapwph.store.result import json_path, read_json

_MOST_BYTES = 2e6
_OF_THE_RUN = ("provenance", "files", "form", "notices")
"""A page is handed on, and need not tell where it was made."""


def packed_results(contents: Contents) -> dict[str, str]:
    """By file name, in gzip and base 64. One that is too large for a page is left out."""
    found = {}
    for _, result in contents.results:
        with suppress(OSError, ValueError):
            data = read_json(path := json_path(result.folder, type(result)))
            # One that was put together from the HDF5 files may differ from its file.
            if data.get("depends_on", result.depends_on) == result.depends_on:
                values = json.dumps({key: value for key, value in data.items() if key not in _OF_THE_RUN})
                if len(packed := gzip.compress(values.encode(), 6, mtime=0)) < _MOST_BYTES:
                    found[path.name] = b64encode(packed).decode()
    return found
