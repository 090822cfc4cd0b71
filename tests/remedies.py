"""Doing what a message says."""

import re
import shlex

from flapwph.cli.main import run
from flapwph.input.reader import read_input


def follow(message):
    """Runs the command that ends the message, and returns the settings of the input that it writes."""
    (command,) = re.findall(r"flapwph init .*", message)
    words = shlex.split(command)
    assert words[-2] == "-o" and run(words[1:]) == 0
    return read_input(words[-1])
