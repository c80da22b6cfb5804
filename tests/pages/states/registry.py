"""The list of states, and the ways to add one."""

from collections.abc import Callable
from typing import NamedTuple

from playwright.sync_api import expect

from tests.pages.steps import post


class State(NamedTuple):
    name: str
    template: str
    # Text that the page shows in this state.
    text: str
    reach: Callable


STATES = []


def state(template, text):
    def add(reach):
        STATES.append(State(reach.__name__, template, text, reach))
        return reach

    return add


def add_url(name, template, text, path, **parameters):
    """Add a state that takes only a URL."""

    def reach(hosted, page):
        page.goto(hosted.page_url(path, **parameters))

    STATES.append(State(name, template, text, reach))


def add_error(start, text, pressed, entries=None):
    """Add the state that follows from posting the form of another."""
    [before] = [each for each in STATES if each.name == start]

    def reach(hosted, page):
        before.reach(hosted, page)
        post(page, pressed, entries)

    STATES.append(State(f"{start}_error", before.template, text, reach))


def show(hosted, page, wanted):
    """Bring the page to the state, and check that it got there."""
    wanted.reach(hosted, page)
    expect(page.locator("body")).to_contain_text(wanted.text, use_inner_text=True)
    page.wait_for_load_state()
