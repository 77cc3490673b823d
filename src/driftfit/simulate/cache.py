"""A content-addressed cache of compiled libraries, shared by all of a user's studies."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from driftfit.errors import DriftfitError
from driftfit.store.atomic import write_text


def cache_folder() -> Path:
    if chosen := os.environ.get("DRIFTFIT_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "driftfit"


def cached(name: str, build: Callable[[Path], Path]) -> Path:
    """The library `name`. If it is missing or damaged, `build` makes it in a scratch folder.

    The lock only saves work: a library counts as present once its checksum stands beside it, and
    both arrive by atomic renames.
    """
    library = cache_folder() / f"{name}.so"
    if _is_whole(library):
        return library
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(library.with_suffix(".lock"))
        lock.acquire()
    except OSError as error:
        raise DriftfitError(
            f"{library.parent}: the compile cache cannot be written ({error.strerror}). "
            "Set DRIFTFIT_CACHE to a folder that can."
        ) from None
    try:
        if not _is_whole(library):
            with tempfile.TemporaryDirectory(prefix=".build-", dir=library.parent) as scratch:
                build(Path(scratch)).replace(library)
            write_text(library.with_suffix(".sha256"), _checksum(library))
    finally:
        lock.release()
    return library


def _is_whole(library: Path) -> bool:
    try:
        return library.with_suffix(".sha256").read_bytes() == _checksum(library).encode()
    except OSError:
        return False


def _checksum(library: Path) -> str:
    return hashlib.sha256(library.read_bytes()).hexdigest()
