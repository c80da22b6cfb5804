"""Reading the audit log in a browser."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.pages.steps import open_signed_in, post
from tests.support.browser import watched_page


# At any hour, the date in one of these differs from UTC's.
@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_an_admin_finds_todays_events_in_the_browsers_zone_and_downloads_them(hosted, browser, zone):
    first_day = datetime.now(ZoneInfo(zone)).date().isoformat()
    admin = hosted.sso_admin()
    last_day = datetime.now(ZoneInfo(zone)).date().isoformat()
    with watched_page(browser, timezone_id=zone) as page:
        open_signed_in(hosted, page, admin.email)
        page.goto(hosted.page_url(f"manage/{admin.organization_id}/audit-log"))
        page.get_by_label("Kind of event").select_option(label="Single sign-on")
        post(page, "Filter", {"From": first_day, "Until": last_day})
        sentence = f"{admin.email} connected an identity provider"
        expect(page.locator(".sentence")).to_have_text([sentence])
        expect(page.locator("main")).to_contain_text(zone.replace("_", " "))
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        _, row = download.value.path().read_text("utf-8-sig").splitlines()
        assert sentence in row
