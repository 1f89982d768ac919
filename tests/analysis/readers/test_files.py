import collections
import io
import json

import cirq
import cirq_google
import numpy as np
import pandas as pd
import pytest

import cirq_gaugeprotect as gp
from cirq_gaugeprotect.analysis.readers import limits
from cirq_gaugeprotect.cli.main import main
from tests.oracle import SAMPLES

MODEL = gp.QuantumLinkModel(4)
WORDS = ["01011110", "11101110", "11101110", "00101110", "10111011"]
BITS = np.array([list(map(int, word)) for word in WORDS])
COUNTS = collections.Counter(WORDS)
FRAME = pd.DataFrame(BITS, columns=[f"q{k}" for k in range(8)])
TALLY = pd.DataFrame({"bitstring": list(COUNTS), "count": list(COUNTS.values())})
RESULT = cirq.ResultDict(measurements={"lattice": BITS.astype(bool)})


def savetxt(**options):
    np.savetxt(buffer := io.StringIO(), BITS, **options)
    return buffer.getvalue()


TABLES = {
    "lines": "\n".join(WORDS),
    "lines with a header": "\n".join(["bitstring", *WORDS]),
    "spaces": "\n".join(f"{word[:4]} {word[4:]}" for word in WORDS),
    "indexed lines": pd.Series(WORDS).to_csv(),
    "columns": FRAME.to_csv(index=False),
    "index": FRAME.to_csv(),
    "unnamed index": FRAME.to_csv(header=False),
    "numbered columns": pd.DataFrame(BITS).to_csv(index=False),
    "numbered with index": pd.DataFrame(BITS).to_csv(),
    "semicolons": FRAME.astype(float).to_csv(sep=";", decimal=","),
    "tabs": FRAME.astype(bool).to_csv(sep="\t", index=False),
    "numpy": savetxt(header="my shots"),
    "printed": str(BITS),
    "counts": TALLY.to_csv(index=False),
    "counts first": TALLY[["count", "bitstring"]].to_csv(sep=";", quoting=1),
    "bare counts": TALLY.to_csv(index=False, header=False),
    "spaced counts": TALLY.to_csv(index=False, header=False, sep=" "),
    "spaced bits and counts": TALLY.to_csv(index=False).replace("1110,", " 1110,"),
    "value counts": pd.Series(WORDS).value_counts().to_csv(),
    "dated": "2026-01-10\n1000 shots\n" + TALLY.to_csv(index=False),
    "columns and counts": FRAME.value_counts().reset_index().to_csv(index=False),
}
JSON = {
    "counts": json.dumps(COUNTS, indent=1),
    "two lists": json.dumps({"states": list(COUNTS), "counts": list(COUNTS.values())}),
    "title": "My counts\n" + json.dumps(COUNTS),
    "nested": json.dumps({"backend": "x", "counts": COUNTS}),
    "repeated keys": "{" + ",".join(f'"{word}": 1' for word in WORDS) + "}",
    "words": json.dumps(WORDS),
    "rows": json.dumps(BITS.tolist()),
    "result": cirq.to_json(RESULT),
    "engine": cirq.to_json([cirq_google.EngineResult.from_result(RESULT, job_id="j")]),
}


def read(tmp_path, content, **options):
    path = tmp_path / "shots"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    data = gp.read_shots(path, MODEL, **options)
    return (
        data if isinstance(data, dict) else collections.Counter("".join(map(str, r)) for r in data)
    )


@pytest.mark.parametrize("text", [*TABLES.values(), *JSON.values()], ids=[*TABLES, *JSON])
def test_each_format_in_each_encoding(tmp_path, text):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
        for end in ("\n", "\r\n", "\n\n", "\r"):
            assert read(tmp_path, text.replace("\n", end).encode(encoding)) == COUNTS


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
@pytest.mark.parametrize("title", ["Run 10", "Willow, 2026-10-01, step 4\n,,,", "Shots;;;;;;;"])
def test_a_title_changes_nothing(tmp_path, text, title):
    assert read(tmp_path, f"{title}\n{text}") == COUNTS


