"""The columns of every stored table. docs/results.md says what they mean."""

from dataclasses import dataclass

import pyarrow as pa

_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}


@dataclass(frozen=True)
class Schema:
    version: int
    columns: dict[str, type]

    def arrow(self, name: str) -> pa.Schema:
        return pa.schema(
            [(column, _TYPES[kind]) for column, kind in self.columns.items()],
            metadata={"driftfit.schema": name, "driftfit.schema_version": str(self.version)},
        )


def _columns(text: str = "", real: str = "", whole: str = "", flags: str = "") -> dict[str, type]:
    kinds = ((text, str), (whole, int), (real, float), (flags, bool))
    return {name: kind for names, kind in kinds for name in names.split()}


SCHEMAS = {
    "measurements": Schema(1, _columns("observable condition replicate", "time raw value sigma")),
    "series": Schema(
        1,
        _columns(
            "observable condition replicate",
            "mean sd cv peak peak_time calibrator_cv",
            whole="points",
            flags="calibrator_ok",
        ),
    ),
    "peaks": Schema(
        1, _columns("observable condition versus", "mean sd p_value", whole="replicates")
    ),
    "gels": Schema(1, _columns("observable replicate", "factor std_error")),
    "aligned": Schema(1, _columns("observable condition", "time value std_error", whole="gels")),
    "starts": Schema(
        1,
        {"method": str, "start": int, "status": str}
        | {"objective": float, "cpu_seconds": float, "iterations": int, "parent": int},
    ),
    "parameters": Schema(
        1,
        _columns("method parameter", "estimate std_error lower upper lower_bound upper_bound")
        | {"scale": str, "interval": str, "verdict": str},
    ),
    "fit": Schema(
        1,
        _columns("method observable condition replicate", "time value simulation sigma residual"),
    ),
    "curves": Schema(1, _columns("method observable condition replicate", "time simulation")),
    "jumps": Schema(1, {"condition": str, "time": float, "state": str, "jump": float}),
    "scores": Schema(
        1,
        _columns(
            "method",
            "objective nll chi2 variance_factor",
            whole="measurements parameters confirmations freedom",
        ),
    ),
    "steady_states": Schema(
        1, _columns("condition role state", "value rate growth", flags="at_rest nonnegative")
    ),
    "hypotheses": Schema(
        1,
        _columns(
            "hypothesis nested_in version",
            "nll aic aicc bic delta_aic delta_aicc delta_bic statistic p_value",
            whole="parameters",
        ),
    ),
    "conditions": Schema(1, _columns("condition name", "value")),
    "correlations": Schema(1, _columns("method parameter other", "covariance correlation")),
    "nodes": Schema(1, _columns("method condition state", "time value std_error")),
    "states": Schema(1, _columns("method condition state", "time value lower upper")),
    "inputs": Schema(1, _columns("condition input", "time estimate lower upper")),
    "flux": Schema(1, _columns("condition estimator compartment", "time flux width")),
    "sensitivity": Schema(
        1,
        _columns(
            "observable condition parameter",
            "time first first_lower first_upper total total_lower total_upper",
        ),
    ),
    "stages": Schema(
        1, _columns("added parameter", "objective lower upper", whole="stage", flags="free")
    ),
    "profiles": Schema(1, _columns("method parameter", "value rise")),
    "samples": Schema(1, _columns("parameter", "value", whole="chain draw")),
    "posterior": Schema(1, _columns("parameter", "mean sd median lower upper r_hat effective")),
    "predictions": Schema(
        1, _columns("method condition quantity band", "time value lower upper measured")
    ),
    "paths": Schema(1, _columns("condition quantity", "time value", whole="path")),
    "recovery": Schema(
        1,
        _columns(
            "method parameter",
            "truth bias sd rmse level coverage",
            whole="datasets failed without_interval",
        ),
    ),
    "recovered": Schema(
        1,
        _columns("method status parameter", "truth estimate distance cpu_seconds", whole="dataset"),
    ),
    "notes": Schema(1, _columns("stage level text")),
}
