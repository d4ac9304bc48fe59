"""Throw-away TLS credentials, so that nobody else can reach a cluster: whoever can, runs code as its owner.

One self-signed certificate is the authority and the identity of scheduler, workers and client alike.
`python -m capex.execution.dask.credentials FOLDER` writes cert.pem and key.pem there, for a job script.
"""

import os
import sys
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self

from capex.settings.cluster import Tls

_CLOCK_SKEW, _LIFETIME = timedelta(days=1), timedelta(days=365)


@dataclass(frozen=True)
class Credentials:
    """A certificate and its private key, as PEM text."""

    cert: str
    key: str = field(repr=False)

    @classmethod
    def create(cls) -> Self:
        """Make a certificate dated a day back, since a node whose clock is behind would refuse one dated now."""
        from cryptography import x509
        from cryptography.hazmat.primitives import hashes
        from cryptography.hazmat.primitives.asymmetric import ec
        from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

        key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "capex")])
        serial = x509.random_serial_number()
        request = x509.CertificateBuilder(name, name, key.public_key(), serial, now - _CLOCK_SKEW, now + _LIFETIME)
        return cls(
            request.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM).decode(),
            key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode(),
        )

    def write(self, folder: Path) -> Tls:
        """Write both to new files that only their owner can read."""
        for name, text in (("cert.pem", self.cert), ("key.pem", self.key)):
            with os.fdopen(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(text)
        return Tls(ca_file=folder / "cert.pem", cert=folder / "cert.pem", key=folder / "key.pem")

    def security(self) -> Any:
        return mutual_tls(self.cert, self.cert, self.key)


def mutual_tls(ca: str, cert: str, key: str | None) -> Any:
    """Return dask's `Security` for all roles, from paths or from PEM text."""
    from capex.execution.dask.tls import Security

    settings = {"tls_ca_file": ca}
    for role in ("client", "scheduler", "worker"):
        settings |= {f"tls_{role}_cert": cert} | ({f"tls_{role}_key": key} if key else {})
    return Security(require_encryption=True, **settings)


if __name__ == "__main__":
    Credentials.create().write(Path(sys.argv[1]))
