import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cochrane_path():
    path = Path(os.environ.get("BUTABLES_COCHRANE", ""))
    if not path.is_file():
        pytest.skip("the Cochrane p-values are not redistributable; set BUTABLES_COCHRANE")
    return path


@pytest.fixture(scope="session")
def cochrane(cochrane_path):
    return np.loadtxt(cochrane_path, delimiter=",", skiprows=1, usecols=range(1, 6))


@pytest.fixture(scope="session")
def small_table(tmp_path_factory):
    """A real, interpolated table that takes a few seconds to build."""
    import butables

    path = tmp_path_factory.mktemp("small") / "small.h5"
    return butables.generate(path, k_max=6, alpha=(0.02, 0.06), theta=(-3.2, -2.6), workers=2)
