"""The journal's tables, and how a file is opened. docs/storage.md describes them for users."""

import io
import sqlite3
import zlib
from pathlib import Path

import numpy as np

from mtl_online.dsp.arrays import Array
from mtl_online.errors import MtlError

FORMAT_VERSION = 1
_APPLICATION_ID = 0x4D544C4A  # "MTLJ"

_TABLES = f"""
BEGIN;
CREATE TABLE trials (
    trial INTEGER PRIMARY KEY,  -- from 1 for cues, from -1 down for trials sent whole
    saved_at REAL NOT NULL,     -- Unix time
    label TEXT,
    probabilities TEXT NOT NULL,
    quality REAL,
    features BLOB               -- a cache: good for the decoder that state 'fitted' names
);
CREATE TABLE epochs (
    trial INTEGER PRIMARY KEY,
    cue_time REAL,
    channels TEXT NOT NULL,
    rate_hz REAL NOT NULL,
    true_rate_hz REAL NOT NULL,
    cue_index INTEGER NOT NULL,
    samples BLOB NOT NULL
);
CREATE TABLE steps (
    step INTEGER PRIMARY KEY,
    op TEXT NOT NULL,           -- decoded, labelled, reset, new_day or frozen
    trial INTEGER,
    label TEXT,
    flag INTEGER                -- labelled: it was learnt. frozen: it is.
);
CREATE TABLE state (key TEXT PRIMARY KEY, value);
CREATE TABLE requests (id TEXT PRIMARY KEY, digest TEXT NOT NULL, reply TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


def damaged(path: Path, cause: object) -> MtlError:
    return MtlError(
        f'journal "{path}" is damaged ({cause}) and has been left as it is: '
        "restore it from a backup, move it away, or use another --subject",
        "damaged_journal",
    )


def connect(path: Path) -> sqlite3.Connection:
    """Open a file that exists, and check that it is empty or a sound journal of a known format.

    It keeps SQLite's rollback journal, not a write-ahead log, so that copying the one file
    copies every trial.
    """
    uri = f"{path.absolute().as_uri()}?mode=rw".replace(
        "file://", "file:////", path.drive[:1] == "\\"
    )
    db = None
    try:
        db = sqlite3.connect(uri, uri=True, timeout=1.0, check_same_thread=False)
        db.execute("PRAGMA trusted_schema = OFF")
        db.execute("PRAGMA synchronous = FULL")
        _check(db, path)
    except (sqlite3.Error, MtlError) as error:
        if db:
            db.close()
        if isinstance(error, sqlite3.OperationalError):
            raise MtlError(f'cannot open journal "{path}": {error}', "journal_in_use") from error
        raise error if isinstance(error, MtlError) else damaged(path, error) from None
    return db


def _check(db: sqlite3.Connection, path: Path) -> None:
    if is_blank(db) and path.stat().st_size == 0:
        return
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise damaged(path, "it is not a journal of mtl-online")
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise MtlError(
            f'journal "{path}" has format version {version}, newer than the {FORMAT_VERSION} '
            "that this release reads: upgrade mtl-online",
            "newer_journal",
        )
    verdict = db.execute("PRAGMA quick_check(1)").fetchone()[0]
    if verdict != "ok":
        raise damaged(path, verdict.splitlines()[-1])


def is_blank(db: sqlite3.Connection) -> bool:
    return not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]


def create_tables(db: sqlite3.Connection) -> None:
    db.executescript(_TABLES)


def pack(values: Array, dtype: str) -> bytes:
    """The values, then their CRC-32: SQLite does not notice damage inside a value."""
    data = values.astype(dtype).tobytes()
    return data + zlib.crc32(data).to_bytes(4, "little")


def unpack(blob: bytes, dtype: str) -> Array:
    if zlib.crc32(blob[:-4]).to_bytes(4, "little") != blob[-4:]:
        raise ValueError("a trial fails its checksum")
    return np.frombuffer(blob[:-4], dtype).astype(np.float64)


def pack_state(state: dict[str, Array]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **state)
    return buffer.getvalue()


def unpack_state(blob: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
        return dict(archive)
