import io

import pandas as pd


def test_the_files_own_sweep_needs_no_flag(write, command):
    name = write(old="[evolution]", new="[sweep]\nstrength = [0, 3.4]\n[evolution]")
    bare, protected = pd.read_csv(io.StringIO(command("sweep", name, "-q"))).mean_violation
    assert protected < bare / 2
    assert "or in a [sweep] table" in command("sweep", write(), status=1)
