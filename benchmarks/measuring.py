"""Timing and memory for the benchmarks."""

import concurrent.futures
import multiprocessing
import re
import time
from pathlib import Path


def best_time(function, repeats=3):
    """The least wall time of several calls, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_mib():
    """The most memory that this process has held. Linux only; getrusage counts the parent's too."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def in_new_process(function, *arguments):
    """Calls a function where its peak memory is its own."""
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
