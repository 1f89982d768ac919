"""130 shots of four sites in many shapes, and ways to see what the readers make of some data."""

import collections
import io

import numpy as np
import pandas as pd

import cirq_gaugeprotect as gp
from cirq_gaugeprotect.analysis.shots import as_shots

MODEL = gp.QuantumLinkModel(4)
COUNTS = {"11101110": 64, "11010110": 33, "11111110": 18, "01101110": 12, "00101110": 3}
WORDS = np.random.default_rng(0).permutation(list(collections.Counter(COUNTS).elements())).tolist()
BITS = np.array([list(map(int, word)) for word in WORDS])
FRAME = pd.DataFrame(BITS, columns=[f"q{k}" for k in range(8)])
LISTED = pd.DataFrame({"bitstring": WORDS})
TALLY = pd.DataFrame({"bitstring": list(COUNTS), "count": list(COUNTS.values())})


def tally(bits, counts=None):
    totals = collections.Counter()
    for row, count in zip(bits, np.ones(len(bits)) if counts is None else counts, strict=True):
        totals["".join(str(int(bit)) for bit in row)] += int(count)
    return totals


def from_memory(data, model=MODEL, **options):
    shots = as_shots(data, model, **options)
    return tally(shots.bits.T, shots.counts)


def from_file(folder, content, model=MODEL, **options):
    path = folder / "shots"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    data = gp.read_shots(path, model, **options)
    return data if isinstance(data, dict) else tally(data)


def saved(save, *arrays, **options):
    save(buffer := io.BytesIO(), *arrays, **options)
    return buffer.getvalue()
