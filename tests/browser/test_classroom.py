from playwright.sync_api import expect

from cvar_core.ui.lessons.syllabus import LESSONS
from tests.browser.driver import settle


def test_each_lesson_fits_a_projector_and_ends_with_a_question(page, server):
    page.goto(f"{server}/classroom?lesson=1")
    for number, lesson in LESSONS.items():
        page.get_by_text(f"{number} {lesson.name}").click()
        page.get_by_text(lesson.question).wait_for()
        settle(page)
        main = page.get_by_test_id("stMain")
        assert main.evaluate("main => main.scrollHeight - main.clientHeight") == 0, number
    assert not page.get_by_test_id("stSidebar").count()
    expect(page.get_by_text("The old portfolio is still allowed")).to_be_hidden()
    page.get_by_role("button", name="Show the answer").click()
    expect(page.get_by_text("The old portfolio is still allowed")).to_be_visible()
