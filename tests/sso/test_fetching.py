"""The defences against SSRF and denial of service when fetching a provider's URLs.

Every URL that is fetched leads to the test's own server on loopback. Other IP addresses are only classified,
and never connected to.
"""

import gzip
import os
import socket
import ssl
import subprocess
import threading
from ipaddress import ip_address

import pytest
import trustme

from app.sso import fetching
from app.sso.fetching import fetch, is_public, require_browser_url, require_fetchable_url
from app.sso.provider import ProviderError
from tests.sso.conftest import cases
from tests.support.loopback import serving
from tests.support.programs import require_program
from tests.support.sites import Site


@pytest.fixture(autouse=True, scope="module")
def allowed_hosts(tmp_path_factory):
    site = Site(
        {"DATA_DIR": str(tmp_path_factory.mktemp("data")), "SSO_ALLOWED_HOSTS": "127.0.0.1, idp.test"}
    )
    with site.app.app_context():
        yield
    site.close()


@pytest.fixture
def fake_dns(monkeypatch):
    """Stands in for DNS: `fake_dns[host]` is a function that returns the host's IP addresses."""
    known, real = {}, socket.getaddrinfo

    def look_up(host, port, *arguments, **options):
        addresses = known[host]() if host in known else [host]
        options["flags"] = socket.AI_NUMERICHOST
        return [entry for address in addresses for entry in real(address, port, *arguments, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return known


def fetch_error(url, **options):
    with pytest.raises(ProviderError) as raised:
        fetch(url, max_bytes=1000, **options)
    return str(raised.value)


def hello(_request):
    return 200, {}, b"hello"


PRIVATE_IPS = """
    0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 168.63.129.16 169.254.1.1 172.16.0.1 192.0.0.192
    192.0.2.1 192.88.99.1 192.168.1.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255
    :: ::1 ::10.0.0.1 ::ffff:127.0.0.1 ::ffff:0:10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 100::1
    2001::1 2001:db8::1 2002:7f00:1:: 3fff::1 fc00::1 fd00::1 fe80::1%1 fec0::1 ff0e::1
"""
PUBLIC_IPS = "8.8.8.8 172.32.0.1 100.128.0.1 2606:4700::1 2001:4860::1 ::ffff:8.8.8.8 64:ff9b::8.8.8.8"


@pytest.mark.parametrize("ip", PRIVATE_IPS.split())
def test_a_private_or_reserved_ip_address_is_not_public(ip):
    assert not is_public(ip_address(ip))


@pytest.mark.parametrize("ip", PUBLIC_IPS.split())
def test_an_ip_address_on_the_internet_is_public(ip):
    assert is_public(ip_address(ip))


@pytest.mark.parametrize(
    "host", ["localhost", "LOCALHOST", "127.1", "2130706433", "0x7f.0.0.1", "[::ffff:127.0.0.1]"]
)
def test_a_private_host_is_never_connected_to_however_it_is_spelled(host):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        assert "not at a public address" in fetch_error(f"https://{host}:{port}/")
        assert "must use https" in fetch_error(f"http://{host}:{port}/")
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    ("host", "cause"), [("mixed.test", "not at a public address"), ("unknown.test", "not found")]
)
def test_a_host_must_resolve_and_only_to_public_ip_addresses(fake_dns, host, cause):
    fake_dns.update({"good.test": lambda: ["8.8.8.8"], "mixed.test": lambda: ["8.8.8.8", "127.0.0.1"]})
    require_fetchable_url("https://good.test/")
    with pytest.raises(ProviderError, match=cause):
        require_fetchable_url(f"https://{host}/")


def test_a_name_is_resolved_once_against_dns_rebinding_and_is_still_sent_as_the_host(fake_dns):
    answers = [["127.0.0.1"]]
    fake_dns["idp.test"] = answers.pop
    with serving(lambda request: (200, {}, f"{request.headers['Host']} {request.path}".encode())) as port:
        assert fetch(f"http://idp.test:{port}?a=1#b", max_bytes=99) == (200, b"idp.test:%d /?a=1" % port)


@pytest.mark.parametrize(
    "url", ["https://sso.corp.test/login?tenant=1", "https://10.0.0.1:8443", "http://idp.test/login"]
)
def test_a_url_for_the_browser_may_be_on_a_private_network(url):
    require_browser_url(url)


@pytest.mark.parametrize(
    "url",
    [
        pytest.param("", id="empty"),
        "sso.test",
        "//sso.test",
        "https://",
        "https:sso.test",
        "http://sso.test",
        "ftp://idp.test",
        "javascript://idp.test/%0aalert(1)",
        "https://a@sso.test",
        pytest.param("https://sso.test\\.other.test", id="a backslash"),
        pytest.param("https://sso.test/\r\nA: b", id="a line break"),
        pytest.param("https://sso.test/\x00", id="NUL"),
        pytest.param("https://sso.test/\ud800", id="a surrogate"),
        "https://[::1",
        "https://sso.test:99999",
        "https://sso%2etest",
        pytest.param("https://sso.test/" + "a" * 3000, id="too long"),
    ],
)
def test_a_url_for_the_browser_must_be_https_and_unambiguous(url):
    with pytest.raises(ProviderError):
        require_browser_url(url)


@pytest.fixture
def redirecting_port():
    """A server that redirects to whatever follows the `?`, or else to the same path. `/end` replies."""

    def redirect(request):
        target = request.path.partition("?")[2] or request.path
        return hello(request) if request.path == "/end" else (302, {"Location": target}, b"")

    with serving(redirect) as port:
        yield port


def test_three_redirects_are_followed(redirecting_port):
    assert fetch(f"http://127.0.0.1:{redirecting_port}/a?/b?/c?/end", max_bytes=5) == (200, b"hello")


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        pytest.param("/loop", "more than 3 times", id="a loop"),
        pytest.param("/?https://localhost:{port}/end", "not at a public address", id="to a private host"),
        pytest.param("/?http://localhost:{port}/end", "must use https", id="to plain http"),
        pytest.param("/?http://[", "not valid HTTP", id="to a malformed URL"),
    ],
)
def test_redirects_are_limited_and_checked_again(redirecting_port, path, cause):
    assert cause in fetch_error(f"http://127.0.0.1:{redirecting_port}" + path.format(port=redirecting_port))


