"""Where a server listens, and the rule that beyond this machine it needs TLS."""

import ipaddress
import ssl
from dataclasses import dataclass

from wordloop.errors import InputError


@dataclass(frozen=True)
class Listener:
    host: str = "127.0.0.1"
    port: int | None = None
    """None takes the default port, or any free one if that is taken."""
    certificate: str | None = None
    key: str | None = None

    def tls(self) -> ssl.SSLContext | None:
        if not self.certificate:
            if not is_loopback(self.host):
                raise InputError(
                    f"Listening on {self.host} needs TLS, to protect passwords and because "
                    "browsers give no microphone without it. Give --certificate and --key."
                )
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(self.certificate, self.key)
        except OSError as error:
            raise InputError(
                f"{self.certificate} and its key cannot be used ({error}). "
                "Give a PEM certificate and its unencrypted PEM key."
            ) from error
        return context


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
