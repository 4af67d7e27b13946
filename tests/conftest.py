import os

from hypothesis import settings

# Before NumPy loads: the tests run side by side, and each keeps to one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("seeded")
