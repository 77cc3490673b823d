import json

import openpyxl
import pytest

from driftfit.data.prepare import prepare
from driftfit.errors import InputError
from driftfit.study.file import open_study


class Lab:
    """A folder in which a test writes a table and a study of it."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="table.csv"):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def workbook(self, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            page = book.create_sheet(name)
            for row in rows:
                page.append(row)
        book.save(self.folder / "book.xlsx")
        return self.folder / "book.xlsx"

    def prepare(self, content=None, *, table=None, y=None, **keys):
        """`table` holds keys of the one table, and `y` those of the one observable."""
        file = "table.csv"
        if isinstance(content, str | bytes):
            self.write(content)
        elif content is not None:
            file = content.name if content.parent == self.folder else str(content)
        study = {"model": "model.ant", "data": [{"file": file, **(table or {})}]}
        study |= {"observables": {"y": y or {}}} | keys
        study["observables"] = {k: {"formula": "x", **v} for k, v in study["observables"].items()}
        text = json.dumps(study, indent=1, ensure_ascii=False)
        return prepare(open_study(self.write(text, "study.yaml")))

    def measurements(self, *args, **keys):
        return self.prepare(*args, **keys).tables["measurements"]

    def notes(self, *args, **keys):
        return "\n".join(f"{n.level}: {n.text}" for n in self.prepare(*args, **keys).notes)

    def mistakes(self, *args, **keys):
        with pytest.raises(InputError) as caught:
            self.prepare(*args, **keys)
        return caught.value.mistakes

    def mistake(self, *args, **keys):
        (only,) = self.mistakes(*args, **keys)
        return only


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("lab"))
