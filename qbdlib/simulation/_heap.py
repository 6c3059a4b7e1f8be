"""Compensated sums, and the jobs in service as a binary heap in the order of their departure.

A running sum carries its rounding error, so a short job keeps its digits beside a long one. The
pair is stored as one complex number, which Numba keeps in two registers: the real part is the
rounded sum, and the imaginary part is the error. It is never used as a complex number.

Places in the heap are unsigned, which spares every look-up the test for a negative index.
"""

from typing import Any

import numpy as np

from .._compiled import inlined

SUM = np.complex128
# A job that is present. In service, `finish` is the service per unit of weight at which it ends.
JOB = np.dtype([("finish", SUM), ("arrived", SUM), ("weight", np.float64), ("id", np.int64)])
ONE = np.uint64(1)


@inlined
def add(total: complex, term: float) -> complex:
    """A compensated sum with one more term, by Knuth's two-sum."""
    rounded = total.real + term
    part = rounded - total.real
    return complex(rounded, total.imag + ((total.real - (rounded - part)) + (term - part)))


@inlined
def minus(later: complex, earlier: complex) -> float:
    """The difference of two compensated sums."""
    return (later.real - earlier.real) + (later.imag - earlier.imag)


@inlined
def precedes(first: complex, second: complex) -> bool:
    """Whether ``minus(first, second) < 0``, with one addition fewer for the heap to wait for."""
    return first.real - second.real < second.imag - first.imag


@inlined
def copy_job(job: Any, to: Any) -> None:
    """Field by field, since a block copy has to wait for fields that were just written."""
    to.finish, to.arrived, to.weight, to.id = job.finish, job.arrived, job.weight, job.id


@inlined
def pop(heap: Any, count: Any) -> None:
    """Remove the first of `count` + 1 jobs."""
    last, hole, child = heap[count], np.uint64(0), np.uint64(1)
    while child < count:
        sooner = precedes(heap[child + ONE].finish, heap[child].finish)
        child += np.uint64(sooner & (child + ONE < count))
        if not precedes(heap[child].finish, last.finish):
            break
        copy_job(heap[child], heap[hole])
        hole, child = child, child + child + ONE
    copy_job(last, heap[hole])


@inlined
def push(heap: Any, count: Any, finish: complex) -> Any:
    """Make a place among `count` jobs for one that ends at `finish`, and return its entry."""
    hole = count
    while hole:
        parent = (hole - ONE) >> ONE
        if not precedes(finish, heap[parent].finish):
            break
        copy_job(heap[parent], heap[hole])
        hole = parent
    heap[hole].finish = finish
    return heap[hole]
