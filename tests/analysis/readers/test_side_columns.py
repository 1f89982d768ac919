"""Counts, totals and parameters are told apart by their values as well as their names."""

import json

import cirq
import numpy as np
import pandas as pd
import pytest
import sympy

import cirq_gaugeprotect as gp
from tests.analysis.readers.sample import (
    BITS,
    COUNTS,
    FRAME,
    LISTED,
    MODEL,
    TALLY,
    WORDS,
    from_file,
    from_memory,
    saved,
)
from tests.oracle import SAMPLES

pytestmark = pytest.mark.filterwarnings("error")

HALVES = np.repeat([2, 5], 65)


def swept(name, key):
    flip = cirq.X(MODEL.qubits[0]) ** sympy.Symbol(name)
    return cirq.Circuit(flip, cirq.measure(MODEL.qubits, key=key))


@pytest.mark.parametrize("key", ["lattice", None])
@pytest.mark.parametrize("repetitions", [1, 20])
@pytest.mark.parametrize(("name", "points"), [("V", [0, 3.4]), ("gamma", [0, 1]), ("t", [1, 2, 3])])
def test_several_sweep_points_are_refused_by_name(tmp_path, name, points, repetitions, key):
    simulator, circuit, sweep = cirq.Simulator(seed=1), swept(name, key), cirq.Points(name, points)
    table = simulator.sample(circuit, params=sweep, repetitions=repetitions)
    results = simulator.run_sweep(circuit, sweep, repetitions)
    message = f"'{name}' takes the values"
    for data in (table, table.set_index(name, append=True), results):
        with pytest.raises(ValueError, match=message):
            from_memory(data)
    for text in (table.to_csv(), table.to_json(orient="split"), cirq.to_json(results)):
        with pytest.raises(ValueError, match=message):
            from_file(tmp_path, text, integers=True, bit_order="model")


@pytest.mark.parametrize("repetitions", [1, 20])
@pytest.mark.parametrize("value", [1, 3, 3.0])
def test_one_sweep_point_is_read(value, repetitions):
    simulator, circuit = cirq.Simulator(), swept("gamma", "lattice")
    table = simulator.sample(circuit, params={"gamma": value}, repetitions=repetitions)
    results = simulator.run_sweep(circuit, {"gamma": value}, repetitions)
    assert from_memory(table) == from_memory(results) == {"10000000": repetitions}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.assign(step=HALVES), "'step' takes the values"),
        (FRAME.assign(flag=HALVES > 2), "'flag' takes the values"),
        (LISTED.assign(g=HALVES / 10).sample(frac=1, random_state=0), "'g' takes the values"),
        (pd.concat([TALLY.assign(V=0), TALLY.assign(V=1)]), "'V' takes the values"),
        (TALLY.rename(columns={"count": "rep"}), "'rep' could hold counts or an index"),
        (TALLY.rename(columns={"count": "shot"}), "'shot' could hold counts or an index"),
        (TALLY.rename(columns={"count": "hits"}), "'hits' could hold counts, or"),
        (LISTED.assign(repetitions=1000), "count each row 1000 times, or be a total"),
        (LISTED.assign(shots=np.repeat([30, 100], [30, 100])), "counts, or a total"),
        (LISTED.assign(count=130), "counts, or the number of rows"),
        (LISTED.assign(count=range(130)), "counts, or an index"),
        (LISTED.assign(count=[COUNTS[word] for word in WORDS]), "counts, or how often"),
        (TALLY.assign(occurrences=1), "Both the column 'count' and the column 'occurrences'"),
        (TALLY[["bitstring"]].assign(probability=0.2), "do not say how many shots"),
        (LISTED.assign(before=WORDS[::-1]), "'bitstring', 'before' could hold the shots"),
    ],
)
def test_two_readings_are_refused(tmp_path, table, message):
    with pytest.raises(ValueError, match=message):
        from_memory(table)
    for text in (table.to_csv(), table.to_json(orient="records")):
        with pytest.raises(ValueError, match=message):
            from_file(tmp_path, text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((SAMPLES / "shots" / "counts_headed_rep.csv").read_text(), "counts or an index"),
        (saved(np.savetxt, np.column_stack([BITS, HALVES])), "counts, or a total or a setting"),
        (saved(np.savetxt, np.column_stack([HALVES, BITS])), "counts, an index or a setting"),
        (saved(np.savetxt, np.column_stack([BITS, BITS[:, 0]])), "model may be too small"),
        (saved(np.savez, lattice=BITS, V=HALVES), "'V' takes the values"),
        (saved(np.save, [BITS, BITS]), "several settings"),
        ("# V=0\n11101110\n# V=3\n11101110", "line 3: 'V' changes to '3'"),
        (
            "# q0 q1 q2 q3 q4 q5 q6 q7\n11101110\n# q1 q0 q2 q3 q4 q5 q6 q7\n11101110",
            "another head",
        ),
        (json.dumps({"0.0": COUNTS, "3.4": COUNTS}), "'0.0', '3.4'. Give the one"),
        ("# config,step\n11101110,1\n11101110,2", "'step' takes the values"),
        ("11101110,11010110", "2 bitstrings"),
        (json.dumps([COUNTS, COUNTS]), "repeats of one circuit or come from several"),
        (json.dumps([{"V": v, "counts": COUNTS} for v in (0, 3)]), "'V' takes the values"),
        (f"{COUNTS}\n{COUNTS}", "2 results"),
        (f"V=0 {COUNTS}\nV=3 {COUNTS}", "line"),
    ],
    ids=range(15),
)
def test_files_of_several_settings_are_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        from_file(tmp_path, content)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TALLY.assign(shots=1000).to_csv(), "'shots' as 1000, but it holds 130"),
        (json.dumps({"shots": 1000, "counts": COUNTS}), "'shots' as 1000, but it holds 130"),
        ("# repetitions = 200\n" + LISTED.to_csv(), "'repetitions' as 200, but it holds 130"),
        (TALLY.assign(probability=TALLY["count"] / 200).to_csv(), "does not match the counts"),
        (json.dumps({"counts": COUNTS, "bare": {"11101110": 3}}), "'bare' was left out"),
        (
            LISTED.rename(columns={"bitstring": "lattice"}).assign(a=BITS[:, 0]).to_csv(),
            "'a' varies",
        ),
    ],
    ids=range(6),
)
def test_what_is_left_out_is_pointed_out(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        assert from_file(tmp_path, text) == COUNTS


def test_a_sweep_that_lost_its_parameter_is_pointed_out():
    table = cirq.Simulator().sample(
        swept("V", "lattice"), params=cirq.Points("V", [0, 1]), repetitions=5
    )
    with pytest.warns(UserWarning, match="index starts again at row 5"):
        from_memory(table["lattice"])


def test_a_total_beside_shots_that_never_repeat(tmp_path):
    model, bits = gp.QuantumLinkModel(48), np.random.default_rng(1).integers(2, size=(40, 96))
    table = pd.DataFrame({"bitstring": ["".join(map(str, row)) for row in bits], "shots": 40})
    assert from_file(tmp_path, table.to_csv(), model) == dict.fromkeys(table.bitstring, 1)
    with pytest.raises(ValueError, match="or be a total"):
        from_file(tmp_path, table[:30].to_csv(), model)
