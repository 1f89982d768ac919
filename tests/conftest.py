import gc
import os

import google.auth
import hypothesis
import matplotlib
import pytest
import scipy.linalg  # noqa: F401 (Loads its BLAS, so that the limit below reaches it.)
import threadpoolctl

if "PYTEST_XDIST_WORKER" in os.environ:  # The workers fill the cores already.
    threadpoolctl.threadpool_limits(1, "blas")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the processes that tests start.
matplotlib.use("Agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries hold a million objects, which each full garbage collection would visit."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def no_default_credentials(monkeypatch):
    """Looking for default credentials would probe a cloud metadata address."""

    def refuse(*args, **kwargs):
        raise AssertionError("A test asked for default Google credentials.")

    monkeypatch.setattr(google.auth, "default", refuse)