@pytest.mark.parametrize(
    "secrets",
    [
        pytest.param({"data": {"a": "b"}}, id="a form"),
        pytest.param({"data": {}}, id="an empty form"),
        pytest.param({"headers": {"Authorization": "Bearer a"}}, id="a header"),
    ],
)
def test_a_request_that_may_hold_secrets_is_not_redirected(redirecting_port, secrets):
    assert fetch(f"http://127.0.0.1:{redirecting_port}/a?/end", max_bytes=5, **secrets).status == 302


OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"
TOO_LARGE = "over 1,000 bytes"
BAD_REPLIES = {
    "a long body": (OK + b"\r\n" + b"a" * 1001, TOO_LARGE),
    "a huge Content-Length": (OK + b"Content-Length: 99999999999999999999\r\n\r\n" + b"a" * 1001, TOO_LARGE),
    "long headers": (OK + b"A: %s\r\n" % (b"a" * 9000) * 20, TOO_LARGE),
    "many chunks": (CHUNKED + b"1\r\na\r\n" * 1001 + b"0\r\n\r\n", TOO_LARGE),
    "a gzip bomb": (OK + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(b"a" * 500_000), "compressed"),
    "a short body": (OK + b"Content-Length: 10\r\n\r\nhalf", "cut short"),
    "a chunk size that is no number": (CHUNKED + b"zz\r\n", "not valid HTTP"),
    "a chunk size of -2": (CHUNKED + b"-2\r\na", "not valid HTTP"),
    "a chunk size of -1": (CHUNKED + b"-1\r\n" + b"a" * 100_000, TOO_LARGE),
    "a huge negative chunk size": (CHUNKED + b"-" + b"f" * 30 + b"\r\n", "not valid HTTP"),
    "another protocol": (b"SSH-2.0\r\n", "not valid HTTP"),
    "nothing": (b"", "refused or broken"),
}


