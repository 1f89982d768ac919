import cirq
import cirq_google
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import cirq_gaugeprotect as gp
from tests.oracle import Lattice

MODEL, LATTICE = gp.QuantumLinkModel(4), Lattice(4)
STATES = np.arange(256)[:, None] >> np.arange(7, -1, -1) & 1
EPSILON = np.diag(LATTICE.quadratic()) / 4
UP, DOWN = np.linspace(0.002, 0.02, 8), np.linspace(0.08, 0.01, 8)
READOUT = gp.ReadoutCalibration(UP, DOWN)
CONFUSION = cirq.kron(*([[1 - a, b], [a, 1 - b]] for a, b in zip(UP, DOWN, strict=True))).real


def counts(probabilities, shots=10**12):
    return {f"{k:08b}": round(p * shots) for k, p in enumerate(probabilities)}


def mixture(seed, physical_weight=30):
    weights = np.random.default_rng(seed).random(256) * np.where(EPSILON == 0, physical_weight, 1)
    return weights / weights.sum()


@given(seed=st.integers(0, 999))
def test_everything_is_unbiased_under_asymmetric_readout_errors(seed):
    truth = mixture(seed)
    summary = gp.analyze_shots(MODEL, counts(CONFUSION @ truth), readout=READOUT)
    sites = range(1, 5)
    operators = [LATTICE.gauss(j) for j in sites] + [LATTICE.gauss(j) ** 2 for j in sites]
    operators += [(LATTICE.eye + LATTICE.matter(j)) / 2 for j in sites]
    operators += [LATTICE.link(j) for j in sites]
    expected = [truth @ np.diag(operator) for operator in operators]
    np.testing.assert_allclose(summary.sites.value, expected, atol=1e-9)
    assert summary.violation.value == pytest.approx(truth @ EPSILON, abs=1e-9)
    assert summary.averages["matter_density"].value == pytest.approx(np.mean(expected[8:12]))
    assert summary.physical_share.value == pytest.approx((CONFUSION @ truth)[EPSILON == 0].sum())
    q = MODEL.qubits
    observable = 2 * cirq.Z(q[0]) * cirq.Z(q[5]) - cirq.PauliString(cirq.Z.on_each(q)) + 0.5
    estimate = gp.estimate_observable(MODEL, counts(CONFUSION @ truth), observable, readout=READOUT)
    assert estimate.value == pytest.approx(truth @ np.diag(observable.matrix(q)).real, abs=1e-9)


def test_the_shot_is_the_sample():
    index = np.random.default_rng(1).choice(256, 500, p=mixture(1))
    estimate = gp.estimate_violation(MODEL, STATES[index])
    assert estimate.stderr == pytest.approx(scipy.stats.sem(EPSILON[index]))


