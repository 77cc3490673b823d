import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data."""
    folder = os.environ.get("DRIFTFIT_REFERENCE_DATA")
    if not folder:
        pytest.skip("DRIFTFIT_REFERENCE_DATA is not set; docs/testing.md says how to get the data")
    return Path(folder).resolve()
