"""Rank hypotheses that were fitted to the same n measurements, each with k estimated parameters.

    AIC = 2 nll + 2 k      AICc = AIC + 2 k (k + 1) / (n - k - 1)      BIC = 2 nll + k ln n

A hypothesis that is a special case of another is tested against it: twice the difference in nll
follows chi2, with the difference in k as degrees of freedom, if the special case is true.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from driftfit.store.closeness import AGREEMENT


def rank(scores: pd.DataFrame) -> pd.DataFrame:
    """From hypothesis, nested_in, nll, parameters and measurements to the table `hypotheses`."""
    k, n = scores["parameters"], scores["measurements"]
    aic = 2 * scores["nll"] + 2 * k
    table = scores.assign(
        aic=aic,
        aicc=aic + 2 * k * (k + 1) / (n - k - 1).where(n > k + 1),
        bic=2 * scores["nll"] + k * np.log(n),
    )
    for name in ("aic", "aicc", "bic"):
        table[f"delta_{name}"] = table[name] - table[name].min()
    wider = scores.set_index("hypothesis").reindex(scores["nested_in"]).set_index(scores.index)
    freedom = wider["parameters"] - k
    table["statistic"] = 2 * (scores["nll"] - wider["nll"])
    table["p_value"] = chdtrc(freedom.where(freedom > 0), table["statistic"].clip(lower=0))
    return table.sort_values("bic", kind="stable", ignore_index=True)


def about_ranking(table: pd.DataFrame) -> Iterator[str]:
    for row in table[table["nested_in"].notna()].itertuples():
        if row.statistic < -2 * AGREEMENT:
            yield (
                f"'{row.hypothesis}' fits better than '{row.nested_in}', which is said to contain "
                f"it. Either the search for '{row.nested_in}' missed its optimum, or its bounds "
                "leave the special case out. The ranking is then not to be trusted."
            )
        elif np.isnan(row.p_value):
            yield (
                f"'{row.hypothesis}' has no fewer parameters than '{row.nested_in}', so it is no "
                "special case of it, and is not tested."
            )
    for row in table[table["confirmations"] < 2].itertuples():
        yield (
            f"Fewer than two independent starts agree on the optimum of '{row.hypothesis}', so it "
            "may rank too low. Run more starts."
        )
