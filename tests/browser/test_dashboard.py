import json
import re
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import pvaldash

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
SENSITIVITY, VISITS = "how-many-small-p-values", "is-the-histogram"
HOSTILE = ["<b>x</b>", "**x**", "=1+1", "<img src=x onerror=window.hacked=1>", ":red[x] :smile:"]


def settings_in(page):
    return {key: values[0] for key, values in parse_qs(urlsplit(page.url).query).items()}


def test_hedenfalk_from_upload_to_five_methods(visitor, shared):
    page = visitor.open("data?samc.screen=1000").page
    visitor.upload(shared / "hedenfalk" / "ratios.csv")
    page.get_by_role("button", name="Take log₂").first.click()  # the remedy
    expect(page.get_by_role("cell", name="BRCA1 (7) against BRCA2 (8)")).to_be_visible()
    expect(page.get_by_text("The values are tested as log2")).to_be_visible()
    visitor.adopt()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download results").click()
    known = pd.read_csv(shared / "hedenfalk" / "exact.csv")
    assert pd.read_csv(download.value.path()).exceedances.equals(known.t_count)

    visitor.go("Compare")
    expect(page.get_by_text("Truly significant at p₀ = 0.001: 45 tests")).to_be_visible()
    walk_through_the_pages(visitor, "ratios.csv: 3,170 tests")


def test_a_sample_from_upload_to_five_methods(visitor, tmp_path):
    ratios = tmp_path / "expression.csv"
    (2 ** pd.read_csv(SAMPLES / "expression.csv", index_col=0)).to_csv(ratios)
    page = visitor.open("data?samc.screen=1000").page
    visitor.upload(ratios)
    page.get_by_role("button", name="Take log₂").first.click()  # the remedy
    expect(page.get_by_text("The values are tested as log2")).to_be_visible()
    visitor.adopt()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download results").click()
    known = pvaldash.run(pvaldash.load(ratios, log2=True), "exact").table
    assert pd.read_csv(download.value.path()).exceedances.tolist() == known.exceedances.tolist()

    visitor.go("Compare")
    expect(page.get_by_text(f"at p₀ = 0.001: {known.significant.sum()} tests")).to_be_visible()
    walk_through_the_pages(visitor, "expression.csv: 2,000 tests")


def walk_through_the_pages(visitor, description):
    """From Compare, on an upload."""
    page = visitor.page
    visitor.settle()
    shown = visitor.chart(SENSITIVITY)
    assert all(name in shown for name in ("Besag", "PLINK", "Jensen", "BUaP", "SAMC"))
    for label in ("Threshold (p₀)", "Burn-in per test (B₀)"):
        with visitor.redraws(SENSITIVITY):
            visitor.nudge(label)
        visitor.settle()

    visitor.go("SAMC")
    expect(page.get_by_text("from the truth")).to_be_visible()
    expect(page.get_by_text("by real permutations")).to_be_visible()
    with visitor.redraws(VISITS):
        visitor.nudge("Steps at full gain (t₀)")
    visitor.go("Allocation")
    expect(page.get_by_text(description)).to_be_visible()
    expect(page.locator(".st-key-p0")).to_contain_text("0.002")
    assert {"p0": "0.002", "jensen.burn_in": "20"}.items() <= settings_in(page).items()


def test_a_link_straight_to_a_page_of_a_fresh_server(visit, fresh_server):
    visitor = visit(fresh_server).open("allocation?method=buap&p0=0.0001&tests=30000")
    visitor.chart("how-many-small-p-values-might")
    expect(visitor.page.get_by_text("Simulated: 30,000 tests")).to_be_visible()
    expect(visitor.page.get_by_test_id("stSidebarNav")).to_contain_text("Explore")
    assert visitor.page.get_by_text("Page not found").count() == 0


@pytest.mark.parametrize(
    ("address", "title", "ending"),
    [
        ("allocation?tests=3000&jensen.budget=50", "where-does-the-budget", "After round 5 of 5"),
        ("samc?chain.steps=300000", VISITS, "from the truth"),
    ],
)
def test_playback_runs_in_the_browser_alone(visitor, address, title, ending):
    sent = []
    visitor.page.on("websocket", lambda socket: socket.on("framesent", sent.append))
    page = visitor.open(address).page
    expect(page.get_by_text(ending)).to_be_visible()
    visitor.settle()
    end, requests = visitor.chart(title), len(sent)
    with visitor.redraws(title):
        page.locator(".player input").fill("1")
    expect(page.get_by_text(ending)).to_have_count(0)
    with visitor.redraws(title):
        page.locator(".player input").press("ArrowRight")
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_text(ending)).to_be_visible()
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    assert len(sent) == requests
    for played, drawn in zip(
        *(json.loads(one)[0] for one in (visitor.chart(title), end)), strict=True
    ):
        heights = np.array([played[2], drawn[2]], float)
        assert np.allclose(*heights, rtol=1e-4, equal_nan=True)


