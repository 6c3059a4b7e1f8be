"""Checks on arguments. Each returns a clean copy, or raises an error that names the argument."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._base import Floats
from ._errors import ModelError, TooLargeError, UnstableError

# How far a row may be from its required sum, relative to the size of its entries.
ROUNDING = 1e-9
MAX_MOMENT = 20
# The entries of any array that is given, and the points that one call may ask about.
MAX_ENTRIES, MAX_POINTS = 100_000_000, 10_000_000
# A count of jobs or servers that a float still holds exactly, with room to add to it.
MAX_COUNT = 10**15
# Below this a number's reciprocal is about to overflow.
_SMALLEST = 1e-300
_MAX_AXES = 64
_FEWER_POINTS = "ask for them in parts"

_SHAPES = {0: "one number", 1: "a list of numbers", 2: "a matrix"}


def numbers(name: str, value: Any, ndim: int | None = None, dtype: type = float) -> Any:
    """An array without NaN, with `ndim` axes if that is given."""
    kinds = "iufc" if dtype is complex else "iuf"
    entries(name, value, MAX_ENTRIES, "use a smaller model")
    try:
        raw = np.asarray(value.toarray() if hasattr(value, "tocsr") else value)
        if raw.dtype == object and not any(isinstance(x, str | None) for x in raw.flat):
            raw = raw.astype(dtype)
    except (TypeError, ValueError, OverflowError):
        raw = np.asarray(None)
    if raw.dtype.kind not in kinds:
        wanted = "a number or an array of numbers" if ndim is None else _SHAPES[ndim]
        raise ModelError(f"{name}={' '.join(reprlib.repr(value).split())} must be {wanted}")
    if ndim is not None and raw.ndim != ndim:
        raise ModelError(f"{name} must be {_SHAPES[ndim]}, but has shape {raw.shape}")
    array: Any = raw.astype(dtype)
    if isinstance(value, np.ndarray) and hasattr(value, "mask"):
        array = np.where(value.mask, np.nan, array)
    refuse(name, array, np.isnan(array), "must be a number")
    return array


def entries(name: str, value: Any, limit: int, way_out: str) -> None:
    """Refuse what would make too large an array, before it is one."""
    count = 1
    for _ in range(_MAX_AXES):
        if not (isinstance(value, list | tuple | range) and value):
            break
        count, value = count * len(value), value[0]
    shape = getattr(value, "shape", ())
    count *= math.prod(shape) if isinstance(shape, tuple) else 1
    if count > limit:
        at_most(f"the number of entries in {name}", count, limit, way_out)


def points(name: str, value: Any, dtype: type = float) -> Any:
    """The times, sizes, counts or levels that one call asks about."""
    entries(name, value, MAX_POINTS, _FEWER_POINTS)
    return numbers(name, value, dtype=dtype)


def sizes(value: Any) -> Floats:
    """The sizes of the jobs that one call asks about."""
    return rates("size", points("size", value), None, zero=True)


def levels(p: Any, name: str = "p") -> Floats:
    """The levels of the quantiles that one call asks about."""
    array = points(name, p)
    refuse(name, array, (array < 0) | (array > 1), "must be from 0 to 1")
    return array


def arrival_times(value: Any) -> Any:
    """Checked times, to be subtracted from each other before they are made floats.

    Nanosecond stamps have more digits than a float, and their differences do not. So whole numbers
    stay whole, and are counted from the earliest.
    """
    times, stamps = numbers("arrival_times", value, 1), np.asarray(value)
    refuse("arrival_times", times, np.isinf(times), "must be finite")
    if stamps.dtype.kind in "iu" and len(stamps):
        return stamps.astype(np.uint64) - stamps.min().astype(np.uint64)
    return times


def refuse(name: str, array: Any, bad: Any, rule: str) -> None:
    """Raise for the first entry of `array` that `bad` marks."""
    if np.any(bad):
        index = tuple(np.argwhere(bad)[0])
        where = "".join(f"[{i}]" for i in index)
        raise ModelError(f"{name}{where}={array[index]:.10g} {rule}")


def rates(name: str, value: Any, ndim: int | None = 1, *, zero: bool = False) -> Floats:
    """Finite numbers above zero, or from zero up if `zero` is set."""
    array = numbers(name, value, ndim)
    refuse(name, array, np.isinf(array), "must be finite")
    if zero:
        refuse(name, array, array < 0, "must not be negative")
    else:
        refuse(name, array, array <= 0, "must be positive")
        refuse(name, array, array < _SMALLEST, "is too small for a float; use another unit")
    return array


def positive(name: str, value: Any) -> float:
    """One finite number above zero."""
    plain = isinstance(value, float) and _SMALLEST <= value < math.inf
    return float(value if plain else rates(name, value, 0))


def whole(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    """One whole number from `least` to `most`."""
    plain = type(value) is int and abs(value) < MAX_COUNT  # an array would take ten times as long
    number = float(value if plain else numbers(name, value, 0))
    if not number.is_integer() or number < least or (most is not None and number > most):
        span = f"{least} or more" if most is None else f"from {least} to {most}"
        raise ModelError(f"{name}={number:.10g} must be a whole number, {span}")
    return int(number)


def shape(size: Any) -> tuple[int, ...]:
    """The `size` of SciPy's ``rvs``: one length, or a length for each axis."""
    lengths = numbers("size", size).ravel()
    at_most("the number of axes in size", len(lengths), _MAX_AXES, "give a shape, such as (2, 3)")
    return tuple(whole("size", n) for n in lengths)


