"""An organization's settings page, and its pages about members."""

import pytest

from tests.forms.steps import path_of, set_member
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import make_stale


@pytest.fixture
def home(ann):
    return f"/auth/manage/{ann.organization_id}"


@pytest.fixture
def admin(tab, home):
    """Ann's tab, at Acme's settings."""
    return tab.sign_in().open(home)


@pytest.fixture
def at_bob(bob, admin, home):
    return admin.open(f"{home}/members/{bob.id}")


@pytest.fixture
def at_ann(ann, bob, admin, home):
    """Ann's own page as a member. Bob is an admin too."""
    set_member(ann, bob.id, role="admin")
    return admin.open(f"{home}/members/{ann.id}")


def listed(client, email):
    return next(iter(data(client.get("/auth/organization/members", params={"q": email}))), None)


def rows(tab):
    return [" ".join(row.text_content().split()) for row in tab.page.xpath("//main//ul/li")]


def test_an_admin_renames_the_organization(ann, admin):
    assert "has been saved" in admin.submit("Save name", name="Acme Ltd").text
    assert data(ann.get("/auth/organization"))["name"] == "Acme Ltd"


def test_an_admin_with_a_second_factor_requires_one_and_stops(tab, home, bob, totp):
    tab.sign_in().submit("Confirm code", code=totp.code()).open(home)
    assert "now need" in tab.submit("Require a second factor").text
    assert outcome(bob.me()) == (401, "mfa_required")
    assert "no longer need" in tab.submit("Stop requiring").text
    assert outcome(bob.me()) == 200


def test_an_admin_with_no_second_factor_is_led_to_set_one_up(admin, home):
    assert admin.page.xpath("//main//a[@href='/auth/account/security']")
    admin.post(f"{home}/second-factor", {"require_mfa": "true"})
    assert (admin.response.status_code, "before you require one" in admin.text) == (403, True)


def test_deleting_takes_the_exact_name(ann, admin):
    admin.click("Delete organization").submit("Delete organization", name="acme")
    assert list(admin.errors) == ["name"]
    assert outcome(ann.get("/auth/organization")) == 200


def test_deleting_the_only_organization_says_so_and_leads_on(site, admin):
    admin.click("Delete organization").submit("Delete organization", name="Acme")
    assert (admin.heading, site.sql("SELECT id FROM organizations")) == (
        "The organization has been deleted",
        [],
    )
    assert admin.click("Continue").response.status_code == 200


def test_deleting_one_of_two_organizations_leads_to_the_other(tab, home, globex):
    tab.sign_in().submit("Acme").open(f"{home}/delete").submit("Delete organization", name="Acme")
    assert "Globex" in tab.click("Continue").click("Organizations").text


def test_a_plain_member_reads_the_settings_and_leaves(tab, home, ann, bob):
    tab.sign_in("bob@example.com").open(home)
    assert ("Optional" in tab.text, tab.page.xpath("//main//form")) == (True, [])
    tab.click("Leave organization").submit("Leave organization")
    assert (tab.heading, listed(ann, "bob")) == ("You have left the organization", None)


def test_an_sso_session_leaves(tab, home, ann, acme):
    acme.sign_in(tab).open(f"{home}/leave").submit("Leave organization")
    assert (tab.heading, listed(ann, "sam")) == ("You have left the organization", None)


@pytest.mark.parametrize("path", ["leave", "members/{}/remove", "members/{}/deactivate"])
def test_the_last_admin_is_told_why_they_cannot_go(ann, admin, home, path):
    url = f"{home}/{path.format(ann.id)}"
    assert ("only admin" in admin.open(url).text, admin.page.xpath("//main//form")) == (True, [])
    assert admin.post(url).response.status_code == 409


def test_the_list_shows_each_members_state(site, ann, bob, admin):
    set_member(ann, bob.id, active=False)
    site.run("users", "disable", "bob@example.com")
    first, second = rows(admin.click("Members"))
    assert "You ann@example.com Admin Signed in" in first
    assert "Bob Ray Deactivated Account disabled bob@example.com User" in second


def test_a_plain_member_sees_the_list_with_no_actions(tab, home, ann, bob):
    tab.sign_in("bob@example.com").open(f"{home}/members")
    assert (len(rows(tab)), tab.page.xpath("//main//a")) == (2, [])
    assert tab.open(f"{home}/members/{ann.id}").response.status_code == 403


def test_a_search_keeps_its_words_from_page_to_page(site, ann, bob, admin, home):
    site.member(ann.organization_id, "cy@example.com")
    admin.open(f"{home}/members?per_page=1&q=RAY")
    assert ("2 members match" in admin.text, "bob@" in rows(admin)[0]) == (True, True)
    assert "cy@" in rows(admin.click("Next"))[0]


@pytest.mark.parametrize(
    ("page", "per_page", "shown"), [(1, 1, 1), (2, 1, 1), (1, 2, 2), (1, 3, 2), (3, 1, 0)]
)
def test_a_search_has_the_same_total_on_every_page(site, ann, bob, page, per_page, shown):
    site.member(ann.organization_id, "cy@example.com")
    reply = ann.get(f"/auth/organization/members?q=ray&page={page}&per_page={per_page}").json()
    assert (reply["total"], len(reply["data"])) == (2, shown)


