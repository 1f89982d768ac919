"""Many small products of matrices, side by side.

BLAS's own threads gain nothing on those, and lose tenfold on a computer that is busy.
"""

from __future__ import annotations

import concurrent.futures
import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import threadpoolctl

from cirq_gaugeprotect import _machine

T = TypeVar("T")
R = TypeVar("R")

_cores = contextvars.ContextVar[int | None]("cores", default=None)


@contextlib.contextmanager
def own_threads() -> Iterator[int]:
    """Holds BLAS to one thread, and gives as many as it had, so that OMP_NUM_THREADS counts."""
    if (cores := _cores.get()) is not None:
        yield cores
        return
    blas = _blas()
    cores = min((each["num_threads"] for each in blas.info()), default=_machine.core_count())
    token = _cores.set(cores)
    try:
        with blas.limit(limits=1):
            yield cores
    finally:
        _cores.reset(token)


def share_out(work: Callable[[T], R], items: Sequence[T], is_heavy: bool = True) -> list[R]:
    """Gives each item a core, unless the items are too light to be worth a thread."""
    with own_threads() as cores:
        if not is_heavy or min(cores, len(items)) < 2:
            return list(map(work, items))
        with concurrent.futures.ThreadPoolExecutor(cores) as pool:
            return list(pool.map(work, items))


@functools.cache
def _blas() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")
