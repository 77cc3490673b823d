import re

from driftfit.study import schema


def test_the_manual_describes_every_key(root):
    page = (root / "config" / "README.md").read_text("utf-8")
    described = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    keys = {key for section in schema.Section.__subclasses__() for key in section.model_fields}
    assert keys - described == set()
