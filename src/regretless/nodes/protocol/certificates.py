"""Keys, signing requests and certificates: making them, and saying what is wrong with them."""

import datetime
import hashlib
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes, PublicKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from regretless.base.errors import InputError

DAYS = 3650
_CLOCK_SLACK = datetime.timedelta(days=1)
_PEM = serialization.Encoding.PEM
_USES = (ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH)
_FEWEST_RSA_BITS = 2048

SigningKey = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey
PublicKey = ec.EllipticCurvePublicKey | rsa.RSAPublicKey


class Credentials(NamedTuple):
    authority: Path
    """One or more trusted authorities."""
    certificate: Path
    """The node's own, followed by any intermediate ones."""
    key: Path


class Authority(NamedTuple):
    key: SigningKey
    certificate: x509.Certificate

    @classmethod
    def new(cls) -> Self:
        key, name = new_key(), _named(f"regretless cluster {secrets.token_hex(4)}")
        draft = (
            _draft(name, name, key.public_key(), _now() + datetime.timedelta(days=DAYS))
            .add_extension(x509.BasicConstraints(True, 0), True)
            .add_extension(_key_usage(authority=True), True)
        )
        return cls(key, draft.sign(key, hashes.SHA256()))

    @classmethod
    def read(cls, bundle: Path, key_file: Path) -> Self:
        key = read_key(key_file)
        own = [each for each in read_certificates(bundle) if each.public_key() == key.public_key()]
        if not own or not isinstance(key, SigningKey):
            raise InputError(f"{key_file} is not the key of an authority in {bundle}")
        if own[0].not_valid_after_utc < _now():
            raise InputError(
                f"the authority in {bundle} has expired; make another with "
                "`regretless members --new-authority`"
            )
        return cls(key, own[0])

    def issue(self, name: str, key: PublicKey, days: int = DAYS) -> x509.Certificate:
        """Return a certificate for both ends of a link, which does not outlast the authority."""
        wanted = _now() + datetime.timedelta(days=min(days, 10 * DAYS))
        last = min(wanted, self.certificate.not_valid_after_utc)
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        draft = (
            _draft(self.certificate.subject, _named(name), key, last)
            .add_extension(x509.BasicConstraints(False, None), True)
            .add_extension(_key_usage(authority=False), True)
            .add_extension(x509.ExtendedKeyUsage(_USES), False)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
            .add_extension(issuer, False)
        )
        return draft.sign(self.key, hashes.SHA256())


def _now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)


def _named(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _draft(
    issuer: x509.Name, subject: x509.Name, key: PublicKey, last: datetime.datetime
) -> x509.CertificateBuilder:
    return x509.CertificateBuilder(
        issuer_name=issuer,
        subject_name=subject,
        public_key=key,
        serial_number=x509.random_serial_number(),
        not_valid_before=(_now() - _CLOCK_SLACK).replace(tzinfo=None),
        not_valid_after=last.replace(tzinfo=None),
    ).add_extension(x509.SubjectKeyIdentifier.from_public_key(key), False)


def _key_usage(*, authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=authority,
        crl_sign=authority,
        encipher_only=False,
        decipher_only=False,
    )


def new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def key_text(key: PrivateKeyTypes) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def text_of(*signed: x509.Certificate | x509.CertificateSigningRequest) -> str:
    return "".join(each.public_bytes(_PEM).decode() for each in signed)


def signing_request(name: str, key: SigningKey) -> x509.CertificateSigningRequest:
    return (
        x509.CertificateSigningRequestBuilder(_named(name))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
        .add_extension(x509.ExtendedKeyUsage(_USES), False)
        .sign(key, hashes.SHA256())
    )


def fingerprint(key: PublicKeyTypes) -> str:
    """Return what two people can read to each other, to know that they mean one key."""
    form = serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    return hashlib.sha256(key.public_bytes(*form)).digest()[:16].hex(" ", 2)


def common_name(signed: x509.Certificate | x509.CertificateSigningRequest) -> str:
    parts = signed.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return ", ".join(str(part.value) for part in parts)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_key(path: Path) -> PrivateKeyTypes:
    content = _read(path)
    try:
        return serialization.load_pem_private_key(content, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{path} is no unencrypted key in PEM form") from None


def read_certificates(path: Path) -> list[x509.Certificate]:
    content = _read(path)
    try:
        return x509.load_pem_x509_certificates(content)
    except ValueError:
        raise InputError(f"{path} is no certificate in PEM form") from None


def read_request(path: Path) -> tuple[str, PublicKey]:
    """Return the name and the key that a signing request asks a certificate for."""
    content = _read(path)
    try:
        request = x509.load_pem_x509_csr(content)
        key, is_signed = request.public_key(), request.is_signature_valid
    except (ValueError, UnsupportedAlgorithm):
        raise InputError(
            f"{path} is no signing request in PEM form; `regretless key` writes one"
        ) from None
    if not is_signed:
        raise InputError(f"{path} was not signed by its own key, so it is damaged or forged")
    if isinstance(key, rsa.RSAPublicKey) and key.key_size >= _FEWEST_RSA_BITS:
        return common_name(request), key
    if isinstance(key, ec.EllipticCurvePublicKey) and key.curve.name in ("secp256r1", "secp384r1"):
        return common_name(request), key
    raise InputError(f"the key of {path} must be P-256, P-384, or RSA of at least 2,048 bits")


def require_usable(credentials: Credentials, name: str) -> datetime.datetime:
    """Name a fault here, since over the network it would show only as silence.

    Return when the first certificate on the way to an authority expires.
    """
    authorities = read_certificates(credentials.authority)
    path = credentials.certificate
    certificate, *intermediates = read_certificates(path)
    key = read_key(credentials.key)
    if credentials.key.stat().st_mode & 0o077:
        raise InputError(f"other users have access to {credentials.key}; give it mode 600")
    if key.public_key() != certificate.public_key():
        raise InputError(f"{credentials.key} is not the key of {path}")
    if common_name(certificate) != name:
        raise InputError(f"{path} is for {certificate.subject.rfc4514_string()}, not for {name}")
    for extension in certificate.extensions:
        uses = extension.value
        if isinstance(uses, x509.ExtendedKeyUsage) and not set(_USES) <= set(uses):
            raise InputError(f"{path} must allow both server and client authentication")
    chain = _chain(certificate, intermediates, authorities)
    if not chain:
        raise InputError(
            f"{path} was not issued by an authority in {credentials.authority}; if an intermediate "
            "authority issued it, append that one's certificate to it"
        )
    for link in chain:
        first, last = link.not_valid_before_utc, link.not_valid_after_utc
        if not first <= _now() <= last:
            what = path if link is certificate else f"the authority of {path}"
            raise InputError(f"{what} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}")
    return min(link.not_valid_after_utc for link in chain)


def _chain(
    certificate: x509.Certificate,
    intermediates: Sequence[x509.Certificate],
    authorities: Sequence[x509.Certificate],
) -> list[x509.Certificate]:
    """Return the certificates from this one up to an authority, or none.

    The library's own verifier would refuse the certificates of release 0.1.0, which name no key
    identifiers. This only explains: TLS does the checking that counts.
    """
    if issuers := [each for each in authorities if _has_issued(each, certificate)]:
        return [certificate, max(issuers, key=lambda each: each.not_valid_after_utc)]
    for issuer in intermediates:
        others = [each for each in intermediates if each is not issuer]
        if _has_issued(issuer, certificate) and (rest := _chain(issuer, others, authorities)):
            return [certificate, *rest]
    return []


def _has_issued(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
        return issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        return False
