"""Calibrations as a real processor reports them, with the numbers of virtual Willow."""

import cirq
import cirq_google

TODAYS_NAMES = {
    "single_qubit_p00_error": "zero_error",
    "single_qubit_p11_error": "one_error",
    "single_qubit_rb_pauli_error_per_gate": "sq_rb_pauli_error",
    "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle": "cz_inferred_gate_error_pauli",
}


def todays_metrics(dead=()):
    """The four documented metrics and their uncertainties, with no T1 and no coherent error.

    `dead` lists the couplers that get no metric, as pairs of GridQubits or of (row, column).
    """
    old = cirq_google.engine.load_median_device_calibration("willow_pink")
    gone = [{q if isinstance(q, cirq.Qid) else cirq.GridQubit(*q) for q in pair} for pair in dead]
    metrics = {}
    for old_name, name in TODAYS_NAMES.items():
        metrics[name] = {key: list(v) for key, v in old[old_name].items() if set(key) not in gone}
        metrics[f"{name}_ERR"] = {key: [v[0] / 10] for key, v in metrics[name].items()}
    return metrics


def todays_calibration(dead=()):
    return cirq_google.Calibration(metrics=todays_metrics(dead))