@pytest.mark.parametrize(
    ("page", "lead", "pager"),
    [(1, "More than 1,000 members match", "Page 1"), (5, "1,100 members match", "Page 5 of 44")],
    ids=["many ahead", "fewer ahead"],
)
def test_a_broad_search_counts_only_so_far_ahead(site, ann, admin, home, tmp_path, page, lead, pager):
    file = tmp_path / "people.csv"
    file.write_text("email,first_name\n" + "".join(f"p{number}@example.com,Zed\n" for number in range(1100)))
    site.run("users", "import", file, "--org", ann.organization_id)
    admin.open(f"{home}/members?q=zed&page={page}")
    assert admin.text.startswith(f"Members {lead}")
    assert admin.page.xpath("string(//nav[@class='pager']/p)") == pager
    assert ann.get("/auth/organization/members?q=zed").json()["total"] == 1100


def test_a_search_with_no_match_says_what_to_do(admin):
    assert "Nobody matches" in admin.click("Members").submit("Search", q="zed").text


@pytest.mark.parametrize("search", ["", "ann"], ids=["list", "search"])
def test_a_page_past_the_end_leads_back(admin, home, search):
    assert len(rows(admin.open(f"{home}/members?page=9&q={search}").click("Go to the first page"))) == 1


def test_an_admin_changes_a_role(ann, at_bob):
    assert "has been saved" in at_bob.submit("Save role", role="admin").text
    assert listed(ann, "bob")["role"] == "admin"


def test_an_unknown_role_is_refused_beside_its_field(at_bob):
    assert list(at_bob.submit("Save role", role="owner").errors) == ["role"]


def test_a_role_that_was_withdrawn_still_shows_as_chosen(site, bob, at_bob):
    site.sql("UPDATE memberships SET role = 'billing' WHERE user_id = :id", id=bob.id)
    options = at_bob.open(at_bob.url).page.xpath("//select")[0]
    assert (options.value, options.value_options) == ("billing", ["admin", "user", "billing"])


def test_a_stale_session_comes_back_to_the_role_that_it_chose(site, ann, at_bob):
    make_stale(site)
    assert path_of(at_bob.submit("Save role", role="admin")) == "/auth/reauthenticate"
    assert listed(ann, "bob")["role"] == "user"
    at_bob.submit("Continue", current_password=PASSWORD).submit("Save role")
    assert listed(ann, "bob")["role"] == "admin"


def test_an_admin_deactivates_and_reactivates(ann, at_bob):
    at_bob.click("Deactivate").submit("Deactivate member")
    assert listed(ann, "bob")["active"] is False
    at_bob.submit("Reactivate")
    assert listed(ann, "bob")["active"] is True


def test_an_admin_signs_a_member_out(bob, at_bob):
    at_bob.click("Sign out member")
    assert outcome(bob.me()) == 200
    assert "has been signed out" in at_bob.submit("Sign out member").text
    assert outcome(bob.me()) == (401, "session_revoked")


def test_an_admin_removes_a_member(ann, at_bob):
    assert "has been removed" in at_bob.click("Remove").submit("Remove member").text
    assert listed(ann, "bob") is None


def test_a_member_who_has_gone_meanwhile_is_not_found(ann, bob, at_bob):
    ann.delete(f"/auth/organization/members/{bob.id}")
    assert at_bob.submit("Save role", role="admin").response.status_code == 404


def test_an_admin_exempts_a_member_and_ends_that(ann, acme, at_bob):
    at_bob.submit("Make exempt")
    assert listed(ann, "bob")["sso_exempt"] is True
    at_bob.submit("End exemption")
    assert listed(ann, "bob")["sso_exempt"] is False


def test_an_admin_unlinks_a_member(tab, home, ann, acme):
    acme.sign_in(tab).client.cookies.clear()
    tab.sign_in().open(f"{home}/members/{listed(ann, 'sam')['id']}")
    assert "has been unlinked" in tab.click("Unlink").submit("Unlink member").text
    assert listed(ann, "sam")["sso_linked"] is False


def test_the_page_says_when_a_role_map_decides(ann, acme, at_bob):
    assert "Roles follow the groups" not in at_bob.text
    data(ann.put("/auth/organization", {"role_map": [{"group": "IT", "role": "admin"}]}))
    assert "Roles follow the groups" in at_bob.open(at_bob.url).text


def test_an_admin_who_steps_down_lands_on_the_list(at_ann):
    at_ann.submit("Save role", role="user")
    assert (at_ann.heading, "no longer an admin" in at_ann.text) == ("Members", True)


@pytest.mark.parametrize(
    ("action", "heading", "next_heading"),
    [
        ("Deactivate", "You have deactivated yourself", "Your account"),
        ("Remove", "You have left the organization", "Your account"),
        ("Sign out", "You are signed out of the organization", "Sign in"),
    ],
)
def test_an_admin_who_shuts_themselves_out_is_told_so_and_led_on(at_ann, action, heading, next_heading):
    assert "This is you" in at_ann.click(action).text
    assert at_ann.submit(f"{action} member").heading == heading
    assert at_ann.click("Continue").heading.startswith(next_heading)
