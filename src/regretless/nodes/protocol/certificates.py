"""A cluster's own certificate authority, and a key and certificate for each node."""

import datetime
import secrets
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from regretless.base.errors import InputError

_LIFETIME = datetime.timedelta(days=3650)
_CLOCK_SLACK = datetime.timedelta(days=1)
_PEM = serialization.Encoding.PEM


class Credentials(NamedTuple):
    authority: Path
    certificate: Path
    key: Path


class Issued(NamedTuple):
    """Both in PEM."""

    certificate: bytes
    key: bytes


class Authority:
    def __init__(self) -> None:
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _named(f"regretless cluster {secrets.token_hex(4)}")
        draft = self._draft(self._name, self._key)
        self.own = self._signed(
            draft.add_extension(x509.BasicConstraints(True, 0), True), self._key
        )

    def issue(self, name: str) -> Issued:
        """Return a certificate that is good for both ends of a link."""
        key = ec.generate_private_key(ec.SECP256R1())
        uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        draft = (
            self._draft(_named(name), key)
            .add_extension(x509.BasicConstraints(False, None), True)
            .add_extension(x509.ExtendedKeyUsage(uses), False)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
        )
        return self._signed(draft, key)

    def _draft(
        self, subject: x509.Name, key: ec.EllipticCurvePrivateKey
    ) -> x509.CertificateBuilder:
        now = datetime.datetime.now(datetime.UTC)
        return x509.CertificateBuilder(
            issuer_name=self._name,
            subject_name=subject,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=(now - _CLOCK_SLACK).replace(tzinfo=None),
            not_valid_after=(now + _LIFETIME).replace(tzinfo=None),
        )

    def _signed(self, draft: x509.CertificateBuilder, key: ec.EllipticCurvePrivateKey) -> Issued:
        form = serialization.PrivateFormat.PKCS8
        return Issued(
            draft.sign(self._key, hashes.SHA256()).public_bytes(_PEM),
            key.private_bytes(_PEM, form, serialization.NoEncryption()),
        )


def _named(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def require_usable(credentials: Credentials, name: str) -> None:
    """Name a fault here, since over the network it would show only as silence."""
    authority, certificate = map(_certificate, credentials[:2])
    try:
        key = serialization.load_pem_private_key(_read(credentials.key), None)
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(f"{credentials.key} is no unencrypted key in PEM form") from None
    if credentials.key.stat().st_mode & 0o077:
        raise InputError(f"other users have access to {credentials.key}; give it mode 600")
    path = credentials.certificate
    if key.public_key() != certificate.public_key():
        raise InputError(f"{credentials.key} is not the key of {path}")
    names = [part.value for part in certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)]
    if names != [name]:
        raise InputError(f"{path} is for {certificate.subject.rfc4514_string()}, not for {name}")
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature):
        raise InputError(
            f"{path} was not issued by the authority {credentials.authority}"
        ) from None
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= datetime.datetime.now(datetime.UTC) <= last:
        raise InputError(f"{path} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _certificate(path: Path) -> x509.Certificate:
    content = _read(path)
    try:
        return x509.load_pem_x509_certificate(content)
    except ValueError:
        raise InputError(f"{path} is no certificate in PEM form") from None
