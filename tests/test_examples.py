import json
import runpy

import pytest

from tests.oracle import ROOT


def run(name, tmp_path, monkeypatch, *arguments):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name, *arguments])
    return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


@pytest.mark.filterwarnings("error::cirq_gaugeprotect.SymmetryWarning")
@pytest.mark.parametrize("name", ["xy_chain.py", "z2_chain.py"])
def test_a_foreign_circuit_has_twenty_times_less_violation(name, tmp_path, monkeypatch):
    violation = run(name, tmp_path, monkeypatch)["violation"]
    assert violation["bare"].interval[0] > 20 * violation["protected"].interval[1]


def test_the_protected_violation_does_not_depend_on_the_size(tmp_path, monkeypatch):
    means = [
        each.mean_violation[-1] for each in run("system_size.py", tmp_path, monkeypatch)["runs"]
    ]
    assert max(means) < 1.04 * min(means)
    assert means[-1] == pytest.approx(1.734e-4, rel=1e-3)
    assert (tmp_path / "system_size.png").exists()


def test_the_notebook():
    names = {}
    for cell in json.loads((ROOT / "examples" / "confinement.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["deviation"]["bare"] > 5 * names["deviation"]["protected"]
    assert "<table" in names["runs"]["protected"]._repr_html_()
