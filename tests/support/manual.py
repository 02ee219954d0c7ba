"""Follows a page of the manual as a reader would."""

import doctest
import re
import shlex
from contextlib import ExitStack

from .broker import free_ports
from .process import Process, cli

_FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def _matches(shown, printed):
    """A line of three dots stands for any lines."""
    return doctest.OutputChecker().check_output(shown, f"\n{printed}\n", _FLAGS)


def follow(page, **options):
    """Run its `console` blocks in order. A service keeps running beside the later commands."""
    text = page.read_text().replace("\\\n", "").replace("--http 8080", "--http 0")
    text = text.replace(":8000/", f":{free_ports(1)[0]}/")
    blocks = "".join(re.findall(r"```console\n(.*?)```", text, re.S))
    services = []
    with ExitStack() as running:
        for step in blocks.split("$ stream-rhup ")[1:]:
            command, _, shown = step.partition("\n")
            if command.startswith("run http:"):
                services.append(
                    (running.enter_context(Process(shlex.split(command), **options)), shown)
                )
            else:
                printed = cli(shlex.split(command), **options).out
                assert _matches(shown, printed), f"{command}\n{printed}"
        for service, shown in services:
            service.until(lambda service=service, shown=shown: _matches(shown, service.out))
            service.stop()
