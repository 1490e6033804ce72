"""From a file of any kind to its table: text in UTF-8, a Sheet, or a Parquet file."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from dataclasses import replace
from typing import IO, Any

from ncgfast.tables.decoding import to_utf8
from ncgfast.tables.limits import check_size
from ncgfast.tables.parquet import Parquet
from ncgfast.tables.request import Note, Request
from ncgfast.tables.rows import up_to
from ncgfast.tables.workbooks import read_sheet

# By the file's first bytes, so that its name does not matter.
COMPRESSIONS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2,
    rb"\xfd7zXZ\x00": lzma,
}
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET = b"PAR1"
MOST_LINE_BYTES = 2**24
PIECE_BYTES = 2**22
TELLING_BYTES = 2**25  # after so many, the size of the whole is estimated


def read_text(stream: IO[bytes], request: Request, note: Note) -> tuple[bytes, Request]:
    """The text, and the request with whatever the kind of file settles."""
    data = _read_all(stream, stream)
    for start, module in COMPRESSIONS.items():
        if re.match(start, data):
            try:
                data = _read_all(module.open(packed := io.BytesIO(data)), packed)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise ValueError(f"the compressed file is damaged: {error}") from None
    if data.startswith(WORKBOOKS):
        return read_sheet(data, request, note), replace(request, delimiter=",")
    if request.sheet is not None:
        raise ValueError("--sheet is for workbooks, and this file is none")
    if data.startswith(PARQUET) and b"\0" in data:
        return Parquet(data).open(request, note), request
    return up_to(to_utf8(data, request.encoding, note), request.last_line), request


def _read_all(stream: IO[bytes], file: IO[bytes]) -> bytes:
    """In pieces, so that an endless line or an endless file is refused before it is all read."""
    whole, unbroken, length = io.BytesIO(), 0, 0
    if file.seekable():
        start, length = file.tell(), file.seek(0, io.SEEK_END)
        file.seek(start)
    while piece := stream.read(PIECE_BYTES):
        whole.write(piece)
        last_end = max(piece.rfind(b"\n"), piece.rfind(b"\r"))
        unbroken = unbroken + len(piece) if last_end < 0 else len(piece) - last_end
        if unbroken > MOST_LINE_BYTES and whole.getbuffer()[:4] != PARQUET:
            raise ValueError(f"a line is longer than the limit, {MOST_LINE_BYTES // 2**20} MiB")
        is_telling = length and whole.tell() >= TELLING_BYTES
        check_size(whole.tell() * (length / file.tell() if is_telling else 1))
    return whole.getvalue()
