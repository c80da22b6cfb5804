"""axe-core on every page, in light and dark, at a phone's width."""

import re

import pytest
from flask import template_rendered

from app.pages import TEMPLATES
from tests.pages.states import STATES, show
from tests.pages.steps import assert_no_sideways_scroll
from tests.support.browser import accessibility_faults, watched_page


@pytest.fixture
def rendered():
    """The names of the templates that have been rendered during the test."""
    names = []
    with template_rendered.connected_to(lambda _, template, **__: names.append(template.name)):
        yield names


@pytest.fixture(scope="module")
def shared_phone(browser):
    with watched_page(browser, viewport={"width": 375, "height": 667}) as page:
        yield page


@pytest.fixture
def phone(shared_phone):
    """A signed-out page in light mode. The tests share a profile, since a new one costs more than a test."""
    shared_phone.goto("about:blank")
    shared_phone.context.clear_cookies()
    shared_phone.unroute_all()
    shared_phone.emulate_media(color_scheme="light", reduced_motion="reduce")
    return shared_phone


@pytest.mark.parametrize("state", STATES, ids=lambda state: state.name)
def test_a_page_passes_axe_and_fits_a_phone(hosted, phone, rendered, state):
    show(hosted, phone, state)
    assert rendered[-1] == f"{state.template}.html"
    assert_no_sideways_scroll(phone)
    assert accessibility_faults(phone) == []
    # Only the colours differ in the dark.
    phone.emulate_media(color_scheme="dark")
    assert accessibility_faults(phone, runOnly=["color-contrast", "link-in-text-block"]) == []


def test_the_api_reference_has_only_the_faults_of_swagger_uis_own_markup(hosted, page):
    page.set_viewport_size({"width": 375, "height": 667})
    page.goto(hosted.page_url("docs"))
    page.locator(".opblock").first.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    known = ("color-contrast", "heading-order", "nested-interactive", "region")
    assert accessibility_faults(page, rules={rule: {"enabled": False} for rule in known}) == []


def test_every_template_has_a_state():
    sources = {path.stem: path.read_text() for path in TEMPLATES.glob("*.html")}
    layouts = re.findall(r'{% (?:extends|import) "(\w+)\.html"', "".join(sources.values()))
    assert {state.template for state in STATES} | {"docs"} == sources.keys() - set(layouts)


def test_axe_notices_a_field_with_no_label_and_faint_text(hosted, page):
    page.goto(hosted.page_url("forgot"))
    page.evaluate("document.querySelector('label').remove()")
    page.evaluate("document.querySelector('h1').style.color = '#ddd'")
    assert [fault.partition(":")[0] for fault in accessibility_faults(page)] == ["color-contrast", "label"]
