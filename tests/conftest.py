import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import subnyq as sn
from subnyq._core import _native

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of measured files that docs/contributing.md lists."""
    if not os.environ.get("SUBNYQ_DATA"):
        pytest.skip("SUBNYQ_DATA is not set")
    return Path(os.environ["SUBNYQ_DATA"])


@pytest.fixture(params=["auto", "baseline"])
def isa(request):
    """Runs a test on each build of the C code."""
    _native.select_instruction_set(request.param)
    yield
    _native.select_instruction_set(os.environ.get("SUBNYQ_ISA") or "auto")


@pytest.fixture(autouse=True)
def one_thread():
    """Tests run in parallel processes; those about threads ask for more."""
    sn.set_num_threads(1)
