"""What keys, headers and comments say about the qubits is used."""

import json

import cirq
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cirq_gaugeprotect as gp
from tests.analysis.readers.sample import BITS, COUNTS, MODEL, from_file, from_memory, saved, tally
from tests.oracle import SAMPLES

pytestmark = pytest.mark.filterwarnings("error")

QUBITS = {
    "line": cirq.LineQubit.range(8),
    "shuffled line": [cirq.LineQubit(k) for k in (3, 11, 0, 1, 10, 7, 5, 2)],
    "grid": [cirq.GridQubit(k % 2, k // 2) for k in range(8)],
    "named": [cirq.NamedQubit(f"{kind}{j}") for j in "1234" for kind in ("site", "link")],
    "named with commas": [cirq.NamedQubit(f"x{k % 2},{'abcd'[k // 2]}") for k in range(8)],
}
SHUFFLE = [5, 0, 7, 2, 1, 6, 3, 4]


def measured(qubits, groups, bits=BITS):
    keys = [cirq.measurement_key_name(cirq.measure(qubits[k] for k in group)) for group in groups]
    return cirq.ResultDict(measurements={k: bits[:, g] for k, g in zip(keys, groups, strict=True)})


def words(bits):
    return ["".join(map(str, row)) for row in bits]


@pytest.mark.parametrize("qubits", QUBITS.values(), ids=QUBITS)
@pytest.mark.parametrize("cuts", [[], [3], [1, 3], range(1, 8)], ids=str)
def test_default_keys_in_every_form(tmp_path, qubits, cuts):
    model, result = MODEL.replace(qubits=qubits), measured(qubits, np.split(SHUFFLE, cuts))
    for data in (result, result.data, result.records, result.data.assign(V=3.4)):
        assert from_memory(data, model) == COUNTS
    for content in (
        cirq.to_json(result),
        str(result),
        result.data.to_csv(),
        result.data.to_csv(index=False),
        result.data.to_json(),
        result.data.to_string(),
        result.data.value_counts().to_csv(),
        saved(np.savez, **result.measurements),
        json.dumps({key: bits.tolist() for key, bits in result.measurements.items()}),
    ):
        assert from_file(tmp_path, content, model) == COUNTS


@given(order=st.permutations(range(96)), cut=st.integers(1, 95))
def test_any_order_of_96_qubits(order, cut):
    model, bits = gp.QuantumLinkModel(48), np.random.default_rng(cut).integers(2, size=(5, 96))
    for groups in ([order], [order[:cut], order[cut:]]):
        result = measured(model.qubits, groups, bits)
        assert from_memory(result, model) == from_memory(result.data, model) == tally(bits)


def test_a_simulated_circuit_with_its_qubits_measured_in_sorted_order():
    model = MODEL.replace(qubits=QUBITS["named"])
    circuit = gp.trotter_circuit(gp.Quench(model), 0.4, 3) + cirq.measure(*sorted(model.qubits))
    simulator = cirq.Simulator(seed=1)
    for data in (simulator.run(circuit, repetitions=50), simulator.sample(circuit, repetitions=50)):
        assert gp.estimate_violation(model, data).value == 0


def test_a_key_that_is_given_still_names_its_qubits(tmp_path):
    result = measured(MODEL.qubits, [SHUFFLE, range(8)])
    key = next(iter(result.records))
    assert from_memory(result, key=key) == from_memory(result.data, key=key) == COUNTS
    for content in (cirq.to_json(result), json.dumps({key: tally(BITS[:, SHUFFLE])})):
        assert from_file(tmp_path, content, key=key) == COUNTS
    with pytest.raises(ValueError, match=r"'q\(0\)' is in the data 2 times"):
        from_memory(result)


@pytest.mark.parametrize("qubits", [QUBITS["line"], QUBITS["grid"], QUBITS["named"]])
def test_lists_of_qubits_beside_the_shots(tmp_path, qubits):
    model, bits = MODEL.replace(qubits=qubits), BITS[:, SHUFFLE]
    labels = [str(qubits[k]) for k in SHUFFLE]
    for content in (
        saved(np.savetxt, bits, header=" ".join(labels)),
        saved(np.savetxt, bits, header=",".join(labels), delimiter=",", fmt="%d"),
        saved(np.savetxt, bits, header=",".join(labels) + "\nmy run", comments="#"),
        saved(np.savetxt, words(bits), header=",".join(labels), fmt="%s"),
        saved(np.savetxt, words(bits), header="qubits: " + " ".join(labels), fmt="%s"),
        saved(np.savez, bits=bits, qubits=labels),
        f"# qubits = {labels}\n{dict(tally(bits))}",
        json.dumps({"qubits": labels, "counts": tally(bits)}),
        json.dumps({"metadata": {"qubit_order": labels}, "shots": words(bits)}),
        cirq.to_json({"qubits": [qubits[k] for k in SHUFFLE], "counts": dict(tally(bits))}),
    ):
        assert from_file(tmp_path, content, model) == COUNTS


def test_a_stated_bit_order(tmp_path):
    text = json.dumps({"bit_order": "little-endian", "counts": tally(BITS[:, ::-1])})
    assert from_file(tmp_path, text) == from_file(tmp_path, text, bit_order="reversed") == COUNTS
    with pytest.raises(ValueError, match="'little-endian', but bit_order is 'model'"):
        from_file(tmp_path, text, bit_order="model")


@pytest.mark.parametrize(
    "labels",
    [
        "q0 q1 q2 q3 q4 q5 q6 q7",
        "qubit_1 qubit_2 qubit_3 qubit_4 qubit_5 qubit_6 qubit_7 qubit_8",
        "raw_q0_m raw_q1_m raw_q2_m raw_q3_m raw_q4_m raw_q5_m raw_q6_m raw_q7_m",
        "m0 l0 m1 l1 m2 l2 m3 l3",
        "m0 l1 m2 l3 m4 l5 m6 l7",
        "site_1 link_1_2 site_2 link_2_3 site_3 link_3_4 site_4 link_4_1",
    ],
)
@pytest.mark.parametrize("order", [range(8), [0, 2, 4, 6, 1, 3, 5, 7], [6, 1, 0, 3, 7, 2, 5, 4]])
def test_numbered_columns(tmp_path, labels, order):
    frame = pd.DataFrame(BITS, columns=labels.split()).iloc[:, list(order)]
    assert from_memory(frame) == from_file(tmp_path, frame.to_csv()) == COUNTS


def test_a_sorted_header_behind_a_comment_mark():
    model = gp.QuantumLinkModel(6)
    bits = gp.read_shots(SAMPLES / "shots" / "savetxt_sorted_header.csv", model)
    assert tally(bits).keys() == {"1110" * 3}


def test_one_key_for_matter_and_one_for_links():
    result = cirq.ResultDict(measurements={"links": BITS[:, 1::2], "matter": BITS[:, ::2]})
    assert from_memory(result) == COUNTS


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("a0 a1 a2 a3 b0 b1 b2 b3", "as they stand, or be meant to take turns"),
        ("m1 m2 m3 m4 l0 l1 l2 l3", "as they stand, or be meant to take turns"),
        ("l0 m0 l1 m1 l2 m2 l3 m3", "before the site of its number or after it"),
        ("7 6 5 4 3 2 1 0", "their places or that of their numbers"),
        ("q(1) q(2) q(3) q(4) q(5) q(6) q(7) q(8)", r"nothing on the model's 'q\(0\)'.*'q\(8\)'"),
        ("q0 q1 q2 q3 q4 q5 q6 q6", "Two columns are named 'q6'"),
        ("q0 q1 q2 q3 q4 q5 q6 V", "one for each of the model's 8 qubits"),
    ],
)
def test_names_with_two_readings_are_refused(tmp_path, labels, message):
    with pytest.raises(ValueError, match=message):
        from_memory(pd.DataFrame(BITS, columns=labels.split()))
    with pytest.raises(ValueError, match=message):
        from_file(tmp_path, saved(np.savetxt, BITS, header=labels))


