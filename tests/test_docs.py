"""Runs the Python of the README and of the manual. The blocks of a page share their names."""

import re

import pytest

import cirq_gaugeprotect as gp
from tests.oracle import ROOT

PAGES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S))
}


@pytest.mark.parametrize("page", PAGES)
def test_the_code_runs_and_prints_what_its_comments_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in PAGES[page]:
        exec(compile(block, page, "exec"), names)
    output = capsys.readouterr().out
    printed = [float(x) for x in re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", output)]
    assert output
    for claim in re.findall(r"^print.*  # (-?[\d.]+(?:e-?\d+)?)$", "".join(PAGES[page]), re.M):
        digits = len(claim.split("e")[0].replace(".", "").lstrip("-0")) or 1
        assert float(claim) in [float(f"{x:.{digits}g}") for x in printed], claim


def test_the_api_reference_lists_every_public_name():
    listed = re.findall(
        r"^::: cirq_gaugeprotect\.(\w+)", (ROOT / "docs" / "api.md").read_text(), re.M
    )
    assert sorted([*listed, "__version__"]) == sorted(gp.__all__)
