"""What is kept between runs: a commit's outcomes, and the reference solutions."""

import hashlib
import pickle
import platform
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import scipy

ROOT = Path(__file__).resolve().parents[2]
FILE = ROOT / "build/answers/kept.sqlite"


@cache
def fingerprint(*files):
    """It changes with the text of these files, and with the libraries that they run on."""
    texts = [(ROOT / file).read_text() for file in files]
    setting = platform.python_version(), platform.machine(), np.__version__, scipy.__version__
    return hashlib.sha256(repr((texts, setting)).encode()).hexdigest()[:16]


def execute(statement, *values):
    """On a connection of its own, since several threads and processes share the file."""
    FILE.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(FILE, timeout=60, isolation_level=None)) as database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute("CREATE TABLE IF NOT EXISTS kept (key TEXT PRIMARY KEY, value BLOB)")
        return database.execute(statement, values).fetchone()


def kept(key, compute, worth_keeping=lambda value: True):
    """The value of `compute()`, from an earlier run if there was one."""
    if row := execute("SELECT value FROM kept WHERE key = ?", repr(key)):
        return pickle.loads(row[0])
    value = compute()
    if worth_keeping(value):
        execute("INSERT OR REPLACE INTO kept VALUES (?, ?)", repr(key), pickle.dumps(value))
    return value
