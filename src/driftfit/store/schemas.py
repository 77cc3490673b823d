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
        | {"scale": str},
    ),
    "fit": Schema(
        1,
        _columns("method observable condition replicate", "time value simulation sigma residual"),
    ),
    "curves": Schema(1, _columns("method observable condition replicate", "time simulation")),
    "jumps": Schema(1, {"condition": str, "time": float, "state": str, "jump": float}),
    "scores": Schema(
        1, _columns("method", "objective nll chi2", whole="measurements parameters confirmations")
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
    "notes": Schema(1, _columns("stage level text")),
}
