import io
import sys

import pytest

from cirq_gaugeprotect._progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.TextIOBase):
    text = ""

    def write(self, text):
        self.text += text

    def getvalue(self):
        return self.text


def draw(monkeypatch, stream, shown=True):
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar(shown, 2, "Sampling", "shot") as bar:
        bar.update(2)


def test_no_bar_is_drawn_into_a_file(monkeypatch, tmp_path):
    with (tmp_path / "log").open("w") as log:
        draw(monkeypatch, log)
    assert (tmp_path / "log").read_text() == ""


@pytest.mark.parametrize("shown", [True, False])
@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_person_sees_the_bar_that_was_asked_for(monkeypatch, kind, shown):
    draw(monkeypatch, stream := kind(), shown)
    assert ("Sampling" in stream.getvalue()) == shown
