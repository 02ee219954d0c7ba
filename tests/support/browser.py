"""The Chromium that is installed, driven by Playwright."""

import shutil
from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def executable():
    return next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )


@contextmanager
def chromium():
    arguments = [*_QUIET, "--disable-quic", "--no-first-run"]
    with (
        sync_playwright() as playwright,
        closing(
            playwright.chromium.launch(executable_path=executable(), args=arguments)
        ) as browser,
    ):
        yield browser
