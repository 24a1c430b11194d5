"""A container's health check: `python -m ispot_service.server.probe` succeeds if /healthz answers 200."""

import contextlib
import http.client
import os
import ssl
import sys


def is_healthy() -> bool:
    # Kubernetes sets ISPOT_PORT to an address, which the server ignores too.
    given = os.environ.get("ISPOT_PORT", "")
    port = int(given) if given.isdecimal() else 8765
    # The certificate is for the public name, and nothing is sent that needs protecting.
    any_certificate = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    any_certificate.check_hostname, any_certificate.verify_mode = False, ssl.CERT_NONE
    for connection in (
        http.client.HTTPConnection("127.0.0.1", port, timeout=8),
        http.client.HTTPSConnection("127.0.0.1", port, timeout=8, context=any_certificate),
    ):
        with contextlib.suppress(OSError, http.client.HTTPException), contextlib.closing(connection):
            connection.request("GET", "/healthz")
            return connection.getresponse().status == 200
    return False


if __name__ == "__main__":
    sys.exit(not is_healthy())
