import os

import pytest
from hypothesis import settings

# Before NumPy loads: the tests run side by side, and each keeps to one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# They take seconds a run, so only the tests that look at them have them drawn.
os.environ["FEMCELL_PICTURES"] = "0"

settings.register_profile("seeded", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def pictures(monkeypatch):
    monkeypatch.delenv("FEMCELL_PICTURES")
