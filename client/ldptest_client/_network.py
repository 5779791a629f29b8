"""Which proxy and which certificates a connection uses.

httpx would read these from the environment itself, but only both or neither, and it fails on
entries that other tools accept, even those that do not apply to this address.
"""

import ipaddress
import os
import re
import ssl
import urllib.request
from pathlib import Path

import httpx

from ldptest_protocol.errors import InvalidInputError

CaFile = str | os.PathLike[str] | None

_LOOPBACK = {"127.0.0.1", "::1", "localhost"}


def proxy_for(url: httpx.URL) -> httpx.Proxy | None:
    proxies = urllib.request.getproxies()
    scheme = url.scheme if proxies.get(url.scheme) else "all"
    address = proxies.get(scheme)
    exceptions = re.split(r"[\s,]+", proxies.get("no", "").lower())
    if not address or url.host in _LOOPBACK or any(_covers(each, url) for each in exceptions):
        return None
    try:
        proxy = httpx.Proxy(address if "://" in address else f"http://{address}")
        if proxy.url.host and (proxy.url.port or 0) < 2**16:
            return proxy
    except (ValueError, httpx.InvalidURL):
        pass
    # The address is not repeated, since it may hold a password.
    raise InvalidInputError(
        f"{scheme.upper()}_PROXY is not an http, https, socks5 or socks5h address. Mend it, or "
        f"add {url.host} to NO_PROXY."
    )


def _covers(exception: str, url: httpx.URL) -> bool:
    """Whether an entry of NO_PROXY names the host: as a domain, an address or a network."""
    name = exception.removeprefix(f"{url.scheme}://").removeprefix("all://").rstrip("/")
    name = name.removesuffix(f":{url.port or (443 if url.scheme == 'https' else 80)}").strip("[]")
    try:
        return ipaddress.ip_address(url.host) in ipaddress.ip_network(name, strict=False)
    except ValueError:
        domain = name.lstrip("*.")
        return name == "*" or (bool(domain) and f".{url.host}".endswith(f".{domain}"))


def certificates_for(url: httpx.URL, ca_file: CaFile) -> ssl.SSLContext:
    """Trust `ca_file`, or else SSL_CERT_FILE or SSL_CERT_DIR, or else the public authorities."""
    try:
        if ca_file is not None:
            return ssl.create_default_context(cafile=Path(ca_file).expanduser())
        if url.scheme == "https":
            return httpx.create_ssl_context()
    except (OSError, TypeError, ValueError) as error:
        source = "SSL_CERT_FILE" if ca_file is None else f"the CA file {ca_file}"
        raise InvalidInputError(f"cannot read certificates from {source}: {error}") from None
    # Plain http needs none, and loading them takes longer than answering.
    return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
