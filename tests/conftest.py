import os

import google.auth
import hypothesis
import matplotlib
import pytest
import scipy.linalg  # noqa: F401 (Loads its BLAS, so that the limit below reaches it.)
import threadpoolctl

if "PYTEST_XDIST_WORKER" in os.environ:  # The workers fill the cores already.
    threadpoolctl.threadpool_limits(1, "blas")
matplotlib.use("Agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_default_credentials(monkeypatch):
    """Looking for default credentials would probe a cloud metadata address."""

    def refuse(*args, **kwargs):
        raise AssertionError("A test asked for default Google credentials.")

    monkeypatch.setattr(google.auth, "default", refuse)
