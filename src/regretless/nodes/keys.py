"""The files of keys and certificates: at a site, and in the folder of the cluster's authority."""

import datetime
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from regretless.base.errors import InputError, RegretlessError, require_count
from regretless.base.files import write_text
from regretless.nodes.config import Tls, read_configs, write_configs
from regretless.nodes.extra import require_extra
from regretless.nodes.protocol.addresses import node_name

AUTHORITY, _AUTHORITY_KEY = "ca.pem", "ca.key"
_NEXT = ".new"
"""Ends the name of a key that waits for its certificate, while the old one still serves."""
_NAME = re.compile(r"node-(\d{1,9})")


class KeyFile(NamedTuple):
    """A signing request or a certificate that has been written.

    Attributes:
        path: the file, which is public and may be sent by any means.
        fingerprint: of the key. The site and the authority compare theirs, say by telephone.
        expires: when a certificate ends, or None for a request.

    Examples:
        >>> rl.make_key("site", node=0).path.name
        'node-0.csr'
    """

    path: Path
    fingerprint: str
    expires: datetime.datetime | None = None


def make_key(folder: str | Path, *, node: int, replace: bool = False) -> KeyFile:
    """Make a site's private key and a request to sign it, as `regretless key` does.

    A key that is there already is kept, and only the request is written again.

    Args:
        folder: the site's folder, which will also hold its node's configuration.
        node: the site's number in the cluster.
        replace: make a new key beside the present one. The node changes to it at its first start
            with the new certificate.

    Returns:
        The request, to be sent to whoever holds the cluster's authority.

    Raises:
        RegretlessError: if the folder cannot be written to.

    Examples:
        >>> request = rl.make_key("site", node=2)
        >>> sorted(path.name for path in request.path.parent.glob("node-2.*"))
        ['node-2.csr', 'node-2.key']
    """
    require_extra()
    from regretless.nodes.protocol import certificates

    require_count("--node", node, least=0)
    name, folder = node_name(node), Path(folder)
    path, waiting = folder / f"{name}.key", folder / f"{name}.key{_NEXT}"
    if waiting.exists() or (replace and path.exists()):
        path = waiting
    if not path.exists():
        _write_secret(path, certificates.key_text(certificates.new_key()))
    key = certificates.read_key(path)
    if not isinstance(key, certificates.SigningKey):
        raise InputError(f"{path} is neither an elliptic-curve nor an RSA key")
    request = folder / f"{name}.csr"
    write_text(request, certificates.text_of(certificates.signing_request(name, key)))
    return KeyFile(request, certificates.fingerprint(key.public_key()))


def sign_request(
    folder: str | Path, request: str | Path, *, days: int | None = None, revoke_old: bool = False
) -> KeyFile:
    """Issue the certificate that a site has asked for, as `regretless sign` does.

    Args:
        folder: the cluster's folder, with its authority's key.
        request: the file that `make_key` wrote at the site.
        days: how long the certificate lasts. By default, as long as the authority.
        revoke_old: also shut out the site's earlier certificates, as after a theft of its key.
            This changes the configurations of the site and its neighbours, which need the new ones.

    Returns:
        The certificate, to be sent back to the site.

    Raises:
        InputError: if the request is damaged, or is not for a member of the cluster.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("schema.json").write_text(
        ...     '{"target": {"name": "y", "scale": 1}, "columns": [{"name": "x", "scale": 1}]}'
        ... )
        >>> _ = rl.write_cluster("net", nodes=2, schema="schema.json", site_keys=True)
        >>> rl.sign_request("net", rl.make_key("site", node=1).path).path.name
        'node-1.pem'
    """
    require_extra()
    from regretless.nodes.protocol import certificates

    days = certificates.DAYS if days is None else days
    require_count("--days", days)
    folder, configs = Path(folder), read_configs(Path(folder))
    asked, key = certificates.read_request(Path(request))
    match = _NAME.fullmatch(asked)
    if match is None or (node := int(match[1])) not in configs:
        raise InputError(
            f"{request} asks for the name {asked[:60]!r}, but the members of {folder} are "
            f"{', '.join(map(node_name, configs))}"
        )
    if (tls := configs[node].tls) is None:
        raise InputError(f"the cluster in {folder} does not use TLS")
    authority = certificates.Authority.read(folder / AUTHORITY, folder / _AUTHORITY_KEY)
    name, path = tls.name_of(node), folder / f"{node_name(node)}.pem"
    if revoke_old:
        if path.exists() and certificates.read_certificates(path)[0].public_key() == key:
            raise InputError(
                f"{request} is for the very key that is to be revoked; the site makes another "
                "with `regretless key --replace`"
            )
        # Zenoh admits a peer by the name in its certificate, and knows no revocation list.
        serial = name.rpartition(".")[2]
        name = f"{node_name(node)}.{int(serial) + 1 if serial.isdecimal() else 2}"
        write_configs(folder, [each.naming(node, name) for each in configs.values()])
    certificate = authority.issue(name, key, days)
    write_text(path, certificates.text_of(certificate))
    return KeyFile(path, certificates.fingerprint(key), certificate.not_valid_after_utc)


def write_authority(folder: Path) -> None:
    """Make a new authority. Earlier ones stay in the bundle, so their certificates still serve."""
    from regretless.nodes.protocol import certificates

    bundle, key_file = folder / AUTHORITY, folder / _AUTHORITY_KEY
    earlier = certificates.read_certificates(bundle) if bundle.exists() else []
    authority, waiting = certificates.Authority.new(), folder / f"{_AUTHORITY_KEY}{_NEXT}"
    waiting.unlink(missing_ok=True)
    _write_secret(waiting, certificates.key_text(authority.key))
    write_text(bundle, certificates.text_of(authority.certificate, *earlier))
    waiting.replace(key_file)


def write_trial_keys(folder: Path, nodes: Iterable[int]) -> None:
    """Make nodes' keys beside the authority's, where whoever holds the folder knows them all."""
    from regretless.nodes.protocol import certificates

    authority = certificates.Authority.read(folder / AUTHORITY, folder / _AUTHORITY_KEY)
    for name in map(node_name, nodes):
        key = certificates.new_key()
        _write_secret(folder / f"{name}.key", certificates.key_text(key))
        certificate = authority.issue(name, key.public_key())
        write_text(folder / f"{name}.pem", certificates.text_of(certificate))


def take_up_new_key(home: Path, tls: Tls) -> None:
    """Put a waiting key in the place of the old one, if its certificate has come."""
    from regretless.nodes.protocol import certificates

    waiting = home / f"{tls.key}{_NEXT}"
    if not waiting.exists():
        return
    certified = certificates.read_certificates(home / tls.certificate)[0].public_key()
    if certificates.read_key(waiting).public_key() == certified:
        try:
            waiting.replace(home / tls.key)
        except OSError as error:
            raise RegretlessError(
                f"cannot rename {waiting} to {tls.key}: {error.strerror}; rename it yourself"
            ) from None


def _write_secret(path: Path, content: bytes) -> None:
    """The file has its mode from the start, so nobody else can have opened it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise RegretlessError(f"cannot write {path}: {error.strerror}") from None
