import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

IDENTIFIER = "<img src=x onerror=alert(1)><b>gene</b>"
NOTE = "</script><i>For Thursday</i> & after"
NAME = "<u>Ours</u>"
SMALL_PLAN = "plan.p0=0.02&plan.permutations=100&sweep=besag&sweep.replicates=2"


def write_study(path):
    values = np.random.default_rng(1).standard_normal((200, 14))
    values[0, :7] += 9
    columns = [f"{group}_{i}" for group in ("case", "control") for i in range(1, 8)]
    genes = [IDENTIFIER, *(f"gene{i}" for i in range(1, 200))]
    pd.DataFrame(values, pd.Index(genes, name="gene"), columns).to_csv(path)
    return path


@pytest.mark.calibration
def test_from_an_upload_to_a_plan_to_a_report_that_works_offline(visitor, browser, tmp_path):
    page = visitor.open(f"data?run=besag&{SMALL_PLAN}").page
    visitor.upload(write_study(tmp_path / "study.csv"))
    visitor.adopt()
    visitor.click("Pin to the report")  # the exact p-values
    expect(page.get_by_text("1 run pinned")).to_be_visible()
    visitor.go("Data")
    visitor.click("Run Besag–Clifford")
    expect(page.get_by_text("Besag–Clifford, seed 1")).to_be_visible()

    visitor.go("Plan")
    expect(page.get_by_test_id("stMain").locator("blockquote").first).to_be_visible()
    expect(page.get_by_test_id("stCaptionContainer").first).to_contain_text("study.csv")
    assert visitor.is_calm()

    visitor.go("Report")
    visitor.click("Pin the last run on data")
    expect(page.get_by_text("2 runs pinned")).to_be_visible()
    visitor.settle()
    page.get_by_placeholder("Besag–Clifford").fill(NAME)
    page.keyboard.press("Enter")
    expect(page.get_by_role("cell", name=NAME, exact=True)).to_be_visible()
    expect(page.get_by_role("cell", name=IDENTIFIER)).to_be_visible()
    visitor.settle()
    page.get_by_label("Title").fill("Our title")
    page.get_by_label("Note to the reader").fill(NOTE)
    with page.expect_download() as download:  # straight from the text box, as people do
        page.get_by_role("button", name="Download the report").click()
    download.value.save_as(tmp_path / "report.html")

    with browser.new_context(offline=True, viewport={"width": 390, "height": 800}) as offline:
        report, trouble = offline.new_page(), []
        report.on("request", lambda request: trouble.append(request.url))
        report.on("console", lambda message: trouble.append(message.text))
        report.on("pageerror", trouble.append)
        report.on("dialog", trouble.append)
        report.goto((tmp_path / "report.html").as_uri())
        figures = report.locator("figure").all()
        assert len(figures) == 7
        for figure in figures:
            expect(figure.locator(".cartesianlayer .trace").first).to_be_attached()
        assert report.locator("h1").all_text_contents() == ["Our title"]
        assert report.locator("header .note").all_text_contents() == [NOTE]
        assert IDENTIFIER in report.get_by_role("rowheader").all_text_contents()
        assert IDENTIFIER in figures[0].locator(".annotation-text").all_text_contents()
        del figures[:2]  # those of the Results page
        assert NAME in figures[0].locator(".legendtext").all_text_contents()
        figures[0].locator(".plot").evaluate(
            "plot => Plotly.Fx.hover(plot, [{curveNumber: 1, pointNumber: 0}])"
        )
        hover = figures[0].locator(".hovertext")
        assert IDENTIFIER in hover.text_content()
        assert report.locator("img, i, u").count() == 0
        assert report.evaluate("document.documentElement.scrollWidth") == 390
        assert trouble == [(tmp_path / "report.html").as_uri()]
        for kind, content in (("SVG", "<svg"), ("CSV", "series")):
            with report.expect_download() as saved:
                figures[0].get_by_text(kind, exact=True).click()
            assert saved.value.path().read_text("utf-8-sig").startswith(content)


def test_a_simulated_report_plays_offline(browser, command, tmp_path):
    methods = ["--method", "besag", "--method", "jensen"]
    command("report", "--tests", 3000, *methods, "--out", tmp_path / "report.html")
    with browser.new_context(offline=True) as offline:
        report, trouble = offline.new_page(), []
        report.on("pageerror", trouble.append)
        report.on("console", lambda message: trouble.append(message.text))
        report.goto((tmp_path / "report.html").as_uri())
        figure = report.locator("figure", has=report.locator(".player"))
        line = figure.locator(".scatterlayer path.js-line").last
        end = line.get_attribute("d")
        figure.locator("input").fill("3")
        expect(figure.locator("output")).to_have_text("16% spent")
        expect(line).not_to_have_attribute("d", end)
        figure.locator("input").press("End")
        expect(figure.locator("output")).to_have_text("100% spent")
        assert not trouble
