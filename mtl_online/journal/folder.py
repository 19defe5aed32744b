"""The state directory: where a subject's journal is, and that only one daemon has it."""

import re
import sqlite3
import unicodedata
from datetime import datetime
from pathlib import Path

from mtl_online.errors import MtlError, UsageError

_NAME = re.compile(r"\w([\w .-]{0,62}[\w-])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


def default_state_dir() -> Path:
    import platformdirs

    return platformdirs.user_data_path("mtl-online", appauthor=False)


def subject_name(text: str) -> str:
    """A name that is safe as a file's on every system, and cannot leave the directory."""
    name = unicodedata.normalize("NFC", text)
    if not _NAME.fullmatch(name) or _WINDOWS_DEVICE.fullmatch(name):
        raise UsageError(
            f"{text!r} cannot name a subject: use up to 64 letters, digits, spaces, - _ and ., "
            "begin with a letter or a digit, and avoid Windows device names",
            "bad_subject",
        )
    return name


def journal_path(state_dir: Path, subject: str) -> Path:
    return state_dir / f"{subject}.sqlite"


def new_subject(state_dir: Path) -> str:
    """A name from the date and the time that no journal has."""
    stem = name = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    count = 1
    while journal_path(state_dir, name).exists():
        count += 1
        name = f"{stem}_{count}"
    return name


def claim(state_dir: Path, subject: str) -> sqlite3.Connection:
    """Make the subject's journal if need be, and lock it until the result is closed.

    The lock is SQLite's own, on an empty file: it works on Windows, and dies with the process.
    """
    lock_path = state_dir / ".locks" / subject
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock_path.parent.mkdir(mode=0o700, exist_ok=True)
        for path in (lock_path, journal_path(state_dir, subject)):
            # Closing any handle on a file would drop the locks that this process has on it.
            if not path.exists():
                path.touch(mode=0o600)
    except OSError as error:
        raise MtlError(
            f'cannot keep a journal in "{state_dir}": {error.strerror}. Choose another --state-dir',
            "bad_state_dir",
        ) from error
    lock = sqlite3.connect(lock_path, timeout=0, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        raise MtlError(
            f'subject "{subject}" is in use by another daemon: stop it, or give another --subject',
            "subject_in_use",
        ) from error
    return lock
