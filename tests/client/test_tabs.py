"""Switching organization and signing out, in one tab and in several."""

import json

import pytest
from playwright.sync_api import Error

from tests.client.parts import identity, session_count
from tests.support.programs import eventually

BLOCK_STORAGE = """
for (const name of ["sessionStorage", "localStorage", "BroadcastChannel"]) {
    Object.defineProperty(window, name, { get() { throw new DOMException("Denied", "SecurityError"); } });
}"""
WRITE = "auth.fetch('/backend', { method: 'POST', body: 'a note' })"


@pytest.fixture
def globex_tab(anns_tab, globex):
    """Ann's tab, switched to Globex."""
    assert anns_tab.switch(globex)["code"] == "signed_in"
    return anns_tab


@pytest.fixture(params=["removed", "a factor is required"])
def shut_out_tab(request, installation, globex_tab, ann, globex):
    """Ann's tab in Globex, which no longer lets her in. The tab has not found that out."""
    if request.param == "removed":
        installation.remove_member(globex, ann)
    else:
        installation.require_mfa(globex)
    return globex_tab


def accepted(received):
    return [request.identity for request in received if request.identity]


def test_a_switch_changes_the_user_and_the_token(globex_tab, ann, globex, received):
    assert globex_tab.run("changes") == [identity(ann), identity(ann, globex)]
    globex_tab.status()
    assert accepted(received) == [identity(ann, globex)]


def test_a_switch_refreshes_a_stale_token(anns_tab, ann, globex):
    anns_tab.replace_token()
    assert anns_tab.switch(globex)["code"] == "signed_in"
    assert anns_tab.run("changes") == [identity(ann), identity(ann, globex)]


def test_a_refused_switch_leaves_the_tab_where_it_was(installation, anns_tab, ann):
    assert anns_tab.switch(installation.newcomer())["code"] == "forbidden"
    assert anns_tab.run("changes") == [identity(ann)]


def test_a_switch_while_signed_out_is_a_result(tab, ann):
    assert tab.switch(ann)["code"] == "token_missing"


def test_a_switch_can_need_a_second_factor(installation, anns_tab, ann, globex):
    totp = installation.enrol(ann)
    installation.require_mfa(globex)
    switches = anns_tab.record("/switch-org")
    step = anns_tab.switch(globex)
    assert (step["code"], anns_tab.identity(), switches) == ("mfa_required", identity(ann), [401])
    assert anns_tab.call("submitCode", step, totp.code())["code"] == "signed_in"
    assert anns_tab.reload().load() == identity(ann, globex)


def test_a_switch_can_need_an_enrolment(installation, anns_tab, ann, globex):
    installation.require_mfa(globex)
    switches = anns_tab.record("/switch-org")
    assert anns_tab.switch(globex)["code"] == "mfa_enrollment_required"
    assert (anns_tab.identity(), switches) == (identity(ann), [401])


def test_each_tab_keeps_its_organization_over_a_reload(anns_tab, ann, globex):
    second = anns_tab.another()
    assert second.load() == identity(ann)
    second.switch(globex)
    assert anns_tab.reload().load() == identity(ann)
    assert second.reload().load() == identity(ann, globex)
    assert anns_tab.reload().load() == identity(ann)
    assert anns_tab.another().load() == identity(ann, globex)


def test_an_outage_at_a_reload_does_not_lose_the_organization(anns_tab, ann, globex):
    anns_tab.another().switch(globex)
    anns_tab.reload().page.route("**/refresh", lambda route: route.fulfill(status=503), times=1)
    with pytest.raises(Error, match="not available"):
        anns_tab.load()
    assert anns_tab.reload().load() == identity(ann)


def test_only_the_two_ids_are_stored(globex_tab, ann, globex):
    stored = globex_tab.run("[...Object.values(sessionStorage), ...Object.values(localStorage)]")
    assert [*map(json.loads, stored)] == [{"id": ann.id, "organization_id": globex.organization_id}]


def test_all_but_the_tabs_memory_works_with_storage_blocked(tab, ann, globex):
    tab.page.add_init_script(BLOCK_STORAGE)
    tab.reload().sign_in(ann)
    tab.another().switch(globex)
    tab.replace_token()
    assert (tab.status(), tab.identity()) == (200, identity(ann))
    assert tab.reload().load() == identity(ann, globex)
    tab.call("signOut")
    assert tab.reload().load() is None


def test_a_write_is_not_repeated_in_another_organization(shut_out_tab, received):
    assert [shut_out_tab.status(method="POST") for _ in range(2)] == [401, 401]
    assert (len(received), accepted(received), shut_out_tab.identity()) == (1, [], None)


def test_a_shut_out_tab_loads_another_organization(shut_out_tab, ann):
    assert shut_out_tab.reload().load() == identity(ann)


def test_a_write_made_before_that_load_is_not_sent(shut_out_tab, ann, received):
    assert shut_out_tab.reload().run(f"(await Promise.all([auth.load(), {WRITE}]))[1].status") == 401
    assert (received, shut_out_tab.identity()) == ([], identity(ann))


def test_a_shut_out_tab_can_switch_away(shut_out_tab, ann):
    assert shut_out_tab.status() == 401
    assert shut_out_tab.switch(ann)["code"] == "signed_in"
    assert shut_out_tab.identity() == identity(ann)


