"""From a file of any kind to a text table in UTF-8."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from dataclasses import replace
from typing import IO, Any

from ncgfast.runtime.machine import memory
from ncgfast.tables.decoding import to_utf8
from ncgfast.tables.request import Note, Request
from ncgfast.tables.typed import parquet_as_csv, workbook_as_csv

# By the file's first bytes, so that its name does not matter.
COMPRESSIONS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2,
    rb"\xfd7zXZ\x00": lzma,
}
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET = b"PAR1"
MOST_LINE_BYTES = 2**24
# The text, its numbers and the fit must all have room.
SHARE_OF_MEMORY = 0.25
PIECE_BYTES = 2**22


def read_text(stream: IO[bytes], request: Request, note: Note) -> tuple[bytes, Request]:
    """The text, and the request with whatever the kind of file settles."""
    data = _read_all(stream)
    for start, module in COMPRESSIONS.items():
        if re.match(start, data):
            try:
                data = _read_all(module.open(io.BytesIO(data)))
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise ValueError(f"the compressed file is damaged: {error}") from None
    if data.startswith(WORKBOOKS):
        return workbook_as_csv(data, request, note), replace(request, delimiter=",")
    if request.sheet is not None:
        raise ValueError("--sheet is for workbooks, and this file is none")
    if data.startswith(PARQUET) and b"\0" in data:
        return parquet_as_csv(data, request, note), replace(request, delimiter=",", skip=0)
    return to_utf8(data, request.encoding, note), request


def _read_all(stream: IO[bytes]) -> bytes:
    """In pieces, so that an endless line or an endless file is refused before it is all read."""
    whole, unbroken = io.BytesIO(), 0
    while piece := stream.read(PIECE_BYTES):
        whole.write(piece)
        last_end = max(piece.rfind(b"\n"), piece.rfind(b"\r"))
        unbroken = unbroken + len(piece) if last_end < 0 else len(piece) - last_end
        if unbroken > MOST_LINE_BYTES and whole.getbuffer()[:4] != PARQUET:
            raise ValueError(f"a line is longer than the limit, {MOST_LINE_BYTES // 2**20} MiB")
        if whole.tell() > SHARE_OF_MEMORY * memory():
            raise MemoryError(
                f"the table is over {whole.tell() / 1e9:.3g} GB, a quarter of the memory: "
                "fit a sample of its rows"
            )
    return whole.getvalue()
