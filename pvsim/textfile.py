"""Reading a user's text file, however it was saved."""

import codecs
import re
from pathlib import Path

from pvsim.errors import InputError

MOST_BYTES = 500_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")  # what "surrogateescape" makes of a byte that is not UTF-8


def read_bytes(path: Path) -> bytes:
    """A file's content, or an error that names the file and the cause."""
    try:
        # A device or a pipe has no size to ask for, so the limit is also kept while reading.
        with path.open("rb") as file:
            data = bytearray()
            while max(path.stat().st_size, len(data)) <= MOST_BYTES:
                if not (more := file.read(1 << 24)):
                    return bytes(data)
                data += more
        raise InputError(f"{path}: is too large; the limit is {MOST_BYTES // 10**6} MB")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a legacy code page.

    `encoding` names the code page of a file that is not Western.
    """
    data = read_bytes(path)
    try:
        text = data.decode(encoding) if encoding else decoded(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not text ({error.reason}); save it as UTF-8") from None
    except (LookupError, ValueError):
        raise InputError(f'{path}: "{encoding}" is not an encoding such as "cp1251"') from None
    # DOS tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def decoded(data: bytes) -> str:
    """Text from bytes whose encoding is not known."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:2000].rstrip(b"\0")
    if start.count(0) > len(start) / 4:  # ASCII in UTF-16 has a zero in every other byte
        little = start[1::2].count(0) > start[::2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be")
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    # A code page leaves no mark. Digits and keywords are the same in all, so Western will do.
    if strays and strays > len(re.findall(r"[^\x00-\x7f]", text)) - strays:
        return _western(data)
    # UTF-8, perhaps with a few characters that an older editor added.
    return _STRAY.sub(lambda byte: _western(bytes([ord(byte[0]) - 0xDC00])), text)


def printable(text: str) -> str:
    """A file's text for one line of a message or comment, with spaces for control characters."""
    return "".join(c if c.isprintable() else " " for c in text)


def _western(data: bytes) -> str:
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")
