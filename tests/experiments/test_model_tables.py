import cirq
import numpy as np
import pandas as pd
import pytest
import scipy.linalg

from cirq_gaugeprotect.cli.main import main
from cirq_gaugeprotect.experiments.experiment_file import read_experiment

CUSTOM = """
[model]
kind = "custom"
num_qubits = 3
terms = [{ "X0 Z1 X2" = 0.5, "Y0 Z1 Y2" = 0.5 }, { X1 = 0.6 }]
generators = [{ "Z0 X1" = 1 }, { "X1 Z2" = 1 }]
target_sector = [1, -1]
observables = { left = [{ I = 0.5, Z0 = 0.5 }] }
states = { start = "001" }

[error]
kind = "pauli_sum"
strength = 0.1
terms = { Z1 = 1 }

[evolution]
dt = 0.2
steps = 3
"""


def write(folder, text):
    (folder / "own.toml").write_text(text)
    return folder / "own.toml"


def test_a_custom_model_runs_from_its_file(tmp_path):
    assert not main(["run", str(write(tmp_path, CUSTOM)), "--output", str(tmp_path / "out")])

    def matrix(word):
        return cirq.unitary(cirq.DensePauliString(word))

    parts = (matrix("XZX") + matrix("YZY")) / 2, 0.1 * matrix("IZI"), 0.6 * matrix("IXI")
    state = cirq.kron([1, 0], [1, 1], [0, 1]).ravel() / np.sqrt(2)
    for part in parts * 3:
        state = scipy.linalg.expm(-0.2j * part) @ state
    (table,) = tmp_path.rglob("table.csv")
    assert pd.read_csv(table).left.iloc[-1] == pytest.approx(np.sum(np.abs(state[:4]) ** 2))
    assert (table.parent / "density.png").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("X1 = 0.6", "Z1 = 0.6", "Term 1 and generator 0"),
        ("X1 = 0.6", "X3 = 0.6", "from 0 to 2"),
        ("X1 = 0.6", "\"__import__('os')\" = 0.6", "Cannot read the term"),
        ('kind = "custom"', "", "set kind = 'custom'"),
        ('"001"', "1", "in quotes"),
        ("[evolution]", "[sweep]\nmass = [1]\n[evolution]", "no mass to set or sweep"),
    ],
)
def test_a_faulty_custom_model_is_refused(tmp_path, old, new, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_experiment(write(tmp_path, CUSTOM.replace(old, new)))
