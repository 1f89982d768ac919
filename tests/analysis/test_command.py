import pytest

from cirq_gaugeprotect.cli.main import main
from tests.oracle import SAMPLES

FILE = [str(SAMPLES / "shots" / "uniq.txt"), "--sites", "4"]
RUN = [str(SAMPLES / "run_v1")]


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (FILE, "--radius 0"),
        (FILE, "--radius 2 --postselect global"),
        (FILE, "--raw"),
        (FILE, "--step 0"),
        (FILE, "--bare"),
        (FILE, "--key lattice"),
        (RUN, "--open"),
        (RUN, "--sites 0"),
        (RUN, "--radius 2"),
        (RUN, "--radius 0 --postselect off"),
        (RUN, "--readout 0 0"),
    ],
)
def test_an_option_with_no_effect_is_refused(capsys, source, options):
    assert main(["estimate", *source, *options.split()]) == 1
    output = capsys.readouterr()
    assert f"error: {options.split()[0]} " in output.err and not output.out


@pytest.mark.parametrize("source", [FILE, RUN])
def test_a_radius_goes_with_local_postselection(capsys, source):
    assert main(["estimate", *source, "--postselect", "local", "--radius", "0"]) == 0
    assert "within radius 0" in capsys.readouterr().out
