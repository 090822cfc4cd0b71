"""flapwph status"""

from pathlib import Path

import click

from flapwph.cli import options as shared


@click.command("status")
@shared.input_file
@shared.output_folder
@shared.as_json
def command(input_file: Path, output: Path | None, as_json: bool) -> None:
    """List the ground state and each q point as done, running or to do. Changes nothing."""
    from flapwph.input.reader import read_input
    from flapwph.store.files import to_json
    from flapwph.workflows.responses import q_label
    from flapwph.workflows.status import survey

    settings = read_input(input_file)
    found = survey(settings, shared.results_folder(input_file, output))
    if as_json:
        click.echo(to_json(found))
        return
    rows = [("Ground state", found["ground_state"])]
    rows += [(q_label(entry["index"] - 1, entry["q"]), entry) for entry in found["qpoints"]]
    rows += [("Born charges", found["born"])] if found["born"] else []
    width = max(len(label) for label, _ in rows)
    for label, entry in rows:
        click.echo(f"{label:<{width}}  {entry['status']:<7}  {entry['detail']}".rstrip())
    done = sum(entry["status"] == "done" for entry in found["qpoints"])
    click.echo(f"{done} of {len(found['qpoints'])} q points are done.")
