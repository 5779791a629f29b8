"""Proxies and certificates. Every connection here is to a loopback port that the test opened."""

import gc
import os
import socket
import ssl
import threading
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import httpx
import pytest
from click.testing import CliRunner
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from announcing import ACCEPTED, STUDY_ID, announcement
from harness import Mock
from ldptest import AggregatorError, Client, InvalidInputError
from ldptest._cli import main
from ldptest_client import _network


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)


def answer(request):
    if request.path.startswith("/v1/studies?"):
        return 200, {"studies": []}
    return ACCEPTED if request.command == "POST" else (200, announcement(last=True))


def visit(url, **options):
    with Client(url, STUDY_ID, "token", patience=0, **options) as client:
        return client.submit_one("a", group="A", person=os.urandom(8).hex()).sent


@pytest.mark.parametrize(
    ("address", "exceptions", "direct"),
    [
        ("https://ldp.example", "fd00::/8,10.0.0.0/8,[,*x,", False),
        ("https://[fd00::5]:8443", "fd00::/8", True),
        ("https://[fd00::5]:8443", "[fd00::5]:8443", True),
        ("http://10.1.2.3", "a.example, 10.0.0.0/8", True),
        ("http://11.1.2.3", "10.0.0.0/8", False),
        ("https://a.ldp.example", ".LDP.example", True),
        ("https://myldp.example", "ldp.example", False),
        ("https://ldp.example", "ldp.example:8443", False),
        ("https://ldp.example", "*", True),
        ("http://localhost:8000", "", True),
    ],
)
def test_which_addresses_pass_the_proxy_by(address, exceptions, direct, monkeypatch):
    """The addresses are only parsed."""
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.getsockname()[1]}")
        monkeypatch.setenv("NO_PROXY", exceptions)
        assert (_network.proxy_for(httpx.URL(address)) is None) == direct


def test_a_proxy_is_used_and_one_that_cannot_be_is_named_without_its_password(monkeypatch):
    monkeypatch.setattr(_network, "_LOOPBACK", set())
    with Mock(answer) as server, Mock(answer) as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy.url.replace("http://", "socks4://me:secret@"))
        with pytest.raises(InvalidInputError, match="ALL_PROXY") as raised:
            visit(server.url)
        assert "secret" not in str(raised.value)
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        assert visit(server.url) == 1
    assert (len(proxy.requests), len(server.requests)) == (2, 0)


# httpcore leaves its socket open when the greeting fails.
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_socks_proxy_that_hangs_up_gives_one_message(monkeypatch):
    monkeypatch.setattr(_network, "_LOOPBACK", set())

    def hang_up():
        with proxy.accept()[0] as connection:
            connection.recv(100)

    with Mock(answer) as server, socket.create_server(("127.0.0.1", 0)) as proxy:
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.getsockname()[1]}")
        threading.Thread(target=hang_up, daemon=True).start()
        with pytest.raises(AggregatorError, match="cannot reach"):
            visit(server.url)
    gc.collect()


@pytest.fixture(scope="module")
def private_https(tmp_path_factory):
    """An address, and the file with its self-signed certificate."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=test")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(1))
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem, file = serialization.Encoding.PEM, tmp_path_factory.mktemp("tls") / "ca.pem"
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    file.write_bytes(certificate.public_bytes(pem) + secret)
    context, mock = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), Mock(answer)
    context.load_cert_chain(file)
    mock._server.socket = context.wrap_socket(mock._server.socket, server_side=True)
    with mock:
        yield mock.url.replace("http:", "https:"), file


def test_a_private_authority_is_trusted_only_when_it_is_named(private_https, monkeypatch):
    url, file = private_https
    with pytest.raises(AggregatorError, match="--ca-file"):
        visit(url)
    assert visit(url, ca_file=file) == 1
    monkeypatch.setenv("SSL_CERT_FILE", str(file))
    assert visit(url) == 1
    with pytest.raises(InvalidInputError, match="CA file"):
        visit(url, ca_file=__file__)
    monkeypatch.setenv("SSL_CERT_FILE", str(file.with_name("gone")))
    with pytest.raises(InvalidInputError, match="SSL_CERT_FILE"):
        visit(url)


@pytest.mark.parametrize(
    "words",
    [["study", "list"], ["submit", "-", "--study", STUDY_ID, "--column", "v", "--group", "A"]],
)
def test_commands_take_a_ca_file(private_https, words):
    url, file = private_https
    words = [*words, "--server", url, "--ca-file", str(file)]
    done = CliRunner().invoke(main, words, input="v\na\nb\n", env={"LDPTEST_TOKEN": "token"})
    assert done.exit_code == 0, done.output
