"""One run's tables and manifest, with the look-ups that several sections share."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from driftfit.store.schemas import SCHEMAS

SDE = "sde"


class Results:
    def __init__(self, tables: Mapping[str, pd.DataFrame], manifest: Mapping[str, Any]) -> None:
        self._tables = tables
        self.manifest = manifest
        self.settings: Mapping[str, Any] = manifest["settings"]
        self.synthetic = bool(self.settings.get("synthetic"))
        self.method: str = self.settings.get("fit", {}).get("method", "multistart")
        self.main = SDE if len(self.table("fit", SDE)) else self.method
        """The fit that has the last word."""

    def table(self, name: str, method: str | None = None) -> pd.DataFrame:
        """A table, or one method's rows of it. An absent table is empty but has its columns."""
        frame = self._tables.get(name)
        if frame is None or frame.empty:
            columns = SCHEMAS[name].columns
            return pd.DataFrame({key: pd.Series(dtype=kind) for key, kind in columns.items()})
        return frame if method is None else frame[frame["method"] == method]

    def dose(self, conditions: Sequence[str]) -> tuple[str, dict[str, float]] | None:
        """The one number that tells these conditions apart, if there is one, with its values."""
        rows = self.table("conditions")
        rows = rows[rows["condition"].isin(conditions)].drop_duplicates(["condition", "name"])
        table = rows.pivot(index="condition", columns="name", values="value")
        table = table.loc[:, table.nunique(dropna=False) > 1]
        if table.shape != (len(conditions), 1) or table.iloc[:, 0].nunique() < max(len(table), 3):
            return None
        return table.columns[0], table.iloc[:, 0].to_dict()

    def observable(self, name: str) -> Mapping[str, Any]:
        """An observable's settings; none for a PEtab problem."""
        return self.settings.get("observables", {}).get(name, {})

    def normalisation(self, observable: str) -> str:
        return self.observable(observable).get("normalise", {}).get("method", "none")

    def unit(self, observable: str) -> str:
        return self.observable(observable).get("unit", "")

    @cached_property
    def logarithmic(self) -> frozenset[str]:
        """The observables whose noise is additive on a log scale."""
        if declared := self.settings.get("observables"):
            return frozenset(k for k, v in declared.items() if v.get("transform", "lin") != "lin")
        # The settings of a PEtab problem do not hold the transforms, but its residuals betray them.
        fit = self.table("fit", self.main).dropna(subset="residual")
        with np.errstate(all="ignore"):
            linear = (fit["value"] - fit["simulation"]) / fit["sigma"]
            differs = ~np.isclose(linear, fit["residual"], rtol=1e-3, atol=1e-6)
        return frozenset(fit["observable"][differs].unique())
