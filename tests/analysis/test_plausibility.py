import warnings

import cirq
import numpy as np
import pytest

import cirq_gaugeprotect as gp
from cirq_gaugeprotect.analysis import plausibility

pytestmark = pytest.mark.filterwarnings("error")

RANDOM = "no better than random bits"
LINE = cirq.LineQubit.range(96)
LAWS = {
    "four sites": gp.QuantumLinkModel(4),
    "48 sites": gp.QuantumLinkModel(48),
    "open chain": gp.QuantumLinkModel(75, periodic=False),
    "parities": gp.Symmetry([cirq.Z(LINE[k]) * cirq.Z(LINE[k + 1]) for k in range(95)], [1] * 95),
    "charge": gp.Symmetry([sum(map(cirq.Z, LINE))], [0]),
}


def random_bits(model, shots, seed=0):
    return np.random.default_rng(seed).integers(2, size=(shots, len(model.qubits)))


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("shots", [300, 5000])
def test_random_bits_are_pointed_out(name, shots):
    with pytest.warns(UserWarning, match=f"Step 4 obey the law {RANDOM}"):
        plausibility.warn_if_implausible(LAWS[name], random_bits(LAWS[name], shots), "Step 4")


@pytest.mark.parametrize(
    "call",
    [
        gp.estimate_violation,
        gp.analyze_shots,
        gp.postselect,
        lambda model, bits: gp.estimate_observable(model, bits, cirq.Z(model.qubits[0])),
    ],
)
def test_every_estimator_warns_once_at_the_callers_line(call):
    with pytest.warns(UserWarning, match=RANDOM) as seen:
        call(LAWS["48 sites"], random_bits(LAWS["48 sites"], 100))
    assert [warning.filename for warning in seen] == [__file__]


def test_the_mean_and_spread_of_random_bits_are_exact():
    model = gp.QuantumLinkModel(4, periodic=False)
    values = np.diag(model.violation_operator().matrix(model.qubits)).real
    assert plausibility.random_violation(model) == pytest.approx((values.mean(), values.std()))


def test_the_margin_shrinks_with_the_shots():
    """A twentieth of good shots lowers ε by 0.05. One random shot spreads by about 0.2."""
    model = LAWS["48 sites"]
    bits = random_bits(model, 20_000)
    bits[::20] = [1, 1, 1, 0] * 24
    gp.estimate_violation(model, bits)
    with pytest.warns(UserWarning, match=RANDOM):
        gp.estimate_violation(model, bits[1:20])


def test_a_few_good_shots_pass():
    for counts in ({"11101110": 1}, {"11101110": 2, "11111110": 1}):
        gp.estimate_violation(LAWS["four sites"], counts)


def test_counts_weigh_in_full():
    model = LAWS["48 sites"]
    counts = {"".join(map(str, row)): 1 for row in random_bits(model, 9000)}
    with warnings.catch_warnings(action="error"):
        gp.estimate_violation(model, counts | {"1110" * 24: 10**6})


def test_a_symmetry_measured_in_another_order_than_its_own():
    ring = [
        cirq.GridQubit(*place)
        for place in ((4, 4), (4, 5), (4, 6), (5, 6), (6, 6), (6, 5), (6, 4), (5, 4))
    ]
    checks = [
        cirq.PauliString(cirq.Z.on_each(ring[i - 1], ring[i], ring[i + 1])) for i in (0, 2, 4, 6)
    ]
    bits = np.random.default_rng(1).integers(2, size=(2000, 8))
    bits[:, ::2] = bits[:, 1::2] ^ np.roll(bits[:, 1::2], 1, axis=1)
    assert gp.estimate_violation(gp.Symmetry(checks, [1] * 4, qubits=ring), bits).value == 0
    with pytest.warns(UserWarning, match=RANDOM):
        gp.estimate_violation(gp.Symmetry(checks, [1] * 4), bits)


def test_sites_before_links_are_pointed_out():
    bits = np.tile([1] * 48 + [1, 0] * 24, (50, 1))
    with pytest.warns(UserWarning, match="0 if all sites come before the links"):
        gp.estimate_violation(LAWS["48 sites"], bits)
