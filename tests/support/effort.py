"""`make quick` tries fewer examples of each property than `make test` does."""

import os

from hypothesis import settings

IS_QUICK = bool(os.environ.get("QUICK"))


def examples(count):
    return settings(max_examples=max(count // 6, 5) if IS_QUICK else count)
