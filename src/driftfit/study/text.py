"""Read a user's file as text, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from driftfit.errors import InputError, suggest

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, limit: int) -> None:
    """Refuse a path that is no readable file, or a file of more than `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if not path.is_file():
            others = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = f" {suggest(path.name, sorted(others))}" if others else ""
            raise InputError(f"{path}: the file does not exist. Check its path.{hint}")
        path.open("rb").close()
        size = path.stat().st_size
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Check its path and rights.") from None
    if size > limit:
        raise InputError(
            f"{path}: the file has {size:,} bytes and the limit is {limit:,}. "
            "Check that it is the right file, or split it."
        )


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The text of a file, with line ends as \\n and no byte-order mark.

    A byte-order mark settles the encoding; then `encoding`; then UTF-16 if every other byte is
    zero; then UTF-8; and last the Windows code page 1252.
    """
    require_file(path, limit)
    raw = path.read_bytes()
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(raw)
    try:
        text = raw.decode(chosen) if chosen else _utf8_or_windows(raw)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is not valid {chosen or 'UTF-8'}. "
            "Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as text in UTF-8.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(raw: bytes) -> str | None:
    head = raw[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return None


def _utf8_or_windows(raw: bytes) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # A file with other characters in valid UTF-8 is damaged, and no Windows file.
        if not raw.decode("utf-8", errors="ignore").isascii():
            raise
        return raw.decode("cp1252")
