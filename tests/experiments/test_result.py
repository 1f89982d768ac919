import cirq

import cirq_gaugeprotect as gp


def test_a_result_says_which_shots_were_stored(tmp_path):
    def run(repetitions, seed):
        quench = gp.Quench(gp.QuantumLinkModel(2))
        return gp.run_experiment(
            quench, 0.4, [1], repetitions, sampler=cirq.Simulator(), directory=tmp_path, seed=seed
        )

    results = [run(30, 1), run(30, 2), run(50, 3)]
    assert [(r.reused_shots, r.seeds) for r in results] == [(0, (1,)), (30, (1,)), (30, (1, 3))]
    assert ["30 stored shots reused" in repr(r) for r in results] == [False, True, True]
