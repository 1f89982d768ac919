import io
import sys

import pytest

from cirq_gaugeprotect.cli import console, example
from cirq_gaugeprotect.cli.main import main


def shown(monkeypatch, encoding, action):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        console.spell_out_symbols()
        action()
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "text", "expected"),
    [
        ("ascii", "ε = 0.1 ± 0.2", "eps = 0.1 +/- 0.2"),
        ("ascii", "ε/δt² at λ = −1, μ, δ, ξ, Δ", "eps/dt^2 at lambda = -1, mu, delta, xi, Delta"),
        ("ascii", "3 µs, 10⁻¹², H₁, 2 × 2π …", "3 us, 10^-12, H1, 2 x 2pi ..."),
        ("ascii", "Zürich, 格, \udcff", "Zurich, ?, ?"),
        ("cp1252", "ε ± 3 µs in Zürich", "eps ± 3 µs in Zürich"),
        ("utf-8", "ε/δt²", "ε/δt²"),
    ],
)
def test_just_what_the_console_lacks_is_spelled_out(monkeypatch, encoding, text, expected):
    assert shown(monkeypatch, encoding, lambda: print(text, end="")) == expected


def test_help_is_spelled_out(monkeypatch):
    def ask():
        with pytest.raises(SystemExit):
            main(["sequence", "check", "--help"])

    assert "dt, the time step" in shown(monkeypatch, "ascii", ask)


def test_a_summary_is_spelled_out(monkeypatch, write):
    assert "mean eps = 0.117" in shown(monkeypatch, "cp1252", lambda: main(["run", write()]))


@pytest.mark.parametrize(
    ("error", "words"), [(MemoryError(), "memory ran out"), (RuntimeError(), "RuntimeError")]
)
def test_an_error_without_a_message_gets_one(monkeypatch, command, error, words):
    def fail(content):
        raise error

    monkeypatch.setattr(example, "_print", fail)
    assert words in command("example", "paper", status=1)
