"""Text, in whichever encoding it was saved."""

import codecs

from .errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def decoded(data: bytes, *, is_excerpt: bool = False) -> str:
    """The text, without its byte-order mark and with Unix line ends.

    An excerpt may be cut anywhere, or run into binary data, and is never refused.
    """
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = _wide_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding, "replace" if is_excerpt else "strict")
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in data:
            raise InputError("is not a text file. Save it as UTF-8.") from None
        # Windows' Western code page. A wrong guess spoils only a unit or a name, which is refused.
        text = data.decode("cp1252", errors="replace")
    # DOS ends a file with Ctrl-Z, and a line end that is converted twice has two returns.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_wide(data: bytes) -> bool:
    """Whether the data begin as UTF-16 or UTF-32 does."""
    return _wide_encoding(data) is not None


def _wide_encoding(data: bytes) -> str | None:
    marked = (encoding for mark, encoding in _MARKS if data.startswith(mark))
    unmarked = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else None
    return next(marked, unmarked)
