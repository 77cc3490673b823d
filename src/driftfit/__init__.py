"""Fit ODE and SDE models to lab data, from raw tables to a report."""

from typing import TYPE_CHECKING, Any

from driftfit.errors import InputError

if TYPE_CHECKING:
    from driftfit.cli.direct import fit
    from driftfit.store.versions import Result, load

__all__ = ["InputError", "Result", "__version__", "fit", "load"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # pandas and pyarrow take a second to import, which `driftfit --help` must not pay.
    if name in ("Result", "load"):
        from driftfit.store import versions

        return getattr(versions, name)
    if name == "fit":
        from driftfit.cli.direct import fit

        return fit
    raise AttributeError(f"module 'driftfit' has no attribute {name!r}")
