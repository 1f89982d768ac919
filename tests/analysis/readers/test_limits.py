"""Absurd data is refused before it is unpacked, in a short message with the number at fault."""

import io
import json
import zipfile

import cirq
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cirq_gaugeprotect as gp
from tests.analysis.readers.sample import BITS, COUNTS, MODEL, TALLY, from_file, from_memory, saved


def npy(shape, descr="|b1"):
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header) + bytes(64)


def npz(content, claimed_size=None):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("shots.npy", content)
        archive.infolist()[0].file_size = claimed_size or len(content)
    return buffer.getvalue()


def result(**changes):
    content = json.loads(cirq.to_json(cirq.ResultDict(measurements={"lattice": BITS})))
    content["records"]["lattice"].update(changes)
    return json.dumps(content)


FILES = {
    "rows in a header": (lambda: npy((10**15, 8)), "1000000000000000, 8"),
    "rows past 64 bits": (lambda: npy((10**200, 8)), r"1e\+200, 8"),
    "negative rows": (lambda: npy((-1, 8)), "-1, 8"),
    "empty rows": (lambda: npy((10**15, 0)), "1000000000000000 rows"),
    "wide text": (lambda: npy((1,), "<U500000000"), "2000000000 bytes"),
    "long header": (lambda: b"\x93NUMPY\x02\x00\xff\xff\xff\xff", "4294967295 bytes"),
    "nested header": (lambda: b"\x93NUMPY\x01\x00\x00\x20" + b"(" * 8192, "damaged"),
    "header in an archive": (lambda: npz(npy((10**12, 8))), "1000000000000, 8"),
    "archive past the limit": (lambda: npz(npy((10**10, 8)), 10**11), "100000000000 bytes"),
    "archive of many rows": (lambda: npz(npy((11 * 10**7, 1)), 12 * 10**7), "110000000 rows"),
    "archive of one row": (lambda: npz(npy((1, 10**8)), 2 * 10**8), "100000000 bytes a row"),
    "shape in a result": (lambda: result(shape=[10**14, 1, 8]), "100000000000000, 1, 8"),
    "header in a result": (
        lambda: result(binary=False, packed_digits=npy((10**14, 1, 8)).hex()),
        "100000000000000, 1, 8",
    ),
    "nested lists": (lambda: "[" * 10**6 + "]" * 10**6, "1000000 levels"),
    "nested objects": (lambda: '{"a":' * 5000 + "1" + "}" * 5000, "5000 levels"),
    "nested calls": (lambda: "Counter(" * 5000, "5000 levels"),
    "count": (lambda: f"11101110,{10**30}", f"{10**30}.* past the limit"),
    "count of many digits": (lambda: '{"11101110": ' + "9" * 10**5 + "}", "999.* past the limit"),
    "count with an exponent": (lambda: '{"11101110": 1e999}', "1e999.* past the limit"),
    "sum of counts": (lambda: f"11101110 {2**52}\n11101111 {2**52 + 1}", f"add up to {2**53}"),
    "line": (lambda: "1" * 2 * 10**6, "2000000 characters"),
    "endless line": (lambda: "1" * 9 * 10**6, "at least 8000000 characters"),
    "long shot": (lambda: "1" * 10**5, "100000 bits"),
    "long shot in a list": (lambda: json.dumps(["1" * 10**6]), "1000000 bits"),
    "columns": (lambda: "1," * 10**5, "100000 columns"),
    "long name": (lambda: "x" * 10**5 + ",y\n5,6", "columns"),
    "prose": (lambda: "no shots here\n" * 10**4, "first 1000 lines"),
    "entries": (lambda: json.dumps({f"k{k}": [k] for k in range(20_000)}), "20000 columns"),
}
RESULT = cirq.ResultDict(measurements={"lattice": np.tile(BITS, (100, 1))})
ENDLESS = []
ENDLESS.append(ENDLESS)
OBJECTS = {
    "view": (np.broadcast_to(BITS[0], (10**12, 8)), "1000000000000 rows"),
    "range": (range(10**12), "1000000000000 rows"),
    "count": ({"11101110": 10**5000}, r"1e\+5000"),
    "endless": (ENDLESS, "101 levels"),
    "results": ([RESULT] * 1000, "1000 results"),
    "result as a count": ({"11101110": [RESULT] * 2}, "2 results"),
    "long shot": (["2" * 10**5], "holds '2'"),
    "keys": (cirq.ResultDict(measurements={f"{k}x" * 99: BITS for k in range(99)}), "95 more"),
    "columns": (pd.DataFrame(np.ones((2, 999))).add_prefix("long" * 99), "999 columns"),
    "text": ("11101110\n" * 10**4, "read_shots"),
}


@pytest.mark.parametrize(("content", "message"), FILES.values(), ids=FILES)
def test_files(tmp_path, content, message):
    with pytest.raises(ValueError, match=message) as refusal:
        from_file(tmp_path, content())
    assert len(str(refusal.value).replace(str(tmp_path), "")) < 400


@pytest.mark.parametrize("name", OBJECTS)
def test_objects(name):
    data, message = OBJECTS[name]
    with pytest.raises((ValueError, TypeError), match=message) as refusal:
        from_memory(data)
    assert len(str(refusal.value)) < 400


def test_more_survivors_than_can_be_listed():
    with pytest.raises(MemoryError, match="1000000000000000 shots"):
        gp.postselect(MODEL, {"11101110": 10**15})


TEXTS = [
    TALLY.to_csv(),
    TALLY.to_string(),
    TALLY.to_json(),
    TALLY.to_json(orient="split"),
    str(np.unique(BITS, axis=0, return_counts=True)),
    json.dumps({"qubits": list(range(8)), "results": [{"counts": COUNTS}]}),
    result(),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(text=st.sampled_from(TEXTS), data=st.data())
def test_a_damaged_file_is_read_or_refused_in_short(tmp_path_factory, text, data):
    start = data.draw(st.integers(0, len(text)))
    slip = data.draw(st.text("01[]{}(),:\"' \n#.-e", max_size=3))
    damaged = text[:start] + slip + text[start + data.draw(st.integers(0, 12)) :]
    folder = tmp_path_factory.getbasetemp()
    try:
        counts = from_file(folder, damaged)
    except ValueError as error:
        assert len(str(error).replace(str(folder), "")) < 500
    else:
        assert all(len(word) == 8 and not word.strip("01") for word in counts)
