import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def unavailable():
    """Skip for the reason given. In CI everything is there, so that is a failure."""
    return pytest.fail if os.environ.get("CI") == "true" else pytest.skip


@pytest.fixture(scope="session")
def data(unavailable):
    """The folder of public data sets, which a clone does not include."""
    folder = Path(os.environ.get("NEXCP_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        unavailable("the public data sets are absent; set NEXCP_DATA to their folder")
    return folder
