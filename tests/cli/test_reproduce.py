import pandas as pd
import pytest

import cirq_gaugeprotect as gp
from cirq_gaugeprotect.cli.main import main
from cirq_gaugeprotect.experiments.paper import analog, reproduce


def test_every_figure_in_the_quick_form_and_a_resume(tmp_path, capsys):
    assert main(["reproduce", "--quick", "-o", str(tmp_path)]) == 0
    first = capsys.readouterr()
    assert "diagonalisations to do, about" in first.err
    assert first.out.count("holds") == len(pd.read_csv(tmp_path / "claims.csv")) == 10
    assert len(list(tmp_path.glob("*.png"))) == len(reproduce.NAMES)
    data = pd.read_csv(tmp_path / "digital.csv").query("style == '-' and x > 0")
    assert data.groupby("curve").y.mean().iloc[-1] == pytest.approx(1.7838e-4, rel=1e-4)
    assert main(["reproduce", "scan", "--quick", "-o", str(tmp_path)]) == 0
    assert "to do" not in capsys.readouterr().err


def test_a_claim_that_fails_gives_a_nonzero_exit(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(analog, "_SCAN", (0.01, 0.1))  # Far too weak to be in control.
    assert main(["reproduce", "scan-local", "--quick", "-o", str(tmp_path)]) == 1
    assert "FAILS" in capsys.readouterr().out


@pytest.mark.parametrize("quick", [True, False])
def test_the_sequences_are_what_their_names_say(quick):
    figures = analog.Analog(None, quick)
    for name in (
        "compliant",
        "ours",
        "noncompliant",
        "ours, noncompliant",
        "unstaggered",
        "ours, unstaggered",
    ):
        assert gp.is_compliant(figures._model, figures._coefficients(name)) == (
            name in ("compliant", "ours")
        )


def test_the_help_lists_every_figure(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")
    with pytest.raises(SystemExit):
        main(["reproduce", "--help"])
    assert set(reproduce.NAMES) <= set(capsys.readouterr().out.replace(",", " ").split())
