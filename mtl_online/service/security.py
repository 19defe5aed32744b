"""Who may connect: this machine, or holders of a CURVE key on the allow-list."""

import ipaddress
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq

from mtl_online.config import Settings
from mtl_online.errors import MtlError, UsageError

Context = zmq.Context[zmq.Socket[bytes]]
_ALLOWED = "allowed"


def is_local(address: str) -> bool:
    if address.startswith("ipc://"):
        return True
    host = address.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_addresses(settings: Settings) -> None:
    for flag, address in (("--pub", settings.pub), ("--control", settings.control)):
        if not (is_local(address) or settings.keys or settings.insecure):
            raise UsageError(
                f"{flag} {address} can be reached from other machines, and EEG is personal data: "
                "add --keys DIR (made by `mtl-online keys DIR`), or --insecure"
            )


def make_keys(folder: Path) -> None:
    """Write a server's and a client's keys, and the allow-list. Nothing is overwritten."""
    from zmq.auth.certs import create_certificates

    if existing := next(folder.glob("*.key*"), None):
        raise MtlError(f'"{existing}" exists already: choose an empty folder')
    umask = os.umask(0o077)
    try:
        (folder / _ALLOWED).mkdir(parents=True, exist_ok=True)
        create_certificates(folder, "server")
        public, _ = create_certificates(folder, "client")
        shutil.copy(public, folder / _ALLOWED)
    except OSError as error:
        raise MtlError(f'cannot write keys to "{folder}": {error.strerror}') from error
    finally:
        os.umask(umask)


def server_options(keys: Path | None) -> dict[int, bytes | int]:
    """The socket options that make a CURVE server. Raises if the keys are not usable."""
    if keys is None:
        return {}
    from zmq.auth.certs import load_certificate, load_certificates

    try:
        _, secret = load_certificate(keys / "server.key_secret")
        if secret is None or len(secret) != 40:
            raise ValueError("server.key_secret holds no secret key")
        if not load_certificates(keys / _ALLOWED):
            raise ValueError(f"no client's key is in its folder {_ALLOWED}")
    except (OSError, ValueError) as error:
        raise UsageError(
            f'the keys in "{keys}" cannot be used ({error}): make them with `mtl-online keys DIR`'
        ) from error
    return {zmq.CURVE_SERVER: 1, zmq.CURVE_SECRETKEY: secret}


@contextmanager
def allow_list(context: Context, keys: Path | None) -> Iterator[None]:
    """CURVE alone would admit anyone who has the server's public key."""
    if keys is None:
        yield
        return
    from zmq.auth.thread import ThreadAuthenticator

    authenticator = ThreadAuthenticator(context)
    authenticator.start()
    try:
        authenticator.configure_curve(domain="*", location=str(keys / _ALLOWED))
        yield
    finally:
        authenticator.stop()
