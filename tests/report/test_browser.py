"""The page as Chromium lays it out, for a study with 100 parameters and 30 conditions."""

import json
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import pandas as pd
import pytest

MEASURE = """<script>addEventListener("load", () => {
  const page = document.documentElement;
  page.dataset.found = encodeURIComponent(JSON.stringify({
    images: document.images.length,
    broken: [...document.images].filter(image => !image.naturalWidth).length,
    smallest: Math.min(...[...document.images].map(image => image.clientWidth || Infinity)),
    fetched: performance.getEntriesByType("resource").length,
    overhang: page.scrollWidth - page.clientWidth,
    dead: [...document.querySelectorAll("a[href^='#']")].filter(a => !document.querySelector(a.hash)).length,
    answers: [...document.querySelectorAll("dt")].find(dt => dt.innerText == "What next?").offsetTop,
  }));
})</script>"""  # noqa: E501


@pytest.mark.parametrize("width", [500, 1300])
def test_a_large_report_works_offline_and_fits_the_window(make_tables, make_page, tmp_path, width):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if not browser:
        pytest.skip("neither chromium nor google-chrome is on PATH")
    tables = make_tables(conditions=[f"dose number {n}" for n in range(30)])
    names = [f"rate_of_reaction_{n}" for n in range(100)]
    tables["parameters"] = pd.concat([tables["parameters"]] * 25).assign(parameter=names)
    # The page itself forbids scripts.
    html = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", make_page(tables).html)
    page = tmp_path / "report.html"
    page.write_text(f"{html}{MEASURE}", "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={tmp_path / 'profile'}"]
    command = [browser, *flags, f"--window-size={width},900", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    found = json.loads(unquote(re.search(r'data-found="([^"]+)"', dom)[1]))
    assert [found[key] for key in ("broken", "fetched", "overhang", "dead")] == [0, 0, 0, 0]
    assert found["images"] > 10
    assert found["smallest"] > 200
    assert found["answers"] < 700
