import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from driftfit.report.page import render_files
from driftfit.study.schema import Study


def build_manifest(**settings):
    if "petab" not in settings:
        source = {
            "model": "model.ant",
            "data": ["data.csv"],
            "observables": {"y": {"formula": "A"}},
        }
        settings = source | settings
    return {
        "format": 1,
        "version": "0123456789ab",
        "name": "decay",
        "created": "2026-01-02T03:04:05+00:00",
        "seed": 7,
        "inputs": {"data.csv": "ab" * 32},
        "settings": Study.model_validate(settings).model_dump(mode="json"),
        "code": "c0de" * 4,
        "packages": {"amici": "1.0.1", "numpy": "2.3.0"},
    }


def build_tables(observables=("y",), conditions=("control",), replicates=("",), times=range(6)):
    """A decay towards 1, measured alternately one sigma above and below: chi2 is the row count."""

    def grid(replicates, times):
        keys = ["observable", "condition", "replicate", "time"]
        levels = [observables, conditions, replicates, np.array(times, dtype=float)]
        rows = pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)
        height = 4 + pd.factorize(rows["condition"])[0] % 7
        return rows.assign(method="multistart", simulation=1 + height * np.exp(-rows["time"] / 2))

    fit = grid(replicates, times)
    fit = fit.assign(sigma=0.25, residual=(-1.0) ** np.arange(len(fit)))
    fit["value"] = fit["simulation"] + fit["sigma"] * fit["residual"]
    end = max((time for time in times if np.isfinite(time)), default=None)
    nan = np.nan
    return {
        "measurements": fit.assign(raw=fit["value"]).drop(
            columns=["method", "simulation", "residual"]
        ),
        "fit": fit,
        "curves": pd.DataFrame() if end is None else grid([""], np.linspace(0, end, 50)),
        "starts": pd.DataFrame(
            {
                "method": "multistart",
                "start": range(6),
                "status": [*["converged"] * 3, "stalled", "iteration_limit", "failed"],
                "objective": [-12.45, -12.5, -11.0, -12.49, 300.0, nan],
                "cpu_seconds": 0.5,
                "parent": None,
                "iterations": [10, 20, 30, 40, 500, 0],
            }
        ),
        "parameters": pd.DataFrame(
            [
                ("k", 0.5, 0.05, 0.41, 0.61, 0.005, 50, "log10"),
                ("offset", 1.0, 2.0, -2.92, 4.92, 0, 10, "lin"),
                ("hidden", 3.0, nan, nan, nan, 0.01, 100, "log"),
                ("fast", 100.0, nan, nan, nan, 0.01, 100, "log10"),
            ],
            columns=[
                *("parameter", "estimate", "std_error", "lower", "upper"),
                *("lower_bound", "upper_bound", "scale"),
            ],
        ).assign(method="multistart", interval="fisher", verdict=""),
        "notes": pd.DataFrame(),
    }


def add_refit(tables):
    """A refit with half the residuals, whose objective has 2 from the jumps."""
    fit = tables["fit"].assign(method="sde", residual=tables["fit"]["residual"] / 2)
    fit["simulation"] = fit["value"] - fit["sigma"] * fit["residual"]
    curves = tables["curves"].assign(method="sde")
    curves["simulation"] = (curves["simulation"] + 0.2).mask(np.arange(len(curves)) % 10 == 5)
    refit = {
        "fit": fit,
        "curves": curves,
        "starts": tables["starts"].head(1).assign(method="sde", objective=len(fit) / 8 + 2),
        "parameters": tables["parameters"].assign(method="sde", estimate=[0.45, 1.1, 3.0, 20.0]),
    }
    jumps = {"condition": fit["condition"][0], "time": [1.0, 2, 3], "jump": [0.5, -0.25, 0.1]}
    both = {name: pd.concat([tables[name], rows]) for name, rows in refit.items()}
    return tables | both | {"jumps": pd.DataFrame(jumps).assign(state="A")}


class Page(HTMLParser):
    """The text, table rows and images of a report, by section."""

    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.section = html, set(), "header"
        self._text, self._images, self.rows, self._in_cell = {}, [], [], False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        if tag == "section":
            self.section = attrs["id"]
        elif tag == "img":
            self._images.append((self.section, attrs["alt"], attrs["src"]))
        elif tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag != "td"

    def handle_data(self, data):
        self._text.setdefault(self.section, []).append(data)
        if self._in_cell:
            self.rows[-1][-1] += data

    @property
    def sections(self):
        return list(self._text)[1:]

    def text(self, section):
        return re.sub(r"\s+", " ", "".join(self._text[section]))

    def alts(self, section):
        return [alt for where, alt, _ in self._images if where == section]

    def drawn_text(self, section):
        """The strings in each figure. Parsing them also proves that each is well-formed SVG."""
        sources = [src.partition(",")[2] for where, _, src in self._images if where == section]
        roots = [ElementTree.fromstring(base64.b64decode(source)) for source in sources]
        return [[text.text for text in root.findall(".//{*}text")] for root in roots]


@pytest.fixture(scope="session")
def make_manifest():
    return build_manifest


@pytest.fixture(scope="session")
def make_tables():
    return build_tables


@pytest.fixture(scope="session")
def with_refit():
    return add_refit


@pytest.fixture(scope="session")
def make_page():
    return lambda tables, **settings: Page(
        render_files(tables, build_manifest(**settings))["report.html"].decode()
    )
