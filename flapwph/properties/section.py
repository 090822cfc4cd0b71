"""What a property tells the page and `load` of its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic

from flapwph.report.markup import Markup
from flapwph.store.result import R
from flapwph.workflows.dependencies import current_result
from flapwph.workflows.reader import Reader

Cite = Callable[[str], str]
"""Takes a key of `report.references`, and gives its number in brackets."""


@dataclass(frozen=True)
class Section(Generic[R]):
    """Without a `title` the page has only its warnings. `show` may use all that is in JSON and HDF5, and no more.

    `figures` describes each by its name, and `methods` gives sentences for a paper. A result that needs HDF5 files,
    or that can be put together from those alone, has a function to `rebuild` it.
    """

    kind: type[R]
    title: str = ""
    show: Callable[[R, Reader], list[Markup]] = lambda *_: []
    figures: Mapping[str, str] = field(default_factory=dict)
    methods: Callable[[R, Cite], list[str]] = lambda *_: []
    rebuild: Callable[[Reader], R] | None = None

    def read(self, stored: Reader) -> R:
        """Raises MissingResultError, StaleResultError or DamagedFileError if there is none to use."""
        stored.files.check_physics()
        return self.rebuild(stored) if self.rebuild else current_result(stored, self.kind)
