"""Retakes docs/pictures by following the tutorial in Chromium: python -m docs.retake_pictures"""

import io

from PIL import Image
from playwright.sync_api import Page

from benchmarks.browser import FINISHED, chromium, new_tab, server
from benchmarks.common import ROOT

# What the tutorial has its reader set by hand.
SETTINGS = "rule=fdr&methods=uniform,jensen&equal_budget=300&view=run&plan.method=jensen"
FILES = [ROOT / "sample_data" / name for name in ("batches.csv", "batches_samples.csv")]


def wait(page: Page, text: str) -> None:
    page.get_by_text(text).first.wait_for()
    page.wait_for_timeout(1000)
    page.wait_for_function(FINISHED)


def take(page: Page, name: str, text: str, height: int = 720) -> None:
    page.set_viewport_size({"width": 1280, "height": height})
    wait(page, text)
    page.mouse.move(800, 2)
    page.get_by_test_id("stToast").first.wait_for(state="hidden")
    page.wait_for_timeout(1500)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture = picture.quantize(256, Image.Quantize.FASTOCTREE)  # a third of the size
    picture.save(ROOT / "docs" / "pictures" / f"{name}.png", optimize=True)


def press(page: Page, label: str) -> None:
    page.get_by_role("button", name=label).click()


def go(page: Page, title: str) -> None:
    page.get_by_test_id("stSidebarNav").get_by_role("link", name=title).click()


if __name__ == "__main__":
    with chromium() as browser, server() as (url, _):
        page = new_tab(browser)
        page.goto(url)
        take(page, "home", "Truly significant")

        page.goto(f"{url}/data?{SETTINGS}")
        page.locator("input[type=file]").first.set_input_files(FILES)
        take(page, "warning", "is confounded with the groups")
        press(page, "Covariates: batch")
        wait(page, "Adjusted for")
        press(page, "Run permutations and use this study")
        take(page, "results", "Which test are you looking for?", 800)
        press(page, "Pin to the report")
        wait(page, "1 run pinned")

        go(page, "Compare")
        take(page, "compare", "Truly significant")
        go(page, "Plan")
        take(page, "plan", "Download plan.toml")
        page.get_by_role("link", name="Run this plan here").click()
        wait(page, "Run Jensen")
        press(page, "Run Jensen")
        wait(page, "Jensen, seed 1")
        press(page, "Pin to the report")
        take(page, "report", "2 runs pinned", 960)
