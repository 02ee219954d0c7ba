"""Runs a command, and writes its seconds, peak bytes and exit code to a file.

A child's peak memory starts from its parent's, so the parent has to be as small as this one.
"""

import os
import signal
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    report, patience, *command = sys.argv[1:]
    began = time.perf_counter()
    child = os.posix_spawnp(command[0], command, os.environ)
    signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
    signal.alarm(int(patience))
    _, status, usage = os.wait4(child, 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    Path(report).write_text(
        f"{time.perf_counter() - began} {peak} {os.waitstatus_to_exitcode(status)}"
    )
