"""Failures that a person can mend end in one message and an exit status, with no traceback."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from driftfit.errors import DriftfitError, InputError

_REMEDIES = {
    errno.ENOSPC: "Free some space, then run the same command again.",
    errno.EFBIG: "Raise the limit on the size of files, then run the same command again.",
    errno.EDQUOT: "Free some space, then run the same command again.",
    errno.EACCES: "Choose a folder that you may write to.",
    errno.EROFS: "Choose a folder that you may write to.",
    errno.ENOTDIR: "Choose a path that leads through folders only.",
}


@contextmanager
def reporting_failures() -> Iterator[None]:
    try:
        yield
    except DriftfitError as error:
        count = len(error.mistakes) if isinstance(error, InputError) else 1
        print(f"Error: {error}" if count == 1 else f"{count} mistakes:\n{error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        if error.errno not in _REMEDIES:
            raise
        where = f"{error.filename}: " if error.filename else ""
        print(f"Error: {where}{error.strerror}. {_REMEDIES[error.errno]}", file=sys.stderr)
        sys.exit(1)
