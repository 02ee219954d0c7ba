"""The releases, each in an environment of its own, to measure beside."""

import io
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path

from tests.support.data import ROOT

from .measure import out

RELEASES = ("36d61e1", "449dbc9")


@cache
def released_python(commit: str = RELEASES[0]) -> Path:
    """The first call installs it from git's history."""
    folder = out(commit)
    python, source = folder / "bin" / "python", folder / "source"
    if not python.with_name("stream-rhup").exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
        subprocess.check_call([sys.executable, "-m", "venv", folder])
        install = [
            "install",
            "--quiet",
            "--disable-pip-version-check",
            "-c",
            "constraints.txt",
            ".",
        ]
        subprocess.check_call([python, "-m", "pip", *install], cwd=source)
    return python


def released_command() -> list[str]:
    return [str(released_python().with_name("stream-rhup"))]
