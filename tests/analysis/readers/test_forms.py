"""What numpy, pandas, Python, uniq and Qiskit ordinarily write is read, with no warning."""

import collections
import json
import sys

import cirq
import numpy as np
import pandas as pd
import pytest

import cirq_gaugeprotect as gp
from tests.analysis.readers import sample
from tests.analysis.readers.sample import from_file, from_memory, saved
from tests.oracle import SAMPLES

pytestmark = pytest.mark.filterwarnings("error")


class Shapes:
    """The sample, repeated along a ring of `copies` times four sites."""

    def __init__(self, copies):
        self.model = gp.QuantumLinkModel(4 * copies)
        self.counts = {word * copies: count for word, count in sample.COUNTS.items()}
        self.words = [word * copies for word in sample.WORDS]
        self.bits = np.tile(sample.BITS, copies)
        self.names = [f"q{k}" for k in range(8 * copies)]
        self.frame = pd.DataFrame(self.bits, columns=self.names)
        self.series = pd.Series(self.words, name="bitstring")
        self.tally = pd.DataFrame(self.counts.items(), columns=["bitstring", "count"])
        self.unique = np.unique(self.bits, axis=0, return_counts=True)
        self.stacked = np.column_stack(self.unique)
        self.result = cirq.ResultDict(measurements={"lattice": self.bits})
        self.qiskit = {hex(int(word[::-1], 2)): n for word, n in self.counts.items()}


SIZES = {"8 qubits": Shapes(1), "96 qubits": Shapes(12)}
sizes = pytest.mark.parametrize("s", SIZES.values(), ids=SIZES)


def each(forms):
    return pytest.mark.parametrize("form", forms.values(), ids=forms)


def by_line(rows):
    return "\n".join(map(str, rows))


