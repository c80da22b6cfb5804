"""Browser actions and assertions for the pages that end users see."""

from playwright.sync_api import expect

PHONE = {"viewport": {"width": 320, "height": 568}, "is_mobile": True, "has_touch": True}


def link_at(origin, site, name, to=None):
    """Return the newest mailed link to a page, pointed at the origin where `site` is being served."""
    return f"{origin}/auth/pages/{name}#token={site.link_token(name, to)}"


def field(page, label):
    return page.get_by_role("textbox", name=label, exact=True)


def submit(page, button, entries=None):
    for label, text in (entries or {}).items():
        field(page, label).fill(text)
    page.get_by_role("button", name=button).press("Enter")


def expect_step(page, heading):
    expect(page.get_by_role("heading")).to_have_text([heading])


def expect_alert(page, text):
    expect(page.get_by_role("alert").filter(has_text=text)).to_be_visible()


def assert_fits_the_phone(page):
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    sides = page.locator("input:visible, button:visible").evaluate_all(
        "(controls) => controls.flatMap((control) => [control.offsetWidth, control.offsetHeight])"
    )
    assert min(sides) >= 44