def seed(value: Any) -> int:
    """A seed, which may have more digits than a float holds."""
    return value if type(value) is int and value >= 0 else whole("seed", value)


def order(value: Any) -> int:
    """The order of a moment."""
    return at_most("k", whole("k", value), MAX_MOMENT, "ask for a lower moment")


def at_most(what: str, count: int, limit: int, way_out: str) -> int:
    """Refuse a count past a documented limit."""
    if count > limit:
        shown = f"{count:,}" if count < 10**15 else f"about 1e{len(str(count)) - 1}"
        raise TooLargeError(f"{what} is {shown}, past the limit of {limit:,}", way_out=way_out)
    return count


def length(name: str, array: Any, wanted: int, reason: str) -> None:
    """Refuse a list of the wrong length."""
    if len(array) != wanted:
        raise ModelError(f"{name} has {len(array)} entries but needs {wanted}: {reason}")


def rows(value: Any, width: int) -> int:
    """The number of levels to list, each with `width` probabilities."""
    count = whole("levels", value)
    at_most("the number of entries", count * width, MAX_ENTRIES, "ask for fewer levels")
    return count


def listed(name: str, value: Any) -> list[Any]:
    """The items of a list, tuple, array or pandas column, or the rows of a table."""
    if hasattr(value, "tocsr") or isinstance(value, range):
        entries(name, value, MAX_ENTRIES, "use a smaller model")
    if hasattr(value, "columns") or hasattr(value, "tocsr"):
        return list(value.toarray() if hasattr(value, "tocsr") else np.asarray(value))
    if isinstance(value, str | dict | set) or not np.iterable(value):
        raise ModelError(f"{name}={reprlib.repr(value)} must be a list")
    return list(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """One of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ModelError(f"{name}={value!r} must be one of {', '.join(map(repr, options))}")
    return value


def tolerance(value: Any, name: str = "tol") -> float:
    """A tolerance that means something in double precision."""
    tol = positive(name, value)
    if not 1e-15 <= tol < 1:
        raise ModelError(f"{name}={tol:g} must be at least 1e-15 and below 1")
    return tol


def transform_points(value: Any) -> Any:
    """Arguments of a Laplace-Stieltjes transform: finite, with real parts from zero up."""
    s = points("s", value, complex)
    refuse("s", s, ~np.isfinite(s) | (s.real < 0), "must be finite, with a real part of 0 or more")
    return s if np.iscomplexobj(value) or s.imag.any() else s.real


def probabilities(name: str, value: Any, ndim: int = 1) -> Floats:
    """A probability vector, or a matrix whose rows are."""
    array = rates(name, value, ndim, zero=True)
    sums = np.asarray(array.sum(axis=-1))
    refuse(f"the sum of {name}", sums, np.abs(sums - 1) > ROUNDING, "must be 1")
    return array / sums[..., None]


def square(name: str, array: Floats) -> Floats:
    """Refuse a matrix that is empty or not square."""
    if array.shape[0] != array.shape[1] or not array.size:
        raise ModelError(f"{name} must be a square matrix, but has shape {array.shape}")
    return array


def off_diagonal(matrix: Floats) -> Floats:
    """A copy of `matrix` with a zero diagonal."""
    copy = matrix.copy()
    np.fill_diagonal(copy, 0.0)
    return copy


def as_generator(rates: Floats) -> Floats:
    """`rates`, with the diagonal that makes each row sum to zero."""
    jumps = off_diagonal(rates)
    return jumps - np.diag(jumps.sum(axis=1))


def transition_rates(name: str, value: Any) -> Floats:
    """A square matrix of finite numbers with none negative off the diagonal."""
    matrix = square(name, numbers(name, value, 2))
    refuse(name, matrix, np.isinf(matrix), "must be finite")
    refuse(name, matrix, off_diagonal(matrix) < 0, "lies off the diagonal: it must not be negative")
    return matrix


def zero_rows(name: str, within: Floats, leaving: Any = 0.0, hint: str = "") -> None:
    """Refuse a row of ``within + leaving`` whose sum is not 0. Only `within` has a diagonal."""
    sums = (within + leaving).sum(axis=1)
    bad = np.abs(sums) > ROUNDING * (off_diagonal(within) + leaving).sum(axis=1)
    refuse(f"the sum of {name}", sums, bad, f"must be 0, as in every row of a generator{hint}")


def generator(name: str, value: Any) -> Floats:
    """The generator of a Markov chain, with its rows made to sum to zero exactly."""
    matrix = transition_rates(name, value)
    zero_rows(name, matrix)
    return as_generator(matrix)


def stable(load: str, demand: float, capacity: str, supply: float, way_out: str) -> None:
    """Refuse a load that reaches its capacity, or is within rounding of it."""
    if demand >= supply * (1 - 1e-14):
        raise UnstableError(f"{load}={demand:.7g} reaches {capacity} {supply:.7g}; {way_out}")


def paired(name: str, values: Any, sizes: Floats) -> Any:
    """`values` broadcast against the sizes of the jobs."""
    try:
        pairs = np.broadcast(values, sizes)
    except ValueError:
        raise ModelError(
            f"{name} has shape {np.shape(values)}, which does not broadcast against "
            f"the shape of size, {sizes.shape}"
        ) from None
    at_most(f"the number of pairs of {name} and size", pairs.size, MAX_POINTS, _FEWER_POINTS)
    return pairs
