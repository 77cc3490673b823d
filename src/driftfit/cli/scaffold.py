"""Write the example study of `driftfit init`."""

import shlex
from pathlib import Path

from driftfit.errors import InputError

_TEMPLATE = Path(__file__).with_name("template")


def write_example(folder: Path) -> str:
    """Write the files, and say what to do next."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder.")
    files = sorted(_TEMPLATE.iterdir())
    if present := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder}: it already holds {', '.join(present)}. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        (folder / file.name).write_bytes(file.read_bytes())
    command = ["driftfit", "run", str(folder / "study.yaml"), "--out", str(folder / "results")]
    return f"Wrote {', '.join(f.name for f in files)} to {folder}. Next:\n  {shlex.join(command)}"
