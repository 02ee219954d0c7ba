"""Kills a service again and again, each time soon after it has shown some progress."""

import random
import time

from .process import Process


def run_through_kills(arguments, progress, marks, seed=0):
    """Kill it once `progress()` has passed each mark, then let it finish. Returns the last run."""
    chance = random.Random(seed)
    for mark in marks:
        with Process(*arguments) as process:
            wanted = max(mark, progress() + 1)
            process.until(lambda wanted=wanted: progress() >= wanted)
            time.sleep(chance.uniform(0, 0.03))
    with Process(*arguments) as process:
        return process.finish().fates
