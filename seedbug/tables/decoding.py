"""Bytes to text: byte-order marks, UTF-16 without one, and legacy code pages."""

from __future__ import annotations

import codecs
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.tables.cells import quoted
from seedbug.tables.code_pages import ranked_code_pages

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FAMILIAR_NAMES = {
    "cp932": "Shift-JIS",
    "gb18030": "GBK",
    "cp949": "EUC-KR",
    "cp950": "Big5",
    "koi8_r": "KOI8-R",
    "euc_jp": "EUC-JP",
    "iso8859_2": "ISO-8859-2",
}
# Windows writes these supersets under the standards' names.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gb18030", "euc_kr": "cp949", "big5": "cp950"}
_REMEDY = "Save it as CSV in UTF-8, or pass --encoding."


class Decoded(NamedTuple):
    """A file's text. `guess` names its encoding if that had to be guessed."""

    text: str
    guess: str | None = None


def decode(data: bytes, source: str, encoding: str | None = None) -> Decoded:
    """The text of a file. `encoding` is the user's choice, which a byte-order mark overrides."""
    chosen = _codec(encoding) if encoding else None
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if chosen and not marked:
        decoded: Decoded | None = Decoded(_decode_as(data, chosen, source))
    else:
        decoded = _detect(data, marked or _unmarked_utf16(data) or "utf-8")
    if decoded is None:
        raise SeedbugError(
            f"{source}: this is not a CSV, TSV, xlsx or JSON file, or it is damaged. {_REMEDY}"
        )
    text = decoded.text
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise SeedbugError(f"{source}, line {line}: a NUL character is not text. {_REMEDY}")
    return Decoded(text.lstrip("\ufeff").removesuffix("\x1a"), decoded.guess)


def _codec(encoding: str) -> str:
    try:
        "".encode(encoding)  # This also refuses codecs that are not for text, such as base64.
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise SeedbugError(
            f"--encoding: {quoted(encoding)} is not known. "
            "Give a name such as utf-8, windows-1252, shift-jis or gbk."
        ) from None
    return _SUPERSETS.get(name, name)


def _decode_as(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise SeedbugError(
            f"{source}, line {line}: this is not {_familiar(encoding)} text. "
            "Pass another --encoding, or leave it out."
        ) from None


def _detect(data: bytes, likely: str) -> Decoded | None:
    if (text := _attempt(data, likely)) is not None:
        return Decoded(text)
    if likely != "utf-8" or b"\0" in data:
        return None
    if (text := _mostly_utf8(data)) is not None:
        return Decoded(text, "UTF-8 with some Windows-1252")
    for code_page in ranked_code_pages(data):
        if (text := _attempt(data, code_page)) is not None:
            return Decoded(text, _familiar(code_page))
    return None


def _mostly_utf8(data: bytes) -> str | None:
    """Decode UTF-8 into which a few Windows-1252 characters were pasted.

    Pairs of bytes in Asian code pages often pass for UTF-8 by chance, but their strays come in
    runs, whereas a pasted accent stands between ASCII letters.
    """
    sample = data[:1_000_000].decode("utf-8", "surrogateescape")
    strays = [i for i, character in enumerate(sample) if "\udc80" <= character <= "\udcff"]
    valid = len(sample) - len(sample.encode("ascii", "ignore")) - len(strays)
    alone = sum((sample[i - 1 : i] + sample[i + 1 : i + 2]).isascii() for i in strays)
    if valid < max(len(strays), 1) or (2 * alone < len(strays) and valid < 10 * len(strays)):
        return None
    pasted = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(pasted)


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by its zero bytes, which digits and separators all have on one side."""
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 8 or min(even, odd) > max(even, odd) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _familiar(codec: str) -> str:
    return _FAMILIAR_NAMES.get(codec) or codec.replace("cp125", "Windows-125")


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
