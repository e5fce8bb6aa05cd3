"""The machine's own Chromium, headless and offline."""

import shutil
from contextlib import contextmanager

import pandas as pd

_FLAGS = [
    "--disable-gpu",
    "--disable-lcd-text",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    ids = dict.fromkeys(["group_id", "meter_id", "transformer_id"], str)
    return pd.read_csv(download.value.path(), encoding="utf-8-sig", dtype=ids)


@contextmanager
def launched():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium(), args=_FLAGS)