OBJECTS = {
    "unique rows": lambda s: s.unique,
    "unique words": lambda s: np.unique(s.words, return_counts=True),
    "rows beside counts": lambda s: s.stacked,
    "most common": lambda s: collections.Counter(s.words).most_common(),
    "items": lambda s: s.counts.items(),
    "tuples": lambda s: collections.Counter(map(tuple, s.bits)),
    "pairs of rows and counts": lambda s: list(zip(*s.unique, strict=True)),
    "list of rows": lambda s: list(s.bits),
    "records": lambda s: s.tally.to_dict("records"),
    "columns": lambda s: s.frame.to_dict("list"),
    "frame as a dictionary": lambda s: s.frame.to_dict(),
    "structured": lambda s: s.frame.to_records(),
    "series": lambda s: s.series,
    "series of counts": lambda s: pd.Series(s.counts),
    "value counts": lambda s: s.series.value_counts(),
    "value counts of a frame": lambda s: s.frame.value_counts(),
    "value counts of numbered columns": lambda s: pd.DataFrame(s.bits).value_counts(),
    "group sizes": lambda s: s.frame.groupby(s.names).size(),
    "shuffled frame": lambda s: s.frame.sample(frac=1, random_state=1),
    "column of rows": lambda s: pd.DataFrame({"bits": s.bits.tolist()}),
    "list of one result": lambda s: [s.result],
    "batch of one result": lambda s: [[s.result]],
    "measurements": lambda s: s.result.measurements,
    "records of a result": lambda s: s.result.records,
    "one record": lambda s: s.result.records["lattice"],
    "column of a result": lambda s: s.result.data["lattice"],
    "counts of that column": lambda s: s.result.data["lattice"].value_counts(),
    "probabilities too": lambda s: s.tally.assign(probability=s.tally["count"] / 130),
    "nested": lambda s: {"shots": 130, "counts": s.counts},
}
ORIENTS = ("columns", "index", "records", "split", "table", "values")
FILES = {
    "savetxt": lambda s: saved(np.savetxt, s.bits),
    "savetxt with commas": lambda s: saved(np.savetxt, s.bits, delimiter=","),
    "savetxt with counts": lambda s: saved(np.savetxt, s.stacked),
    "savetxt with counts first": lambda s: saved(np.savetxt, np.roll(s.stacked, 1, 1), fmt="%d"),
    "savetxt with a header": lambda s: saved(
        np.savetxt, s.stacked, header=" ".join([*s.names, "count"]), footer="the end"
    ),
    "savetxt with another delimiter in the header": lambda s: saved(
        np.savetxt, s.stacked, fmt="%d", header="My run\n" + ", ".join([*s.names, "count"])
    ),
    "savetxt padded": lambda s: saved(np.savetxt, s.bits, fmt="%4d"),
    "savetxt of words": lambda s: saved(np.savetxt, s.tally, fmt="%s", header="bitstring count"),
    "npy with counts": lambda s: saved(np.save, s.stacked),
    "npy of words": lambda s: saved(np.save, s.words),
    "npy by columns": lambda s: saved(np.save, np.asfortranarray(s.bits)),
    "npz of unique": lambda s: saved(np.savez, states=s.unique[0], counts=s.unique[1], shots=130),
    "npz of unique with no names": lambda s: saved(np.savez, *s.unique),
    "npz with settings": lambda s: saved(np.savez_compressed, shots=s.bits, V=3.4, times=[1, 2]),
    "print dict": lambda s: str(s.counts),
    "print with a label": lambda s: f"Counts: {s.counts}",
    "print Counter": lambda s: str(collections.Counter(s.words)),
    "print Counter of tuples": lambda s: str(collections.Counter(map(tuple, s.bits))),
    "print defaultdict": lambda s: str(collections.defaultdict(int, s.counts)),
    "print OrderedDict": lambda s: str(collections.OrderedDict(s.counts)),
    "print most common": lambda s: str(collections.Counter(s.words).most_common()),
    "print numpy scalars": lambda s: str(
        dict(zip(*np.unique(s.words, return_counts=True), strict=True))
    ),
    "print list": lambda s: str(s.words),
    "print lists": lambda s: str(s.bits.astype(bool).tolist()),
    "print array": lambda s: str(s.bits),
    "print floats": lambda s: str(s.bits.astype(float)),
    "print booleans": lambda s: str(s.bits.astype(bool)),
    "print array of words": lambda s: str(np.array(s.words)),
    "print two arrays": lambda s: f"{s.bits[:50]}\n{s.bits[50:]}",
    "repr array": lambda s: repr(s.bits.astype(np.int8)),
    "print unique": lambda s: str(s.unique),
    "print unique words": lambda s: str(np.unique(s.words, return_counts=True)),
    "print each row": lambda s: by_line(s.bits),
    "print each list": lambda s: by_line(s.bits.tolist()),
    "print each item": lambda s: by_line(s.counts.items()),
    "print row and count": lambda s: by_line(f"{r} {n}" for r, n in zip(*s.unique, strict=True)),
    "print with colons": lambda s: by_line(f"{w}: {n}" for w, n in s.counts.items()),
    "print result": lambda s: str(s.result),
    "print measurements": lambda s: str(s.result.measurements),
    "print value counts": lambda s: str(s.series.value_counts()),
    "print series of counts": lambda s: str(pd.Series(s.counts)),
    "frame to string": lambda s: s.frame.to_string(),
    "frame to string with no index": lambda s: s.frame.to_string(index=False),
    "numbered frame to string": lambda s: pd.DataFrame(s.bits).to_string(),
    "tally to string": lambda s: s.tally.to_string(),
    "indexed tally to string": lambda s: s.tally.set_index("bitstring").to_string(),
    "series to string": lambda s: s.series.to_string(),
    "words to string": lambda s: s.series.to_frame().to_string(),
    "value counts to string": lambda s: s.series.value_counts().to_string(),
    "result to string": lambda s: s.result.data.to_string(),
    "series to csv": lambda s: pd.Series(s.words).to_csv(index=False),
    "series of counts to csv": lambda s: pd.Series(s.counts).to_csv(),
    "items to csv": lambda s: pd.DataFrame(s.counts.items()).to_csv(),
    "items to csv with no index": lambda s: pd.DataFrame(s.counts.items()).to_csv(index=False),
    "value counts of numbered columns": lambda s: pd.DataFrame(s.bits).value_counts().to_csv(),
    "value counts of a frame": lambda s: s.frame.value_counts().to_csv(),
    "group sizes": lambda s: s.frame.groupby(s.names).size().to_csv(),
    "stacked to csv": lambda s: pd.DataFrame(s.stacked).to_csv(),
    "shuffled to csv": lambda s: s.frame.sample(frac=1, random_state=1).to_csv(),
    "tuples to csv": lambda s: pd.DataFrame({"bits": s.bits.tolist()}).to_csv(),
    "result to csv": lambda s: s.result.data.to_csv(),
    "result to csv with no index": lambda s: s.result.data.to_csv(index=False),
    "percent": lambda s: s.tally.assign(p=(s.tally["count"] / 1.3).round(1)).to_csv(),
    "frequency beside counts": lambda s: s.tally.assign(frequency=s.tally["count"] / 130).to_csv(),
    "total beside counts": lambda s: s.tally.assign(shots=130, V=3.4, device="weber").to_csv(),
    "total beside shots": lambda s: s.frame.assign(repetitions=130, V=1).to_csv(),
    "counts headed shots": lambda s: s.tally.rename(columns={"count": "shots"}).to_csv(),
    "index headed repetitions": lambda s: s.series.rename_axis("repetitions").to_csv(),
    "index headed rep": lambda s: s.series.rename_axis("rep").to_csv(),
    **{f"frame as {o}": lambda s, o=o: s.frame.to_json(orient=o) for o in ORIENTS},
    **{f"tally as {o}": lambda s, o=o: s.tally.to_json(orient=o) for o in ORIENTS},
    **{f"series as {o}": lambda s, o=o: s.series.to_json(orient=o) for o in ORIENTS[1:]},
    **{
        f"counts as {o}": lambda s, o=o: s.series.value_counts().to_json(orient=o)
        for o in ("index", "split", "table")
    },
    "numbered frame to json": lambda s: pd.DataFrame(s.bits).to_json(),
    "value counts of a frame to json": lambda s: s.frame.value_counts().to_json(),
    "json lines": lambda s: s.tally.to_json(orient="records", lines=True),
    "json with settings": lambda s: json.dumps({"shots": 130, "c": [1, 2], "memory": s.words}),
    "json of a frame by cirq": lambda s: cirq.to_json(s.result.data),
    "uniq": lambda s: by_line(f"{n:7} {w}" for w, n in sorted(s.counts.items())),
    "uniq on BSD": lambda s: by_line(f"{n:4} {w}" for w, n in sorted(s.counts.items())),
    "uniq with no padding": lambda s: by_line(f"{n} {w}" for w, n in sorted(s.counts.items())),
    "uniq of unsorted shots": lambda s: by_line(f"{1:7} {w}" for w in s.words),
    "uniq of spaced bits": lambda s: by_line(f"{n:7} {' '.join(w)}" for w, n in s.counts.items()),
    "uniq of a csv": lambda s: by_line(f"{n:7} {','.join(w)}" for w, n in s.counts.items()),
    "index in the place of uniq": lambda s: by_line(f"{k:7} {w}" for k, w in enumerate(s.words, 1)),
    "index last": lambda s: s.frame.assign(**{"": range(130)}).to_csv(index=False),
    "joined savetxt": lambda s: b"".join(
        saved(np.savetxt, part, header=" ".join(s.names)) for part in np.split(s.bits, 2)
    ),
    "settings above the shots": lambda s: by_line(["params = {'V': 3}", *s.words]),
    "order in a comment": lambda s: by_line(
        ["# L=4, bit_order=reversed", *(w[::-1] for w in s.words)]
    ),
    "total among the counts": lambda s: json.dumps({**s.counts, "shots": 130}),
    "physical qubits": lambda s: json.dumps(
        {"counts": s.counts, "qubits": [*range(3, 3 + len(s.names))]}
    ),
    "fenced json": lambda s: f"```json\n{json.dumps(s.counts)}\n```",
    "kets": lambda s: by_line(f"|{w}> {n}" for w, n in s.counts.items()),
    "numbered lines": lambda s: by_line(f"{k:6}\t{w}" for k, w in enumerate(s.words, 1)),
    "registers with counts": lambda s: by_line(f"{w[:3]} {w[3:]} {n}" for w, n in s.counts.items()),
    "markdown": lambda s: (
        "| bitstring | count |\n|:--|--:|\n"
        + by_line(f"| {w} | {n} |" for w, n in s.counts.items())
    ),
}
QISKIT = {
    "hexadecimal": lambda s: s.qiskit,
    "registers": lambda s: {f"{w[:2:-1]} {w[2::-1]}": n for w, n in s.counts.items()},
    "memory": lambda s: [hex(int(word[::-1], 2)) for word in s.words],
    "result": lambda s: {
        "backend_name": "aer",
        "results": [
            {
                "shots": 130,
                "data": {"counts": s.qiskit},
                "header": {"memory_slots": len(s.names), "creg_sizes": [["c", len(s.names)]]},
            }
        ],
    },
}