def test_every_form_of_data_gives_the_same():
    index = np.random.default_rng(2).choice(256, 300, p=mixture(2))
    bits, words = STATES[index], [f"{k:08b}" for k in index]
    result = cirq.ResultDict(measurements={"lattice": bits, "other": bits[:, :1]})
    frame = pd.DataFrame(bits, columns=list(map(str, MODEL.qubits)))
    tally = pd.Series(words).value_counts()
    expected = gp.estimate_violation(MODEL, bits)
    for data, order in [
        (bits.astype(bool), None),
        (bits.tolist(), None),
        (bits[:, ::-1], "reversed"),
        (index, "model"),
        (words, None),
        (result, None),
        (result.data[["lattice"]], None),
        (cirq_google.EngineResult.from_result(result, job_id="j"), None),
        (cirq.ResultDict(measurements={name: frame[[name]].to_numpy() for name in frame}), None),
        (frame[frame.columns[::-1]], None),
        (pd.DataFrame(bits).reset_index(), None),
        (tally.rename_axis("bitstring").reset_index(), None),
        (tally, None),
        (tally.to_frame(), None),
        ({word[::-1]: n for word, n in tally.items()}, "reversed"),
        (result.histogram(key="lattice"), "model"),
        (result.histogram(key="lattice", fold_func=tuple), None),
    ]:
        estimate = gp.estimate_violation(MODEL, data, bit_order=order)
        assert estimate.shots == 300
        assert (estimate.value, *estimate.interval) == pytest.approx(
            (expected.value, *expected.interval)
        )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((3, 7)), r"must be \(shots, 8\)"),
        (np.ones((8, 30)), "Transpose"),
        (np.full((2, 8), -1), "value -1"),
        (np.full((2, 8), np.nan), "value nan"),
        (np.ones((0, 8)), "no shots"),
        ({238: 5}, "state bit_order"),
        (pd.Series({238: 5}), "shots or counts"),
        ({"11101110": 0.5}, "whole number"),
        ({"1110111": 1}, "8 bits"),
        ("shots.csv", "read_shots"),
        (cirq.ResultDict(records={"lattice": np.ones((1, 2, 8))}), "2 times"),
        (pd.DataFrame(np.ones((1, 8)), columns=[f"b{k}" for k in "01234576"]), "order"),
    ],
)
def test_bad_data_is_named(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gp.estimate_violation(MODEL, data)


def test_a_wrong_order_warns_and_is_never_guessed():
    bits = STATES[np.random.default_rng(3).choice(256, 500, p=mixture(3, 3000))]
    with pytest.warns(UserWarning, match="opposite order"):
        assert gp.estimate_violation(MODEL, bits[:, ::-1]).value > 0.2
    with pytest.warns(UserWarning, match="0 and 1 exchanged"):
        gp.estimate_violation(MODEL, 1 - bits)


def test_calibrations():
    zeros, ones = counts(CONFUSION[:, 0]), counts(CONFUSION[:, 255])
    measured = gp.ReadoutCalibration.from_shots(MODEL, zeros, ones)
    np.testing.assert_allclose([measured.zero_to_one, measured.one_to_zero], [UP, DOWN], atol=1e-9)
    qubits = list(gp.place(MODEL, "weber").values())
    calibration = cirq_google.engine.load_median_device_calibration("weber")
    device = gp.ReadoutCalibration.from_device(gp.load_device("weber").noise_properties, qubits)
    assert device == gp.ReadoutCalibration.from_device(calibration, qubits)
    assert device.one_to_zero[3] == calibration["single_qubit_p11_error"][qubits[3],][0]
    for arguments, message in [
        ({"zero_to_one": [0, 0.5], "one_to_zero": [0, 0.5]}, "qubit 1 cannot be inverted"),
        ({"zero_to_one": [0.45], "one_to_zero": [0.45], "shots": 20}, "cannot be inverted"),
        ({"zero_to_one": [2.0], "one_to_zero": [0]}, "not percent"),
    ]:
        with pytest.raises(ValueError, match=message):
            gp.ReadoutCalibration(**arguments)


def test_postselection_undoes_the_bias_of_asymmetric_readout():
    truth = mixture(4) * (EPSILON == 0)
    truth /= truth.sum()
    density = truth @ (1 - STATES[:, 0::2])

    def error(readout):
        sites = gp.analyze_shots(
            MODEL, counts(CONFUSION @ truth), readout=readout, postselection="global"
        ).sites
        return np.abs(sites.query("observable == 'matter_density'").value - density).max()

    assert error(READOUT) < 1e-4 < 5e-3 < error(None)


def test_postselection_with_and_without_survivors():
    selection = gp.postselect(MODEL, {"11101110": 2, "11111110": 6})
    assert selection.bits.tolist() == [[1, 1, 1, 0, 1, 1, 1, 0]] * 2
    assert selection.kept.interval == pytest.approx(scipy.stats.binomtest(2, 8).proportion_ci())
    summary = gp.analyze_shots(MODEL, {"11111110": 3}, postselection="global")
    assert "kept none of 3 shots" in str(summary)
    assert summary.to_dict()["matter_density"]["value"] is None
    assert gp.postselect(MODEL, {"11111110": 3}).bits.shape == (0, 8)


def test_96_qubits():
    model = gp.QuantumLinkModel(48)
    flips = np.random.default_rng(5).random((4000, 96)) < 0.06
    bits = np.tile([1, 1, 1, 0], 24) ^ flips
    local = gp.analyze_shots(model, bits, postselection="local", radius=1).averages[
        "matter_density"
    ]
    assert local.kept == pytest.approx(0.94**7, abs=0.03)
    assert (
        local.value < 0.001 < 0.05 < gp.analyze_shots(model, bits).averages["matter_density"].value
    )
    assert gp.postselect(model, bits).kept.value < 0.01
    vacuum = int("1110" * 24, 2)
    sectors = gp.analyze_shots(
        model, {vacuum ^ 2**95: 5, vacuum ^ 1: 3, vacuum: 9}, bit_order="model"
    ).sectors
    assert list(sectors["count"]) == [9, 5, 3]
    assert list(sectors.sector) == [(0,) * 48, (-1,) + (0,) * 47, (1,) + (0,) * 46 + (-1,)]


def test_a_nondiagonal_observable_is_refused():
    with pytest.raises(ValueError, match="only products of Z"):
        gp.estimate_observable(MODEL, STATES, cirq.X(MODEL.qubits[0]))


def test_the_planned_shots_give_the_promised_error():
    flips = [0b11101110 ^ 1 << k for k in (0, 2, 4, 6)]

    def stderr(violation, shots):
        truth = np.bincount([0b11101110, *flips], [1 - 2 * violation, *[violation / 2] * 4], 256)
        estimate = gp.estimate_violation(MODEL, counts(CONFUSION @ truth), readout=READOUT)
        return estimate.stderr * np.sqrt(estimate.shots / shots)

    assert 2e-4 / stderr(2e-4, gp.shots_to_resolve(MODEL, 2e-4, readout=READOUT)) == pytest.approx(
        3, rel=0.02
    )
    shots = gp.shots_to_distinguish(MODEL, 2e-4, 3e-3, readout=READOUT, sigmas=5)
    assert 2.8e-3 / np.hypot(stderr(2e-4, shots), stderr(3e-3, shots)) == pytest.approx(5, rel=0.02)
    assert gp.shots_to_resolve(MODEL, 1e-3) == pytest.approx(9 * 0.5 / 1e-3, abs=1)
