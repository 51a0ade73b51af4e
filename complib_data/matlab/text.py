"""Decode text files as editors on any system save them."""

import codecs

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def decode_text(data: bytes) -> str:
    r"""Decode a text file, and make every line end in ``\n``.

    UTF-8 and UTF-16 are recognised with or without a byte-order mark, UTF-32 with one. Anything
    else is read as Windows-1252. Other code pages agree with it on ASCII, so they garble at most
    the letters of comments and labels.

    Parameters
    ----------
    data : bytes
        The whole file.

    Raises
    ------
    UnicodeError
        If the data is binary, or breaks off inside a UTF-16 or UTF-32 character.

    Examples
    --------
    >>> decode_text("A = 1\r\n".encode("utf-16"))
    'A = 1\n'
    """
    if encoding := _wide_encoding(data):
        text = data.decode(encoding)
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise UnicodeError("it holds binary data")
    # DOS editors end a file with Ctrl-Z.
    return text.removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # In UTF-16, every other byte of ASCII text is zero.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
