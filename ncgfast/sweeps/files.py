"""Write files that appear whole or not at all, and that outlast a power cut."""

import errno
import os
import re
import uuid
from pathlib import Path

UNFINISHED = re.compile(r"\.[0-9a-f]{32}\.part")


def make_folder(folder: Path) -> None:
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in new:
        _sync_folder(path.parent)


def write(path: Path, content: bytes, *, replace: bool = True) -> None:
    """Without `replace`, a file that is there stays: of several writers, the first wins."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        temporary.write_bytes(content)
        _sync(temporary, os.O_RDWR)
        if replace:
            os.replace(temporary, path)
        else:
            _create(temporary, path)
        _sync_folder(path.parent)
    except OSError as error:
        reason = f"{error.strerror}; finished chunks are kept, so run again to resume"
        raise OSError(error.errno, reason, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def _create(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)  # unlike a rename, it fails if the name is taken
    except OSError:
        if not path.exists():  # then the file system has no hard links
            os.replace(temporary, path)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _sync_folder(folder: Path) -> None:
    """A file's name is kept by its folder, which needs a sync of its own."""
    try:
        _sync(folder, os.O_RDONLY)
    except OSError as error:
        # Windows cannot open a folder, and some network file systems cannot sync one.
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise
