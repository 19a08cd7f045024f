"""A server on loopback and a headless Chromium, for the dashboard's benchmarks."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psutil
from playwright.sync_api import Browser, Locator, Page, sync_playwright

from benchmarks.common import PVALDASH, ROOT

_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
PATIENCE = 300_000
FINISHED = """() => document.querySelector('[data-test-script-state=notRunning]')
    && !document.querySelector('[data-stale=true]')
    && [...document.querySelectorAll('.stPlotlyChart')].every(one => one.querySelector('.trace'))"""


@contextmanager
def chromium(profile: str = "") -> Iterator[Any]:
    """A browser; or, given a folder, a context that keeps its cache as a user's does."""
    if not (path := shutil.which("chromium")):
        raise SystemExit("This benchmark needs chromium on PATH.")
    with sync_playwright() as playwright:
        start, flags = playwright.chromium, [*_QUIET, "--disable-quic"]
        if profile:
            yield start.launch_persistent_context(profile, executable_path=path, args=flags)
        else:
            yield start.launch(executable_path=path, args=flags)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def server(
    port: int = 0,
    environment: Mapping[str, str] | None = None,
    command: Sequence[str] = (*PVALDASH, "--port"),
) -> Iterator[tuple[str, int]]:
    """Its address and process id, as soon as it accepts a connection."""
    port = port or free_port()
    home = tempfile.TemporaryDirectory()  # for its workspaces
    settings = {"STREAMLIT_SERVER_HEADLESS": "true", "XDG_DATA_HOME": home.name}
    process = subprocess.Popen(
        [*command, str(port)],
        cwd=ROOT,
        env=os.environ | settings | dict(environment or {}),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        for _ in range(3000):
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            time.sleep(0.02)
        yield f"http://127.0.0.1:{port}", process.pid
    finally:
        compilers = psutil.Process(process.pid).children()  # they would slow the next measurement
        process.kill()
        for compiler in compilers:
            with suppress(psutil.NoSuchProcess):
                compiler.kill()
        process.wait()
        home.cleanup()


def new_tab(browser: Browser) -> Page:
    page = browser.new_context(viewport={"width": 1280, "height": 720}).new_page()
    page.set_default_timeout(PATIENCE)
    return page


def slider(page: Page, label: str) -> Locator:
    return page.get_by_test_id("stSlider").filter(has_text=label).get_by_role("slider").first


def drawn(title: str) -> str:
    """JavaScript for what a chart shows, or null until it is drawn."""
    return f"""(() => {{
        const plot = document.querySelector('[class*="st-key-chart-{title}"] .js-plotly-plot');
        return plot?.data && plot.querySelector('.main-svg .trace')
            ? JSON.stringify([plot.data.map(trace => trace.y), plot.layout.shapes]) : null;
    }})()"""


def seconds_to_redraw(
    page: Page, label: str, key: str, title: str, presses: int = 1
) -> tuple[float, float]:
    """From the last press of a key on a slider until the chart has changed, and until the page's
    script has ended and every chart is drawn."""
    before = page.wait_for_function(drawn(title)).json_value()
    slider(page, label).focus()
    for _ in range(presses):
        started = time.perf_counter()
        page.keyboard.press(key)
    page.wait_for_function(f"before => ![null, before].includes({drawn(title)})", arg=before)
    first = time.perf_counter() - started
    page.wait_for_function(FINISHED)
    return first, time.perf_counter() - started
