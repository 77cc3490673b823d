import re
import runpy

from driftfit.store.schemas import SCHEMAS


def test_the_page_of_keys_is_that_of_the_model(root):
    script = runpy.run_path(str(root / "docs" / "study_file.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run docs/study_file.py"


def test_the_manual_names_every_table_and_column(root):
    pages = " ".join(page.read_text("utf-8") for page in (root / "docs").glob("*.md"))
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", pages))))
    assert {*SCHEMAS, *(c for schema in SCHEMAS.values() for c in schema.columns)} - named == set()


def test_every_link_of_the_manual_leads_somewhere(root):
    for page in (root / "README.md", root / "config" / "README.md", *root.glob("docs/*.md")):
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            text = (page.parent / target if target else page).read_text("utf-8")
            headings = [h.lower().replace(" ", "-") for h in re.findall(r"(?m)^#+ (.*)", text)]
            assert not anchor or anchor in [re.sub(r"[^\w-]", "", h) for h in headings], page
