"""From a file's bytes to its text."""

import codecs

from ncgfast.tables.request import Note

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
PADDING = b"\0\x1a"  # at the end; the second is DOS's end of file
# Instruments pad their titles with NUL. This sign replaces it, so that a cell with one is text.
NUL = "\N{SYMBOL FOR NULL}".encode()


def to_utf8(data: bytes, encoding: str | None, note: Note) -> bytes:
    """Recode `data`, finding the encoding if none is given."""
    encoding = encoding or _marked_encoding(data)
    if encoding or not data.isascii():
        data = _decode(data, encoding, note).lstrip("\ufeff").encode(errors="replace")
    return data.rstrip(PADDING).replace(b"\0", NUL)


def _decode(data: bytes, encoding: str | None, note: Note) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(f"line {line} is not valid {encoding}; set --encoding") from None
    # Code pages agree on digits and delimiters, so a wrong guess can only garble names.
    try:
        text, name = data.decode("cp1252"), "Windows-1252"
    except UnicodeDecodeError:
        text, name = data.decode("latin-1"), "Latin-1"
    note(f"the file is not UTF-8, and was read as {name}; if names look wrong, set --encoding")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for marks, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    # In UTF-16 without a mark, every digit has a zero byte, always on the same side.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > min(len(data), 4096) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