def serving_bytes(reply):
    return serving(lambda request: request.wfile.writelines([reply]))


@pytest.mark.parametrize(("reply", "cause"), cases(BAD_REPLIES))
def test_large_compressed_and_broken_replies_are_refused(reply, cause):
    with serving_bytes(reply) as port:
        assert cause in fetch_error(f"http://127.0.0.1:{port}/")


@pytest.mark.parametrize(
    ("reply", "body"),
    [
        pytest.param(OK + b"\r\n" + b"a" * 1000, b"a" * 1000, id="exactly at the limit"),
        pytest.param(CHUNKED + b"2\r\nab\r\n1\r\nc\r\n0\r\n\r\n", b"abc", id="chunked"),
    ],
)
def test_a_reply_within_the_limit_is_read(reply, body):
    with serving_bytes(reply) as port:
        assert fetch(f"http://127.0.0.1:{port}/", max_bytes=1000).body == body


@pytest.mark.parametrize(
    "url",
    [
        pytest.param("http://127.0.0.1:{dripping}/headers", id="headers"),
        pytest.param("http://127.0.0.1:{dripping}/body", id="body"),
        pytest.param("https://127.0.0.1:{silent}/handshake", id="TLS handshake"),
        pytest.param("http://idp.test:{dripping}/name", id="DNS"),
    ],
)
def test_nothing_slow_stretches_the_deadline(monkeypatch, fake_dns, url):
    monkeypatch.setattr(fetching, "DEADLINE_SECONDS", 0.1)
    finished = threading.Event()
    fake_dns["idp.test"] = lambda: finished.wait(10) and []

    def drip(request):
        request.wfile.write(OK + (b"\r\n" if request.path == "/body" else b"A: "))
        for _ in range(500):
            if finished.wait(0.01):
                return
            request.wfile.write(b"a")

    with serving(drip) as port, socket.create_server(("127.0.0.1", 0)) as silent:
        assert "did not answer within" in fetch_error(
            url.format(dripping=port, silent=silent.getsockname()[1])
        )
        finished.set()


def test_the_certificate_must_be_trusted_and_for_that_name(monkeypatch, tmp_path, fake_dns):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("idp.test").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    fake_dns["idp.test"] = lambda: ["127.0.0.1"]
    with serving(hello, context) as port:
        assert "is not trusted" in fetch_error(f"https://idp.test:{port}/")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        assert fetch(f"https://idp.test:{port}/", max_bytes=5) == (200, b"hello")
        assert "mismatch" in fetch_error(f"https://127.0.0.1:{port}/")


def backdate(path):
    """File times are coarse, so two changes within a few milliseconds could share one."""
    os.utime(path, (0, 0))


def test_a_changed_file_of_authorities_holds_without_a_restart(monkeypatch, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    trusted = tmp_path / "authority.pem"
    trustme.CA().cert_pem.write_to_path(trusted)
    backdate(trusted)
    monkeypatch.setenv("SSL_CERT_FILE", str(trusted))
    with serving(hello, context) as port:
        assert "is not trusted" in fetch_error(f"https://127.0.0.1:{port}/")
        authority.cert_pem.write_to_path(trusted)
        assert fetch(f"https://127.0.0.1:{port}/", max_bytes=5) == (200, b"hello")


def test_an_authority_removed_from_its_folder_is_no_longer_trusted(monkeypatch, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    subprocess.run([require_program("openssl"), "rehash", tmp_path], check=True)
    backdate(tmp_path)
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
    with serving(hello, context) as port:
        assert fetch(f"https://127.0.0.1:{port}/", max_bytes=5) == (200, b"hello")
        (tmp_path / "authority.pem").unlink()
        assert "is not trusted" in fetch_error(f"https://127.0.0.1:{port}/")


def test_a_proxy_in_the_environment_is_not_used(monkeypatch):
    with serving(lambda _: (200, {}, b"proxy")) as proxy, serving(hello) as port:
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{proxy}")
        monkeypatch.setenv("no_proxy", "")
        assert fetch(f"http://127.0.0.1:{port}/", max_bytes=5).body == b"hello"
