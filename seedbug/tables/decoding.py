"""Bytes to text: byte-order marks, UTF-16 without one, and legacy code pages."""

from __future__ import annotations

import codecs
import re

from seedbug.errors import SeedbugError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1250 cp1251 cp1252 cp1253 cp1254 cp1255 cp1256 cp1257 cp850 cp866 koi8_r mac_roman "
    "cp932 euc_jp gb18030 cp949 big5"
)
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}|[A-Za-z][ƒˆ†‡‰‹›˜¡¢£¤¥¦§¨¬¯±³¶¸¹¼½¾¿÷‚„][A-Za-z]|[a-z][ŠŽŸŒ]"
)
_REMEDY = "Save it as CSV in UTF-8."


def decode(data: bytes, source: str) -> str:
    """The text of a file."""
    encoding = _marked(data) or _unmarked_utf16(data)
    if encoding in (None, "utf-8"):
        text = _attempt(data, "utf-8")
        if text is None and b"\0" not in data:
            text = _mostly_utf8(data) or _legacy(data)
    else:
        text = _attempt(data, encoding)
    if text is None:
        raise SeedbugError(
            f"{source}: this is not a CSV, TSV, xlsx or JSON file, or it is damaged. {_REMEDY}"
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise SeedbugError(f"{source}, line {line}: a NUL character is not text. {_REMEDY}")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _mostly_utf8(data: bytes) -> str | None:
    """UTF-8 into which a few Windows-1252 characters were pasted."""
    sample = data[:1_000_000]
    valid = sample.decode("utf-8", "ignore")
    strays = len(sample) - len(valid.encode())
    if len(valid) - len(valid.encode("ascii", "ignore")) < max(strays, 1):
        return None
    pasted = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(pasted)


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero byte in UTF-16, always on the same side."""
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 8 or min(even, odd) > max(even, odd) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _legacy(data: bytes) -> str | None:
    """Windows-1252 where it reads well, since detectors misjudge a few accents among digits."""
    western = _attempt(data, "cp1252")
    if western is not None and not _NOT_WESTERN.search(western):
        return western
    import charset_normalizer

    telling = [cell for cell in re.split(rb"[,;\t\r\n]", data[:1_000_000]) if not cell.isascii()]
    sample = b" ".join(telling[:2000]) or data
    for match in charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES.split()):
        if (text := _attempt(data, match.encoding)) is not None:
            return text
    return western


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
