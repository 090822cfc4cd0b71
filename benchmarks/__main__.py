"""python -m benchmarks [growth]: Markdown on standard output, progress on standard error."""

import compileall
import os
import sys
from pathlib import Path

import click
from click.core import ParameterSource
from threadpoolctl import threadpool_info

import flapwph
from benchmarks import pages
from benchmarks.comparison import PEERS, ROWS, compare
from benchmarks.growth import SECTIONS, Growth, section
from benchmarks.job import Job
from benchmarks.record import Bench, processor
from flapwph.parallel.resources import available_cores

_ROW_NAMES = list(dict.fromkeys(row.name for row in ROWS))

_work = click.option(
    "--work",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    default=Path(__file__).parent / "work",
    help="Folder of the runs and their measurements.  [default: benchmarks/work]",
)
_tiny = click.option("--tiny", is_flag=True, help="Try the harness out on problems too small to mean anything.")


def _prepare(tiny: bool) -> None:
    if sys.platform != "linux":
        raise click.ClickException("The benchmarks pin cores and read memory from /proc, so they need Linux.")
    # As pip does for a package that it installs. Otherwise every run may have to compile the source.
    compileall.compile_dir(Path(flapwph.__file__).parent, quiet=2)
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    blas = " ".join(pools[0].get(key) or "" for key in ("internal_api", "version", "architecture")) if pools else "?"
    click.echo(f"{processor()}, {available_cores()} cores, load {os.getloadavg()[0]:.1f} at the start; BLAS: {blas}.")
    if tiny:
        click.echo("\n**A trial on tiny problems: these figures mean nothing.**")


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--row", "names", type=click.Choice(_ROW_NAMES), multiple=True, help="Only this row; may be repeated.")
@click.option("--reuse", is_flag=True, help="Take a peer's measurement from the work folder if it is there.")
@click.option("--record", is_flag=True, help="Keep the times beside the peers, and write them into the docs.")
@_work
@_tiny
@click.pass_context
def main(context: click.Context, names: tuple[str, ...], reuse: bool, record: bool, work: Path, tiny: bool) -> None:
    """Time flapwph against Quantum ESPRESSO, Elk, and FLEUR if FLEUR_BIN names it. Exit status 1 if a run fails.

    ESPRESSO_PSEUDO and ELK_SPECIES name the folders of those codes' data, where they are not Debian's.
    """
    if context.invoked_subcommand:
        if any(context.get_parameter_source(name) != ParameterSource.DEFAULT for name in context.params):
            raise click.UsageError("Put the options of `growth` after it.")
        return
    if record and tiny:
        raise click.UsageError("The figures of --tiny mean nothing, and are not recorded.")
    _prepare(tiny)
    bench = Bench(work, PEERS if reuse else ())
    rows = [row for row in ROWS if not names or row.name in names]
    click.echo("\n" + compare(rows, bench, Job.shrunk if tiny else None))
    if record:
        pages.record(rows, bench)
        pages.write_pages()
    context.exit(int(bench.failed))


@main.command()
@click.option(
    "--section", "names", type=click.Choice(list(SECTIONS)), multiple=True, help="Only this; may be repeated."
)
@_work
@_tiny
def growth(names: tuple[str, ...], work: Path, tiny: bool) -> None:
    """Measure how flapwph's time and memory grow, its serial share, and its share of the ZGEMM rate."""
    _prepare(tiny)
    study = Growth(Bench(work), tiny)
    for name in names or SECTIONS:
        click.echo("\n" + section(name, study))
    sys.exit(int(study.bench.failed))


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