def test_a_preset_replaces_the_settings_and_back_restores_them(visitor):
    page = visitor.open("posteriors?tests=3000&p0=0.01").page
    page.get_by_role("link", name="A tiny study").click()
    expect(page.get_by_text("coarse p-values. Seed 1")).to_be_visible()
    assert "p0" not in settings_in(page)
    page.get_by_role("link", name="A third are real").click()  # which leads to the same page
    page.wait_for_url(re.compile("scenario=dense"))
    page.go_back()
    page.wait_for_url(re.compile("scenario=coarse"))
    visitor.settle()
    page.go_back()
    expect(page.get_by_text("Simulated: 3,000 tests. Mixture")).to_be_visible()


def test_a_click_picks_a_test_and_charts_download(visitor):
    page = visitor.open("posteriors?tests=1000&methods=jensen&p0=0.01").page
    visitor.chart("which-test-next")
    plot = page.locator('[class*="st-key-chart-which-test-next"]')
    plot.scroll_into_view_if_needed()
    with visitor.redraws("on-which-side"):
        box = plot.locator(".point").nth(40).bounding_box()
        page.mouse.move(box["x"] + 3, box["y"] + 3, steps=3)
        page.wait_for_timeout(300)
        page.mouse.click(box["x"] + 3, box["y"] + 3, delay=50)
    expect(page.locator("blockquote")).to_contain_text(f"test {settings_in(page)['test']} has")

    visitor.settle()
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").first.click()
    assert "Jensen" in set(pd.read_csv(download.value.path()).series)
    page.locator(".js-plotly-plot").first.hover()
    with page.expect_download() as download:
        page.locator(".modebar-btn[data-title^='Download']").first.click()
    assert Path(download.value.path()).read_text().startswith("<svg")


def test_quick_moves_set_nothing_but_what_was_moved(visitor):
    """The budget follows p₀, and the dials follow the budget, while the browser lags behind."""
    page = visitor.open("?methods=besag,jensen").page
    for label, key, kept in [
        ("Threshold", "ArrowLeft", ["p0"]),
        ("Equal budget", "ArrowRight", ["p0", "equal_budget"]),
    ]:
        visitor.chart("how-close-is-each")
        visitor.settle()
        for pause in (30, 80, 130, 180, 230, 280, 330):
            visitor.nudge(label, key)
            page.wait_for_timeout(pause)
        visitor.settle()
        assert list(settings_in(page)) == ["methods", *kept]


def test_a_study_full_of_signals_is_compared_at_one_cost(visitor, tmp_path):
    rng = np.random.default_rng(1)
    values = rng.standard_normal((1500, 16))
    values[:700, :8] += rng.uniform(1.5, 4, (700, 1))
    columns = [f"{group}_{number}" for group in ("case", "control") for number in range(8)]
    genes = pd.Index([f"g{number}" for number in range(1500)], name="gene")
    pd.DataFrame(values.round(3), genes, columns).to_csv(tmp_path / "signals.csv")
    page = visitor.open("data").page
    visitor.upload(tmp_path / "signals.csv")
    visitor.adopt()
    visitor.go("Compare")
    for view in ("Expected", "One real run"):
        page.get_by_role("radio", name=view).click()
        visitor.settle()
        costs = page.locator("table.figures td:nth-child(4)").all_inner_texts()
        costs = [float(cost.replace(",", "")) for cost in costs]
        assert costs == pytest.approx([5000] * 6, rel=0.1), view
        expect(page.locator("blockquote")).to_contain_text("At 5,000 permutations a test")
        expect(page.locator("blockquote strong").first).to_have_text("Jensen")
    assert page.locator(".js-plotly-plot .legend").count() == 0
    assert "Limit" in visitor.chart("how-close-is-each")


@pytest.mark.parametrize("address", ["", "compare"])
def test_both_addresses_of_compare_mark_it_in_the_navigation(visitor, address):
    page = visitor.open(f"{address}?methods=besag").page
    current = page.get_by_test_id("stSidebarNav").locator("[aria-current=page]")
    for title in ("Compare", "Posteriors", "Compare"):
        if not page.title().startswith(title):
            visitor.go(title)
        expect(current).to_contain_text(title)
    assert settings_in(page) == {"methods": "besag"}


