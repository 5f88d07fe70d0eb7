"""Text, in whichever encoding it was saved."""

import codecs

from .errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def decoded(data: bytes) -> str:
    marked = (encoding for mark, encoding in _MARKS if data.startswith(mark))
    unmarked = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else "utf-8"
    encoding = next(marked, unmarked)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in data:
            raise InputError("is not a text file. Save the case as UTF-8.") from None
        # Windows' Western code page. A wrong guess spoils only a unit or a name, which is refused.
        return data.decode("cp1252", errors="replace")