@pytest.mark.parametrize("name", ["lines", "indexed lines", "counts", "spaced counts", "json"])
@pytest.mark.parametrize("word", ["01011110", "00101110"])
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("1011110", "leading zeros"),
        ("1.11E+11", "spreadsheet has rounded"),
        ("010111101", "9 bits"),
        ("01021110", "holds '2'"),
        ("0101l110", "holds 'l'"),
    ],
)
def test_a_bad_shot_is_named_with_its_line(tmp_path, name, word, bad, cause):
    text = TABLES.get(name, JSON["counts"])
    line = text[: text.index(word)].count("\n") + 1
    with pytest.raises(ValueError, match=f"line {line}[:,].*{cause}"):
        read(tmp_path, text.replace(word, bad))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLES["columns"].replace("0,0,1", "0,2,1"), "line 5: A qubit has the value '2'"),
        (TABLES["columns"].replace("0,0,1", "0,,1"), "line 5: A qubit has the value ''"),
        (TABLES["columns"].replace("0,0,1", "0,1"), "line 5: The row has 7"),
        ("x,1,0,1,1,1,1,0\n" + "1,1,1,0,1,1,1,0\n", "line 1: A qubit has the value 'x'"),
        (TABLES["columns"].replace("\n0,1,0", "\nabout 0,1,0"), "line 2: A qubit has the value"),
        (TALLY.assign(note=list("abcd")).to_csv(), "line 1: The column 'note' varies"),
        (FRAME.iloc[:, :6].to_csv(), "line 1: The table has 6 columns"),
        ("bitstring;count\n11101110;1.000", "thousands"),
        ("11101110,5\n11101110,five", "line 2: The count"),
        ("bitstring,#\n11101110,5", "name a column of counts"),
        ("n,bitstring\n0,11101110", "name a column of counts"),
        ("238\n94", "state integers"),
        ('{"11101110": 0.5}', "probability"),
        ('{"11101110": 5', "not valid JSON"),
        (cirq.to_json(cirq.X), "not one cirq.Result"),
        ("", "no shots"),
    ],
)
def test_other_faults(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_a_title_that_might_be_a_shot_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="taken as a title"):
        assert read(tmp_path, f"Starting from 11101110\n{TABLES['lines']}") == COUNTS


def test_counts_never_pass_for_shots(tmp_path):
    with pytest.warns(UserWarning, match="'hits'. is ignored"):
        read(tmp_path, TALLY.to_csv().replace("count", "hits"), key="bitstring")
    for text in (pd.Series({94: 3, 238: 5}).to_csv(), pd.Series([94, 238]).to_csv(index=False)):
        with pytest.raises(ValueError, match=r"running index|header from pandas"):
            read(tmp_path, text, integers=True, bit_order="model")


def test_stated_orders(tmp_path):
    assert read(tmp_path, "\n".join(word[::-1] for word in WORDS), bit_order="reversed") == COUNTS
    for order, step in (("model", 1), ("reversed", -1)):
        numbers = [int(word[::step], 2) for word in WORDS]
        for text in (
            "\n".join(map(str, numbers)),
            pd.Series(numbers).to_csv(),
            json.dumps(numbers),
        ):
            assert read(tmp_path, text, integers=True, bit_order=order) == COUNTS
    with pytest.raises(ValueError, match="need a bit order"):
        read(tmp_path, "238", integers=True)
    (tmp_path / "wide").write_text(str(int("1110" * 24, 2)))
    wide = gp.read_shots(
        tmp_path / "wide", gp.QuantumLinkModel(48), integers=True, bit_order="model"
    )
    assert wide.tolist() == [[1, 1, 1, 0] * 24]


def test_numpy_files(tmp_path):
    def saved(save, *args, **arrays):
        save(buffer := io.BytesIO(), *args, **arrays)
        return buffer.getvalue()

    assert read(tmp_path, saved(np.save, BITS)) == COUNTS
    assert read(tmp_path, saved(np.savez, BITS.astype(bool))) == COUNTS
    assert read(tmp_path, saved(np.savez, a=BITS, b=BITS[:1]), key="a") == COUNTS
    assert (
        read(tmp_path, saved(np.savez, words=list(COUNTS), counts=list(COUNTS.values()))) == COUNTS
    )
    for content, message in [
        (saved(np.savez, a=BITS, b=BITS), "as key"),
        (saved(np.save, np.array([{}])), "never loaded"),
        (saved(np.savez, np.array([{}])), "never loaded"),
        (saved(np.save, BITS)[:-9], "damaged"),
        (saved(np.savez, BITS)[:-9], "damaged"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(tmp_path, content)


def test_the_size_limit(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit is 4 GiB"):
        gp.read_shots(tmp_path / "huge", MODEL)


def test_a_run_directory(capsys):
    run = gp.load_run(SAMPLES / "run_v1")
    assert np.array_equal(gp.read_shots(run.directory, run.quench.model, step=2), run.shots(2))
    with pytest.raises(ValueError, match=r"\['step 0', 'step 2'\]. Give one"):
        gp.read_shots(run.directory, run.quench.model)
    assert main(["estimate", str(run.directory), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["table"][1]["violation"] == run.table.violation[1]
    assert main(["estimate", str(run.directory), "--step", "2", "--raw", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["violation"]["value"] == run.table.raw_violation[1]


def test_the_command(tmp_path, capsys):
    path = tmp_path / "shots.csv"
    path.write_text("bitstring,count\n11101110,90\n11111110,10\n")
    assert main(["estimate", str(path), "--sites", "4"]) == 0
    assert "violation       0.05 ± 0.015" in capsys.readouterr().out
    assert main(["estimate", str(path), "--sites", "4", "--readout", "0.01", "0.02", "--json"]) == 0
    readout = gp.ReadoutCalibration([0.01] * 8, [0.02] * 8)
    expected = gp.estimate_violation(MODEL, gp.read_shots(path, MODEL), readout=readout)
    assert json.loads(capsys.readouterr().out)["violation"]["value"] == expected.value
    assert main(["estimate", str(path)]) == 1
    assert "--sites" in capsys.readouterr().err
