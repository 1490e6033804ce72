"""What a folder says of its sweep, and the checksums that tie chunks to that sweep."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ncgfast._checks import as_integer
from ncgfast.sweeps.builds import Build

VERSION = 2
OPENING = b'{\n "version": '  # of every manifest
FORMAT_1_BUILD = Build(release="0.1.0")  # the only release that wrote it


class DamagedManifestError(ValueError):
    """The file is no manifest of any format version."""


@dataclass(frozen=True)
class Manifest:
    sweep: dict[str, Any]  # data, count, settings and grid: all that tells one sweep from another
    builds: tuple[Build, ...] = ()
    chunk_size: int | None = None  # of a sweep begun in format 1, whose checksums cover it

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            fields = json.loads(path.read_bytes())
            version = fields["version"]
        except FileNotFoundError:
            reason = f"{path.parent} holds no sweep: it has no {path.name}"
            raise FileNotFoundError(reason) from None
        except (ValueError, KeyError, TypeError):
            raise DamagedManifestError(
                f"{path} is damaged, or not ours. Run the same sweep again to mend it"
            ) from None
        if version not in (1, VERSION):
            raise ValueError(f"{path.parent} has format version {version}: upgrade ncgfast")
        try:
            return cls._from_fields(fields)
        except (ValueError, KeyError, TypeError) as error:
            reason = f"{path} is damaged, as it breaks format version {version}: {error}"
            raise ValueError(reason) from None

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> "Manifest":
        sweep = {
            "data": fields["data"],
            "count": as_integer("count", fields["count"], 1),
            "settings": [dict(setting) for setting in fields["settings"]],
            "grid": list(fields["grid"]),
        }
        size = as_integer("chunk_size", fields["chunk_size"], 1) if "chunk_size" in fields else None
        if fields["version"] == 1:
            return cls(sweep, (FORMAT_1_BUILD,), size)
        return cls(sweep, tuple(Build(**build) for build in fields["builds"]), size)

    def encode(self) -> bytes:
        fields = {"version": VERSION, **self.sweep, "builds": [b._asdict() for b in self.builds]}
        if self.chunk_size is not None:
            fields["chunk_size"] = self.chunk_size
        return json.dumps(fields, indent=1).encode()

    def chunk_names(self, first: int, content: bytes) -> Iterator[str]:
        """Those that an undamaged chunk of this sweep may have. A new chunk gets the first."""
        for key in self._keys:
            digest = hashlib.sha256(b"%b%d%b" % (key, first, content)).hexdigest()
            yield f"chunk-{first:010}-{digest[:16]}.csv"

    @cached_property
    def _keys(self) -> list[bytes]:
        """What checksums cover beside the chunk: in this format, and then in format 1."""
        covered = [self.sweep]
        if self.chunk_size is not None:
            covered.append({**self.sweep, "version": 1, "chunk_size": self.chunk_size})
        return [json.dumps(fields, sort_keys=True).encode() for fields in covered]
