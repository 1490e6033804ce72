"""A sweep's folder. docs/sweeps.md gives the format."""

import hashlib
import io
import json
import os
import re
import uuid
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import as_integer
from ncgfast.sweeps.instances import OUTCOME
from ncgfast.sweeps.table import as_columns

VERSION = 1
MANIFEST = "sweep.json"
_CHUNK = re.compile(r"chunk-(\d+)-[0-9a-f]{16}\.csv")
_UNFINISHED = re.compile(r"\.[0-9a-f]{32}\.part")


def _write(path: Path, content: bytes) -> None:
    """A file appears whole or not at all."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        temporary.write_bytes(content)
        os.replace(temporary, path)
    except OSError as error:
        reason = f"{error.strerror}; finished chunks are kept, so run again to resume"
        raise OSError(error.errno, reason, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        """Open the sweep in `folder`."""
        self.folder = Path(folder)
        try:
            self.manifest = json.loads((self.folder / MANIFEST).read_bytes())
            version = self.manifest["version"]
            if version == VERSION:
                self.settings, self.names = self.manifest["settings"], self.manifest["grid"]
                self.count = as_integer("count", self.manifest["count"], 0)
                self.chunk_size = as_integer("chunk_size", self.manifest["chunk_size"], 1)
        except FileNotFoundError:
            raise FileNotFoundError(f"{self.folder} holds no sweep: it has no {MANIFEST}") from None
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{self.folder / MANIFEST} is damaged, or not ours") from None
        if version != VERSION:
            raise ValueError(f"{self.folder} has format version {version}: upgrade ncgfast")
        self.key = json.dumps(self.manifest, sort_keys=True).encode()
        self.files: dict[int, list[Path]] = {}
        for path in self.folder.iterdir():
            if match := _CHUNK.fullmatch(path.name):
                self.files.setdefault(int(match[1]), []).append(path)

    @classmethod
    def claim(cls, out: str | os.PathLike[str], sweep: dict[str, Any], chunk_size: int) -> "Store":
        """Start `sweep` in an empty folder, or resume it. Any other folder is left alone."""
        folder = Path(out)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MANIFEST).exists():
            if any(not _UNFINISHED.fullmatch(path.name) for path in folder.iterdir()):
                raise ValueError(f"{folder} holds other files and no sweep: choose another folder")
            manifest = {"version": VERSION, **sweep, "chunk_size": chunk_size}
            _write(folder / MANIFEST, json.dumps(manifest, indent=1).encode())
        store = cls(folder)
        if changed := [name for name in sweep if store.manifest.get(name) != sweep[name]]:
            raise ValueError(
                f"{folder} holds another sweep, with other {' and '.join(changed)}: "
                "choose another folder"
            )
        return store

    def _name(self, first: int, content: bytes) -> str:
        signed = b"%b%d%b" % (self.key, first, content)
        return f"chunk-{first:010}-{hashlib.sha256(signed).hexdigest()[:16]}.csv"

    def write(self, first: int, outcomes: NDArray[Any]) -> None:
        # Cells are numbers and the names of options, so none needs quoting.
        columns = as_columns(outcomes, self.settings, self.names, first)
        cells = zip(*(map(str, column.tolist()) for column in columns.values()), strict=True)
        text = "\n".join(map(",".join, [tuple(columns), *cells])) + "\n"
        content = text.replace("None", "").encode()
        name = self._name(first, content)
        _write(self.folder / name, content)
        for damaged in self.files.pop(first, []):
            if damaged.name != name:
                damaged.unlink(missing_ok=True)

    def read(self, first: int) -> NDArray[Any] | None:
        """The outcomes of a chunk, or None if it is missing or damaged."""
        for path in self.files.get(first, []):
            content = path.read_bytes()
            if path.name == self._name(first, content):
                text, last = io.StringIO(content.decode()), range(-len(OUTCOME.descr), 0)
                return np.loadtxt(text, OUTCOME, delimiter=",", skiprows=1, usecols=last, ndmin=1)
        return None
