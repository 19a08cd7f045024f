import pytest
from playwright.sync_api import expect

from pvaldash.ui.learn import LESSONS

# The start of each lesson's chart title, and a slider to move.
STEPS = [
    ("how-often-does-chance", None),
    ("when-does-the-estimate", "Permutations (N)"),
    ("is-the-budget-spent", "Permutations per gene"),
    ("which-tests-get", "Exceedances to stop"),
    ("on-which-side", "A gene with true p"),
    ("which-genes-does-buap", "Predictor quality"),
    ("is-the-histogram", "Steps so far"),
    ("how-close-is-each", "Budget per gene"),
    ("which-genes-are-called", None),
    ("what-does-each-rule", "Correlation between genes"),
]


@pytest.mark.parametrize("last", [len(LESSONS), 2], ids=["all", "the first two"])
@pytest.mark.sweep("the first two")
def test_a_student_walks_the_lessons(visitor, last):
    page = visitor.open("learn").page
    walk = list(zip(LESSONS, STEPS, strict=True))[:last]
    for number, (lesson, (chart, slider)) in enumerate(walk, 1):
        if number > 1:
            visitor.click("Next")
            page.wait_for_url(lambda url, number=number: f"lesson={number}" in url)
        expect(page.locator("h1")).to_have_text(lesson.title)
        visitor.chart(chart)
        visitor.settle()
        box = page.locator(".js-plotly-plot").bounding_box()
        assert box["y"] + box["height"] <= 720
        with visitor.redraws(chart):
            if slider:
                visitor.nudge(slider)
            else:
                page.get_by_text("×100" if number == 1 else "Adjust for it", exact=True).click()
        visitor.settle()
        assert page.locator(".katex").count() and not page.locator(".katex-error").count()
        assert visitor.is_calm()


@pytest.mark.calibration
def test_a_lesson_opens_in_compare_and_keeps_its_place(visitor):
    page = visitor.open("learn?lesson=9").page
    visitor.chart(STEPS[8][0])
    visitor.settle()
    page.get_by_role("button", name="Previous").click()
    expect(page.locator("h1")).to_have_text(LESSONS[7].title)
    visitor.settle()
    with visitor.redraws(STEPS[7][0]):
        visitor.nudge(STEPS[7][1])
    visitor.settle()
    page.get_by_text("Answer", exact=True).click()
    expect(page.get_by_text("the limit falls from")).to_be_visible()
    visitor.click("Open this in Compare", "link")
    expect(page.get_by_text("Simulated: 30,000 tests. Hard: many p-values")).to_be_visible()
    assert "optimal.budget=200" in page.url
    visitor.go("Lessons")
    expect(page.locator("h1")).to_have_text(LESSONS[7].title)
