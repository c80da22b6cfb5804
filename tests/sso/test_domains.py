"""Claiming email domains, and verifying them by DNS or by the operator's command."""

from functools import partial

import pytest

from tests.support.clients import data, field_errors, in_parallel, outcome

DOMAINS = "/auth/organization/domains"
NOT_VERIFIED = (422, "domain_not_proven")


@pytest.fixture
def site(make_site, name_server):
    return make_site(DNS_RESOLVERS=f"127.0.0.1:{name_server.port}")


def claim(admin, domain="example.com"):
    return data(admin.post(DOMAINS, {"domain": domain}))


def verify(admin, claimed):
    return admin.post(f"{DOMAINS}/{claimed['id']}/verify")


def test_a_txt_record_verifies_a_domain(ann, name_server):
    claimed = claim(ann, " @BÜCHER.example.")
    assert (claimed["domain"], claimed["verified"]) == ("bücher.example", False)
    assert claimed["txt_name"] == "_doorward.xn--bcher-kva.example"
    assert claim(ann, "xn--bcher-kva.example") == claimed
    assert outcome(verify(ann, claimed)) == outcome(verify(ann, claim(ann, "broken.example"))) == NOT_VERIFIED

    value = claimed["txt_value"]
    name_server.records[claimed["txt_name"]] = ['"v=spf1 -all"', f'"{value[:9]}" "{value[9:]}"']
    assert data(verify(ann, claimed))["verified"] is True


def test_a_claim_blocks_nobody_and_one_organization_at_most_verifies_it(site, ann, name_server):
    eve = site.register("eve@example.com")
    eves, anns = claim(eve), claim(ann)
    name_server.records[anns["txt_name"]] = [f'"{anns["txt_value"]}"']
    assert outcome(verify(eve, eves)) == NOT_VERIFIED

    name_server.records[anns["txt_name"]].append(f'"{eves["txt_value"]}"')
    results = in_parallel(partial(verify, ann, anns), partial(verify, eve, eves))
    assert {outcome(response) for response in results} == {200, (409, "domain_taken")}

    (holder, held), (other, waiting) = [(ann, anns), (eve, eves)][:: 1 if results[0].is_success else -1]
    assert outcome(holder.delete(f"{DOMAINS}/{held['id']}")) == outcome(verify(other, waiting)) == 200


def test_the_operators_command_verifies_a_domain_and_takes_one_over_only_when_told_to(site, ann):
    eve = site.register("eve@example.com")
    site.run("orgs", "verify-domain", eve.organization_id, "Example.com")
    assert site.command("orgs", "verify-domain", ann.organization_id, "example.com").exit_code == 1
    site.run("orgs", "verify-domain", ann.organization_id, "example.com", "--take-over")
    assert ([domain["verified"] for domain in data(ann.get(DOMAINS))], data(eve.get(DOMAINS))) == ([True], [])


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("", id="empty"),
        "com",
        "https://example.com",
        "ann@example.com",
        "*.example.com",
        "10.0.0.1",
        pytest.param("a" * 64 + ".com", id="a label of 64 characters"),
    ],
)
def test_an_invalid_domain_is_a_field_error(shared_ann, text):
    assert list(field_errors(shared_ann.post(DOMAINS, {"domain": text}))) == ["domain"]
