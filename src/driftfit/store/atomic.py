"""Write a file or a folder so that a reader finds either all of it or none of it."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it there if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = _beside(path)
    try:
        yield temporary
        if temporary.is_dir() and path.is_dir():
            # A folder cannot be renamed over another one that holds files.
            old = path.rename(_beside(path))
            temporary.rename(path)
            shutil.rmtree(old)
        else:
            if temporary.is_file():
                with temporary.open("rb") as handle:
                    os.fsync(handle.fileno())
            temporary.replace(path)
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary, ignore_errors=True)
        else:
            temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with staged(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def is_whole(path: Path) -> bool:
    """Whether a file exists, and ends as a file of its kind does."""
    known: dict[str, bytes | tuple[bytes, ...]] = {
        ".parquet": b"PAR1",
        ".json": (b"}", b"]"),
        ".html": b"</html>",
    }
    try:
        if path.is_dir():
            return True
        with path.open("rb") as handle:
            handle.seek(max(path.stat().st_size - 16, 0))
            return handle.read().rstrip().endswith(known.get(path.suffix, b""))
    except OSError:
        return False


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.tmp")