@sizes
@each(OBJECTS)
def test_objects(form, s):
    assert from_memory(form(s), s.model) == s.counts


@sizes
@each(FILES)
def test_files(tmp_path, form, s):
    with np.printoptions(threshold=sys.maxsize), pd.option_context("display.max_colwidth", None):
        content = form(s)
    assert from_file(tmp_path, content, s.model) == s.counts


@sizes
@each(QISKIT)
def test_qiskit(tmp_path, form, s):
    assert from_memory(form(s), s.model, bit_order="reversed") == s.counts
    for write in (str, json.dumps):
        assert from_file(tmp_path, write(form(s)), s.model, bit_order="reversed") == s.counts


def test_hexadecimal_shots_need_an_order():
    with pytest.raises(ValueError, match=r"'0x77'.*'reversed', as in Qiskit"):
        from_memory({"0x77": 9})


def test_integers(tmp_path):
    numbers = np.array([int(word, 2) for word in sample.WORDS])
    unique = np.unique(numbers, return_counts=True)
    assert from_memory(unique, bit_order="model") == sample.COUNTS
    for content in (
        saved(np.savetxt, numbers),
        saved(np.savetxt, np.column_stack(unique), header="outcome count"),
        str(numbers),
        str(unique),
        str(collections.Counter(numbers.tolist())),
        pd.Series(numbers).value_counts().to_csv(),
        pd.DataFrame({"V": 3.4, "m": numbers}).to_csv(),
        by_line(f"{n:7} {k}" for k, n in zip(*unique, strict=True)),
    ):
        assert from_file(tmp_path, content, integers=True, bit_order="model") == sample.COUNTS