def test_names_of_sites_and_links_without_numbers():
    labels = [f"{kind}_{letter}" for kind in ("site", "link") for letter in "abcd"]
    with pytest.raises(ValueError, match="by their names or by their places"):
        from_memory(pd.DataFrame(BITS, columns=labels))


def test_numbers_that_may_mean_line_qubits_are_refused():
    model = MODEL.replace(qubits=[cirq.LineQubit(k) for k in SHUFFLE])
    with pytest.raises(ValueError, match="in turn, or mean the line qubits"):
        from_memory(pd.DataFrame(BITS, columns=[f"q{k}" for k in range(8)]), model)


def test_names_and_a_reversed_order_contradict_each_other():
    with pytest.raises(ValueError, match="says otherwise"):
        from_memory(measured(MODEL.qubits, [range(8)]), bit_order="reversed")


@pytest.mark.parametrize("name", ["grid", "named"])
def test_a_key_of_wholly_other_qubits(name):
    result = measured(QUBITS[name], [range(8)])
    symmetry = gp.Symmetry(MODEL.gauss_operators())
    with pytest.warns(UserWarning, match="taken by position"):
        assert from_memory(result, symmetry) == COUNTS


def test_a_key_with_too_few_or_too_many_qubits():
    with pytest.raises(ValueError, match=r"nothing on the model's 'q\(7\)'"):
        from_memory(measured(MODEL.qubits, [range(7)]))
    wide = np.column_stack([BITS, BITS[:, 0]])
    for groups in ([[8, *range(8)]], [[8], range(8)]):
        with pytest.warns(UserWarning, match=r"also has 'q\(8\)'"):
            assert from_memory(measured(cirq.LineQubit.range(9), groups, wide)) == COUNTS


def test_a_run_directory_is_held_to_its_own_law():
    run = gp.load_run(SAMPLES / "run_v1")
    own = run.quench.model
    for model in (own.replace(mass=2), own.replace(qubits=list(run.qubit_map.values()))):
        assert np.array_equal(gp.read_shots(run.directory, model, step=2), run.shots(2))
    backwards = gp.Symmetry(own.gauss_operators(), qubits=own.qubits[::-1])
    assert np.array_equal(gp.read_shots(run.directory, backwards, step=2), run.shots(2)[:, ::-1])
    for model, message in [
        (own.replace(target_sector=[-1, 1]), "another target_sector"),
        (own.replace(qubits=own.qubits[::-1]), "another order"),
        (own.replace(periodic=False), "holds 4 qubits"),
        (MODEL, "holds 4 qubits"),
    ]:
        with pytest.raises(ValueError, match=message):
            gp.read_shots(run.directory, model, step=2)
