"""Twenty sessions on one server, each with its own upload or simulation, making 500 changes."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import Browser, Page

from benchmarks.browser import chromium, drawn, new_tab, server, slider
from benchmarks.common import heading, row

SESSIONS, ROUNDS = 20, 25
SENSITIVITY = drawn("how-many-small-p-values")


def arrive(browser: Browser, url: str, number: int, scratch: Path) -> Page:
    """Every fourth student uploads a file of their own; all have their own seed."""
    page = new_tab(browser)
    if number % 4:
        page.goto(f"{url}/?seed={number}")
    else:
        values = np.random.default_rng(number).normal(size=(2000, 16))
        names = [f"{group}_{i}" for group in "ab" for i in range(8)]
        path = scratch / f"student-{number}-.csv"
        pd.DataFrame(values, [f"gene{i}" for i in range(2000)], names).to_csv(
            path, index_label="id"
        )
        page.goto(f"{url}/data")
        page.locator("input[type=file]").first.set_input_files(path)
        page.get_by_role("button", name="Run permutations").click()
        page.get_by_role("button", name="Download results").wait_for()
        page.get_by_test_id("stSidebarNav").get_by_role("link", name="Compare").click()
    page.wait_for_function(SENSITIVITY)
    return page


def faults(page: Page, number: int) -> tuple[int, int]:
    """Errors on the page, and other students' files named on it."""
    text = page.locator("body").inner_text()
    errors = page.get_by_test_id("stException").count() + text.count("This page failed")
    return errors, text.count("student-") - text.count(f"student-{number}-")


if __name__ == "__main__":
    with chromium() as browser, server() as (url, pid), tempfile.TemporaryDirectory() as scratch:
        pages = [arrive(browser, url, number, Path(scratch)) for number in range(SESSIONS)]
        heading("changes", "server's memory (MB)", "errors", "others' uploads seen")
        seen = np.zeros(2, int)
        for done in range(1, ROUNDS + 1):
            # p0 climbs and the budget zigzags, so that nearly every change is new work.
            label = "Threshold" if done % 5 == 0 else "Equal budget"
            key = "ArrowLeft" if label != "Threshold" and done // 5 % 2 else "ArrowRight"
            before = [page.wait_for_function(SENSITIVITY).json_value() for page in pages]
            for page in pages:
                slider(page, label).press(key)
            for number, (page, old) in enumerate(zip(pages, before, strict=True)):
                page.wait_for_function(f"old => ![null, old].includes({SENSITIVITY})", arg=old)
                seen += faults(page, number)
            if done % 5 == 0:
                row(done * SESSIONS, f"{psutil.Process(pid).memory_info().rss / 1e6:.0f}", *seen)