def test_uploads_stay_text_stay_private_and_survive_a_refusal(visit, server, tmp_path):
    table = pd.read_csv(SAMPLES / "expression.csv", index_col=0)[:40]
    table.index = [*HOSTILE, *table.index[len(HOSTILE) :]]
    table.to_csv(tmp_path / "__mine__.csv", index_label="gene")
    (tmp_path / "bad.csv").write_text("gene,a_1,a_2,b_1,b_2\ng,1,2,3,4\nh,1,**two**,3,4\n")
    owner = visit(server).open("data?p0=0.01")
    owner.upload(tmp_path / "__mine__.csv")
    owner.adopt()
    page = owner.page
    with page.expect_download() as download:
        page.get_by_role("button", name="Download results").click()
    assert pd.read_csv(download.value.path()).test[2] == "'=1+1"

    owner.go("Data")
    page.get_by_text("In use: __mine__.csv").wait_for()
    owner.upload(tmp_path / "bad.csv")
    expect(page.get_by_test_id("stAlert")).to_contain_text("**two**")
    expect(page.get_by_text("In use: __mine__.csv")).to_be_visible()
    owner.go("Posteriors")
    for name in HOSTILE:
        page.get_by_role("textbox", name="Or any test, by name").fill(name)
        page.keyboard.press("Enter")
        expect(page.locator("blockquote strong")).to_have_text(
            name.replace(":smile", ":\u2060smile")
        )
    assert page.evaluate("window.hacked") is None and settings_in(page)["p0"] == "0.01"

    other = visit(server).open(page.url.removeprefix(server + "/"))
    expect(other.page.get_by_text("links do not carry")).to_be_visible()
    other.chart("on-which-side")
    assert "mine" not in other.page.locator("body").inner_text()


def test_an_ambiguous_file_offers_the_choice_and_a_run_can_be_cancelled(visitor, tmp_path):
    # Enough rows that the run is still going when Cancel is clicked.
    names = [f"{group}_{i}" for group in ("x", "y", "z") for i in range(15)]
    rows = [",".join([f"g{k}", *(str(i * k % 17 + 0.5) for i in range(45))]) for k in range(4000)]
    (tmp_path / "three.csv").write_text("\n".join([",".join(["gene", *names]), *rows]))
    page = visitor.open("data?run=uniform&uniform.permutations=10000000").page
    visitor.upload(tmp_path / "three.csv")
    for group in ("z", "x"):
        page.get_by_test_id("stMultiSelect").first.locator("input").fill(group)
        page.get_by_role("option", name=group, exact=True).click()
        visitor.settle()
    page.keyboard.press("Escape")
    expect(page.get_by_role("cell", name="z (15) against x (15)")).to_be_visible()
    visitor.adopt()
    visitor.go("Data")
    page.get_by_role("button", name="Run Uniform").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("Cancelled. Nothing has changed.")).to_be_visible()
    visitor.settle()
    assert page.get_by_text("Uniform, on three.csv").count() == 0


def test_a_draft_shows_its_roles_and_a_warning_is_mended_by_its_button(visitor, tmp_path):
    rng = np.random.default_rng(1)
    names = [f"<i>P{number}_{time}" for time in ("pre", "post") for number in range(6)]
    counts = rng.poisson(rng.uniform(200, 900, (60, 1)) * np.repeat([1, 2], 6))
    table = pd.DataFrame(counts, [*HOSTILE, *map(str, range(len(HOSTILE), 60))], names)
    table.assign(Total=table.sum(axis=1)).to_csv(tmp_path / "counts.csv", index_label="gene")
    page = visitor.open("data").page
    visitor.upload(tmp_path / "counts.csv")
    expect(page.locator(".roles td.first.name").first).to_have_text("<i>P0_pre")
    expect(page.locator(".roles td.aside").first).to_have_text("Total")
    assert len(json.loads(visitor.chart("which-samples-are-alike"))[0]) == 2
    assert page.get_by_role("slider").count() == 0
    for remedy, left in (("Pairs: names", 1), ("Normalize: total", 0)):
        page.get_by_role("button", name=remedy).click()
        expect(page.get_by_test_id("stAlert")).to_have_count(left)
    expect(page.get_by_role("cell", name="pre (6) against post (6), in 6 pairs")).to_be_visible()
    assert page.evaluate("window.hacked") is None


def test_two_uploads_with_one_name_are_both_kept(visitor, tmp_path):
    for folder, name in (("values", "paired.csv"), ("sheet", "paired_samples.csv")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "study.csv").write_bytes((SAMPLES / name).read_bytes())
    page = visitor.open("data").page
    visitor.upload(tmp_path / "values" / "study.csv", tmp_path / "sheet" / "study.csv")
    expect(page.get_by_text("two different files are called study.csv")).to_be_visible()
    expect(page.get_by_role("cell", name="500", exact=True)).to_be_visible()


def test_a_batch_is_adjusted_for_by_its_button_and_a_trait_replaces_the_groups(visitor):
    page = visitor.open("data").page
    visitor.upload(SAMPLES / "batches.csv", SAMPLES / "batches_samples.csv")
    page.get_by_role("button", name="Covariates: batch").click()
    expect(page.get_by_role("cell", name="control (20), adjusted for batch")).to_be_visible()
    visitor.settle()
    page.get_by_test_id("stSelectbox").filter(has_text="Trait").locator("input").click()
    page.get_by_role("option", name="age", exact=True).click()
    expect(page.get_by_role("cell", name="age in 40 samples, adjusted for batch")).to_be_visible()
    visitor.settle()
    visitor.adopt()
    expect(page.get_by_text("so the test is approximate")).to_be_visible()
