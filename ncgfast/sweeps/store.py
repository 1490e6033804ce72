"""A sweep's folder. docs/sweeps.md gives the format."""

import io
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast.sweeps import files
from ncgfast.sweeps.builds import Build
from ncgfast.sweeps.instances import outcome_type
from ncgfast.sweeps.manifest import OPENING, DamagedManifestError, Manifest
from ncgfast.sweeps.table import Columns

MANIFEST = "sweep.json"
_CHUNK = re.compile(r"chunk-(\d+)-[0-9a-f]{16}\.csv")


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        """Open the sweep in `folder`."""
        self.folder = Path(folder)
        self.manifest = Manifest.read(self.folder / MANIFEST)

    @classmethod
    def claim(cls, out: str | os.PathLike[str], sweep: dict[str, Any], chunk_size: int) -> "Store":
        """Start `sweep` in an empty folder, or resume it. Any other folder is left alone."""
        folder = Path(out)
        files.make_folder(folder)
        # Listed first, so that a writer who starts now cannot seem to have lost its manifest.
        paths = list(folder.iterdir())
        try:
            Manifest.read(folder / MANIFEST)
        except (FileNotFoundError, DamagedManifestError):
            manifest = (
                _recover(paths, sweep, chunk_size)
                or _recover(paths, _unsampled(sweep), chunk_size)
                or _begin(folder, paths, sweep)
            )
            files.write(folder / MANIFEST, manifest.encode(), replace=folder / MANIFEST in paths)
        store = cls(folder)
        stored = store.manifest.sweep["data"]
        store._require(sweep if "samples" in stored else _unsampled(sweep))
        if "samples" not in stored and set(stored.get("values", ())) == {"nan"}:
            warnings.warn(
                f"{folder} knows its function only by values that are NaN, so it cannot tell "
                "whether this is the same one. If in doubt, choose another folder",
                RuntimeWarning,
                stacklevel=3,
            )
        return store

    @property
    def kept(self) -> int:
        """How many entries of x each row has."""
        return self.manifest.sweep["data"].get("keep_x", 0)

    def _require(self, sweep: dict[str, Any]) -> None:
        stored = self.manifest.sweep
        if changed := " and ".join(name for name in sweep if stored[name] != sweep[name]):
            other = _what_differs(stored["data"], sweep["data"]) if changed == "data" else changed
            raise ValueError(
                f"{self.folder} holds another sweep, with other {other}: choose another folder"
            )

    def read(self, *, delete_damaged: bool = False) -> Iterator[tuple[int, NDArray[Any]]]:
        """The first instance and the outcomes of each good chunk. Chunks may overlap."""
        outcome = outcome_type(self.kept)
        last = range(-len(outcome.descr), 0)
        for path, first, content in _chunks(self.folder.iterdir()):
            if path.name in self.manifest.chunk_names(first, content):
                text = io.StringIO(content.decode())
                rows = np.loadtxt(text, outcome, delimiter=",", skiprows=1, usecols=last, ndmin=1)
                yield first, rows
            elif delete_damaged:
                path.unlink(missing_ok=True)

    def write(self, first: int, columns: Columns, build: Build) -> None:
        self._record(build)
        # Cells are numbers and the names of options, so none needs quoting.
        cells = zip(*(map(str, column.tolist()) for column in columns.values()), strict=True)
        text = "\n".join(map(",".join, [tuple(columns), *cells])) + "\n"
        content = text.replace("None", "").encode()
        files.write(self.folder / next(self.manifest.chunk_names(first, content)), content)

    def _record(self, build: Build) -> None:
        """Add `build` to the manifest, which a second writer may have changed."""
        sweep = self.manifest.sweep
        self.manifest = Manifest.read(self.folder / MANIFEST)
        self._require(sweep)
        if build not in self.manifest.builds:
            self.manifest = replace(self.manifest, builds=(*self.manifest.builds, build))
            files.write(self.folder / MANIFEST, self.manifest.encode())


def _unsampled(sweep: dict[str, Any]) -> dict[str, Any]:
    """As a folder of release 0.2.0 describes it: with a function's first values alone."""
    return sweep | {"data": {k: v for k, v in sweep["data"].items() if k != "samples"}}


def _what_differs(stored: dict[str, Any], given: dict[str, Any]) -> str:
    names = sorted(name for name in stored | given if stored.get(name) != given.get(name))
    if {"values", "samples"} & set(names):
        return "data, or another function"
    return f"data ({', '.join(names)})"


def _chunks(paths: Iterable[Path]) -> Iterator[tuple[Path, int, bytes]]:
    """The path, first instance and content of each file that is named as a chunk."""
    for path in sorted(paths):
        if match := _CHUNK.fullmatch(path.name):
            with suppress(FileNotFoundError):  # a second writer deleted it as damaged
                yield path, int(match[1]), path.read_bytes()


def _recover(paths: list[Path], sweep: dict[str, Any], chunk_size: int) -> Manifest | None:
    """The lost manifest of a folder, if a chunk's checksum proves that it holds `sweep`."""
    plain, recovered = Manifest(sweep, builds=(Build(),)), None
    for path, first, content in _chunks(paths):
        if path.name in plain.chunk_names(first, content):
            recovered = plain
            continue
        # Format 1 needs the chunk size: that of this chunk, or if it is the last, of the call.
        for size in (content.count(b"\n") - 1) // len(sweep["settings"]), chunk_size:
            manifest = replace(plain, chunk_size=size)
            if path.name in manifest.chunk_names(first, content):
                return manifest
    return recovered


def _begin(folder: Path, paths: list[Path], sweep: dict[str, Any]) -> Manifest:
    """A new manifest, if the folder holds nothing that could be another's."""
    if not all(map(_is_debris, paths)):
        raise ValueError(
            f"{folder} holds other files, and its {MANIFEST} is missing or damaged: "
            "choose another folder"
        )
    return Manifest(sweep)


def _is_debris(path: Path) -> bool:
    """Whether it is a file of ours that a kill or a power cut left short, or full of zeros."""
    if path.name == MANIFEST:
        return OPENING.startswith(path.read_bytes().rstrip(b"\0")[: len(OPENING)])
    if _CHUNK.fullmatch(path.name):
        return not path.read_bytes().rstrip(b"\0")
    return bool(files.UNFINISHED.fullmatch(path.name))
