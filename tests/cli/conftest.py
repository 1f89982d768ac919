import pytest

from cirq_gaugeprotect.cli.main import main
from cirq_gaugeprotect.plots import report

EXPERIMENT = """
title = 'A simulation'
[model]
num_sites = 4
[error]
strength = 0.25
[protection]
strength = 3.4
coefficients = [-1, 1, -1, 1]
[evolution]
dt = 0.4
steps = 3
"""
DEVICE = """[device]
name = "willow_pink"
steps = [1]
repetitions = 50
seed = 1
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes an experiment file, with one change, into the working directory."""
    monkeypatch.chdir(tmp_path)

    def write(name="job.toml", old="", new="", device=False):
        text = EXPERIMENT + DEVICE * device
        assert old in text
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text.replace(old, new), encoding="utf-8")
        return name

    return write


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing an experiment's plots takes longer than all else in a small run."""
    monkeypatch.setattr(report, "save_plots", lambda *arguments: ["no plot"])


@pytest.fixture
def command(capsys):
    """Runs a command, checks its exit status, and returns its output or else its error."""

    def command(*words, status=0):
        found, (out, err) = main(list(words)), capsys.readouterr()
        assert found == status, err
        return err if status else out

    return command