def test_a_write_under_way_is_not_repeated_after_a_switch(anns_tab, globex, received):
    anns_tab.replace_token()
    write = anns_tab.hold("**/backend", WRITE)
    anns_tab.switch(globex)
    write.continue_()
    assert (anns_tab.run("(await pending).status"), accepted(received)) == (401, [])


def test_a_slow_switch_does_not_undo_a_later_one(anns_tab, ann, globex):
    both = f"Promise.all({[globex.organization_id, ann.organization_id]}.map(auth.switchOrganization))"
    first = anns_tab.hold("**/switch-org", both)
    # A round trip, in which a switch that did not wait its turn would finish.
    anns_tab.status()
    first.continue_()
    anns_tab.run("pending")
    assert anns_tab.run("changes") == [identity(ann), identity(ann, globex), identity(ann)]


@pytest.fixture
def overtaken_tab(installation, anns_tab, ann, globex):
    """Ann's tab, after her session has ended and a colleague, Globex's admin, has signed in in another."""
    installation.add_member(ann, globex)
    assert ann.delete("/auth/sessions").is_success
    anns_tab.another().sign_in(globex)
    return anns_tab


def test_a_write_is_not_repeated_as_another_user(overtaken_tab, received):
    assert [overtaken_tab.status(method="POST") for _ in range(2)] == [401, 401]
    assert (accepted(received), overtaken_tab.identity()) == ([], None)


def test_a_switch_is_not_made_as_another_user(overtaken_tab, ann):
    assert overtaken_tab.switch(ann)["code"] == "session_revoked"
    assert overtaken_tab.identity() is None


def test_another_user_does_not_inherit_the_tabs_organization(overtaken_tab, globex):
    assert overtaken_tab.reload().load() == identity(globex)


def test_a_tab_goes_on_when_its_own_user_signs_in_again_elsewhere(globex_tab, ann, globex, received):
    assert ann.delete("/auth/sessions").is_success
    assert globex_tab.status() == 401
    second = globex_tab.another()
    second.sign_in(ann)
    second.switch(ann)
    assert (globex_tab.status(), accepted(received)) == (200, [identity(ann, globex)])


def test_signing_out_reaches_the_other_tabs(anns_tab, ann):
    second = anns_tab.another()
    second.load()
    anns_tab.call("signOut")
    second.page.wait_for_function("auth.user === null")
    assert [tab.run("changes") for tab in (anns_tab, second)] == [[identity(ann), None]] * 2
    assert session_count(ann) == 0


def test_a_signed_out_page_does_not_write_as_the_next_user(anns_tab, globex, received):
    anns_tab.call("signOut")
    anns_tab.another().sign_in(globex)
    assert (anns_tab.status(method="POST"), received) == (401, [])


def test_signing_out_ends_the_session_of_every_tab(anns_tab, ann):
    anns_tab.another().sign_in(ann)
    closed = anns_tab.another()
    closed.sign_in(ann)
    closed.page.close()
    assert session_count(ann) == 3
    anns_tab.call("signOut")
    eventually(lambda: anns_tab.run("true") and session_count(ann) == 0)


def test_a_tab_that_follows_late_leaves_a_newer_sign_in_alone(anns_tab, ann, globex):
    second = anns_tab.another()
    second.sign_in(ann)
    held = []
    anns_tab.page.route("**/logout", lambda route: held.append(route))
    second.call("signOut")
    eventually(lambda: second.run("true") and held)
    second.sign_in(globex)
    with anns_tab.page.expect_response("**/logout") as logout:
        held[0].continue_()
    assert logout.value.status == 200
    assert second.reload().load() == identity(globex)


def test_signing_out_ends_a_session_whose_token_can_no_longer_be_used(installation, globex_tab, ann, globex):
    installation.remove_member(globex, ann)
    expired = {"success": False, "code": "token_expired", "message": "The token has expired."}
    with globex_tab.page.expect_request("**/backend") as sent:
        assert globex_tab.status() == 401

    def expire_the_tabs_token(route):
        is_the_tabs = route.request.headers["authorization"] == sent.value.headers["authorization"]
        return route.fulfill(status=401, json=expired) if is_the_tabs else route.continue_()

    globex_tab.page.route("**/logout", expire_the_tabs_token)
    globex_tab.call("signOut")
    assert (globex_tab.reload().load(), session_count(ann)) == (None, 0)


def test_someone_shut_out_of_every_organization_can_sign_out(installation, anns_tab, ann):
    installation.require_mfa(ann)
    assert (anns_tab.status(), anns_tab.identity(), session_count(ann)) == (401, None, 1)
    anns_tab.call("signOut")
    assert session_count(ann) == 0


@pytest.mark.parametrize("state", ["before load", "stale token", "no cookie"])
def test_signing_out_needs_only_the_token_or_the_cookie(anns_tab, ann, state):
    actions = {
        "before load": anns_tab.reload,
        "stale token": anns_tab.replace_token,
        "no cookie": anns_tab.page.context.clear_cookies,
    }
    actions[state]()
    anns_tab.call("signOut")
    assert session_count(ann) == 0


def test_a_failed_sign_out_says_so(anns_tab, ann):
    anns_tab.page.route("**/logout", lambda route: route.fulfill(status=503), times=1)
    with pytest.raises(Error, match="not available"):
        anns_tab.call("signOut")
    assert (anns_tab.status(), anns_tab.run("changes")) == (200, [identity(ann)])
