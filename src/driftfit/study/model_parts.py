"""The further files that a hierarchical SBML model takes its submodels from."""

import re
from pathlib import Path
from urllib.parse import unquote
from xml.sax.saxutils import unescape

from driftfit.errors import InputError
from driftfit.study import limits
from driftfit.study.text import read_text

_SOURCE = re.compile(
    r"""<(?:\w+:)?externalModelDefinition\b[^>]*?\b(?:\w+:)?source\s*=\s*(["'])(.*?)\1""", re.DOTALL
)


def model_parts(model: Path) -> list[Path]:
    """Those that it names, and those that they name in turn."""
    files = [model]
    for file in files:
        for _, source in _SOURCE.findall(read_text(file, limits.MODEL_BYTES)):
            name = unquote(unescape(source)).removeprefix("file:")
            if re.match(r"[A-Za-z][\w+.-]+:", name):
                raise InputError(
                    f"{file}: a submodel is taken from '{source}', which is no file. Save it "
                    "beside the model, and name that file."
                )
            if (part := file.parent / name).resolve() not in map(Path.resolve, files):
                files.append(part)
    return files[1:]
