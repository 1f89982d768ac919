import pytest

from cirq_gaugeprotect.devices import connection
from tests.engine_server import Server


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(connection, "RETRY_PAUSES", (0.01, 0.02, 0.04))
    server = Server()
    server.widest, server.pattern = 0, [1, 1, 1, 0]  # The vacuum of `lab.QUENCH`.
    yield server
    server.stop()
