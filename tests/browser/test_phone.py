"""On a phone, a control and its chart share the screen, and nothing lies over the chart."""

import pytest

WIDTH, HEIGHT = 390, 844
# Each plot's area, and the legend and toolbars that go with it.
BOXES = """() => [...document.querySelectorAll('[class*="st-key-chart-"]:has(.nsewdrag)')].map(
    chart => ['.nsewdrag', '.legend', '.modebar', '[data-testid=stElementToolbar]'].map(
        part => chart.querySelector(part)?.getBoundingClientRect().toJSON()))"""


@pytest.mark.parametrize(
    ("address", "chart"),
    [
        ("posteriors?tests=3000&methods=besag", "on-which-side"),
        ("allocation?tests=3000&jensen.budget=50", "where-does-the-budget"),
        ("compare?tests=3000&methods=besag,jensen", "how-many-small"),
        ("papers?paper=jensen&papers.jensen=figure-1", "on-which-side"),
    ],
    ids=["posteriors", "allocation", "compare", "papers"],
)
@pytest.mark.sweep("posteriors")
def test_a_chart_stays_in_view_and_uncovered_while_p0_moves(visitor, address, chart):
    page = visitor.page
    page.set_viewport_size({"width": WIDTH, "height": HEIGHT})
    visitor.open(address).chart(chart)
    visitor.settle()
    plot = page.locator(f'[class*="st-key-chart-{chart}"] .nsewdrag')
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    with visitor.redraws(chart):
        visitor.nudge("Threshold (p₀)", "ArrowLeft")
    visitor.settle()

    slider = page.get_by_test_id("stSlider").filter(has_text="Threshold (p₀)").bounding_box()
    area = plot.bounding_box()
    assert area["y"] > 0 and area["y"] + area["height"] < 0.7 * HEIGHT < slider["y"] < HEIGHT - 30
    charts = page.evaluate(BOXES)
    assert len(charts) > 1
    for area, legend, *toolbars in charts:
        assert not legend or (legend["bottom"] <= area["top"] and legend["right"] <= WIDTH)
        assert not any(toolbar and toolbar["height"] for toolbar in toolbars)
    assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth") == WIDTH
