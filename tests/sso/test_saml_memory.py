"""Untrusted XML leaves none of its names in lxml's dictionary of the thread that answered the request."""

import base64
from uuid import uuid4

import pytest
from lxml import etree

from tests.support.saml import SamlResponse, metadata

NAMES = 500


def with_new_names():
    return "<a>" + "".join(f"<n{uuid4().hex}/>" for _ in range(NAMES)) + "</a>"


def names_kept_by(action):
    # The first parse gives the thread its dictionary.
    etree.fromstring("<a/>")
    before = etree.memory_debugger.dict_size()
    action()
    return etree.memory_debugger.dict_size() - before


def post_unasked(sso):
    form = {"SAMLResponse": base64.b64encode(with_new_names().encode()).decode()}
    assert sso.site.client().post(f"/auth/sso/saml/{sso.organization_id}/acs", data=form).status_code == 400


def post_in_a_sign_in(sso):
    browser = sso.site.client()
    response = SamlResponse(sso.begin(browser))
    assert sso.returned(browser, response.post(browser, with_new_names().encode()))["error"] == "sso_failed"


def paste_metadata(sso):
    sso.connect(protocol="saml", metadata_xml=metadata().replace("<IDP", f"{with_new_names()}<IDP"))


@pytest.mark.parametrize("send", [post_unasked, post_in_a_sign_in, paste_metadata])
def test_a_document_leaves_no_names_behind(sso, send):
    sso.connect(protocol="saml", metadata_xml=metadata())
    # The test's own provider adds a few.
    assert names_kept_by(lambda: send(sso)) < NAMES / 2


def test_lxml_keeps_the_names_that_a_thread_parses():
    assert names_kept_by(lambda: etree.fromstring(with_new_names())) >= NAMES
