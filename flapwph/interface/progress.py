"""Progress for people: a bar on a terminal, plain lines in a log, and only the warnings in a program."""

import math
import os
import sys
from pathlib import Path

import click
from rich import progress as bars

from flapwph.model.notice import Notice, Severity, warn_in_python
from flapwph.model.remedy import Addressee
from flapwph.model.settings import Settings
from flapwph.workflows.run import Progress


class _Addressed(Progress):
    def __init__(self, about: Addressee) -> None:
        super().__init__()
        self.about = about


class QuietProgress(_Addressed):
    """Prints nothing. Each notice becomes one of Python's warnings, and names the file that it is about."""

    def tell(self, notice: Notice, in_summary: bool) -> None:
        warn_in_python(self.about.notices([notice]), f"{self.about.file}: ")


class LogProgress(_Addressed):
    """One line for each iteration. Notices go to standard error."""

    label, _has_printed = "", False

    def say(self, text: str) -> None:
        self.close()
        self._has_printed = True
        click.echo(text)

    def show(self, summary: str) -> None:
        summary = self.about.text(summary)
        self.say(f"\n{summary}" if self._has_printed else summary)

    def tell(self, notice: Notice, in_summary: bool) -> None:
        if not in_summary:
            self.close()
            (notice,) = self.about.notices([notice])
            click.echo(f"{'Note' if notice.severity is Severity.NOTE else 'Warning'}: {notice.text}", err=True)

    def begin(self, label: str) -> None:
        self.label = label

    def step(self, iteration: int, error: float, tolerance: float, text: str) -> None:
        click.echo(f"{self.label}: iteration {iteration}, {text}")


class BarProgress(LogProgress):
    """A bar that fills as the error falls, on a logarithmic scale, from its largest value to the tolerance."""

    _bar: bars.Progress | None = None
    _largest = 0.0

    def begin(self, label: str) -> None:
        self.close()
        self.label, self._largest = label, 0.0
        self._draw(0.0, "starting")

    def step(self, iteration: int, error: float, tolerance: float, text: str) -> None:
        fraction = float(error <= tolerance)
        if tolerance < error < math.inf:
            self._largest = max(self._largest, error)
            fraction = math.log(self._largest / error) / math.log(self._largest / tolerance)
        self._draw(fraction, f"iteration {iteration}, {text.split(',')[0]}")

    def _draw(self, fraction: float, text: str) -> None:
        if self._bar is None:
            label, detail = (bars.TextColumn(f"{{task.fields[{name}]}}", markup=False) for name in ("label", "text"))
            self._bar = bars.Progress(label, bars.BarColumn(20), detail, transient=True, auto_refresh=False)
            self._bar.add_task("", total=1.0, label=self.label, text=text)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=fraction, text=text, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def make_progress(verbose: bool, input_file: Path, settings: Settings | None = None) -> Progress:
    about = Addressee(input_file, settings)
    if not verbose:
        return QuietProgress(about)
    return BarProgress(about) if sys.stdout.isatty() and os.environ.get("TERM") != "dumb" else LogProgress(about)