def test_wide_integers_that_went_through_floating_point_are_refused(tmp_path):
    s = SIZES["96 qubits"]
    content = saved(np.savetxt, [float(int(word, 2)) for word in s.words])
    with pytest.raises(ValueError, match=r"line 1: .* (floating point|not an integer)"):
        from_file(tmp_path, content, s.model, integers=True, bit_order="model")


@pytest.mark.parametrize("name", ["bits", "frame", "series", "unique", "tally"])
def test_a_printout_with_parts_left_out_is_refused(tmp_path, name):
    s = SIZES["96 qubits"]
    with np.printoptions(threshold=100), pytest.raises(ValueError, match="left out in printing"):
        from_file(tmp_path, str(getattr(s, name)), s.model)


@pytest.mark.parametrize(
    "name",
    [
        *("matter_then_links.csv", "records.json", "repetitions_meta.csv", "savetxt_counts.csv"),
        *("series.csv", "uniq.txt", "value_counts.csv", "with_probability.csv"),
    ],
)
def test_the_sample_files(name):
    shots = gp.read_shots(SAMPLES / "shots" / name, sample.MODEL)
    estimate = gp.estimate_violation(sample.MODEL, shots)
    assert (estimate.shots, estimate.value) == (130, pytest.approx(15.75 / 130))
