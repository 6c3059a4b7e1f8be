"""Array types and the base classes that laws, queues and results share."""

import html
import inspect
import re
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ._errors import ConvergenceError, ModelError, NoAnswerError
from ._progress import parts, tracked

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]

EPS = float(np.finfo(float).eps)


_Make = TypeVar("_Make", bound=Callable[..., Any])


def kept(make: _Make) -> _Make:
    """`make`, whose results stay with its first argument, so that later questions share the work.

    It may be a method or a class. There is one result for each value of the other arguments. A
    result should not refer to its owner, since that cycle would keep large factors alive.
    """

    @wraps(make, updated=())
    def made_once(owner: Any, *key: Any) -> Any:
        work = vars(owner).setdefault("_kept_work", {})
        if (made_once, key) not in work:
            work[made_once, key] = make(owner, *key)
        return work[made_once, key]

    return cast(_Make, made_once)


def unwrap(values: Any) -> Any:
    """A Python number for a scalar, and a fresh array for anything else."""
    values = np.array(values)
    return values.item() if values.ndim == 0 else values


def sums_by(groups: Integers, values: Floats) -> Floats:
    """The sum of the values in each of the groups 0, 1, ..."""
    return np.bincount(groups, values).astype(float)


def in_parts(function: Callable[[Any], Any], points: Any, size: int, what: str) -> Any:
    """``function(points)``, for up to `size` of them at a time, which limits the memory."""
    values = [function(points[part]) for part in parts(len(points), size, what)]
    return np.concatenate(values) if values else points.copy()


def grouped(read: Callable[[Any, Any], Any], keys: Any, points: Any, what: str, unit: str) -> Any:
    """``read(key, points)`` for each distinct key, with the points that it broadcasts against."""
    keys, points = np.broadcast_arrays(keys, points)
    values = np.empty(keys.shape, np.result_type(keys, points))
    for key in tracked(np.unique(keys).tolist(), what, unit):
        values[keys == key] = read(key, points[keys == key])
    return values


def finite(compute: Callable[[], Any], what: str) -> Any:
    """The result of `compute`, unless it overflows."""
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            value = compute()
    except OverflowError:
        value = np.inf
    if not np.isfinite(value).all():
        raise NoAnswerError(f"{what} is too large for a float; use a larger unit of time")
    return value


def brief(value: Any) -> str:
    """``repr``, without long arrays, and without addresses, which change from run to run."""
    if not isinstance(value, np.ndarray):
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
    return repr(value.tolist()) if value.size <= 16 else f"<array {value.shape}>"


def as_text(value: Any, digits: int = 6) -> str:
    """A number or a short array to so many digits, text as it is, and anything else in `brief`."""
    if isinstance(value, np.ndarray) and value.size <= 16:
        value = value.tolist()
    if isinstance(value, list):
        return f"[{', '.join(as_text(x, digits) for x in value)}]"
    if isinstance(value, float):
        return f"{steady(value):.{digits}g}"
    return value if isinstance(value, str) else brief(value)


class Summarised:
    """An object that shows what it is, and the facts that it has at hand, computing nothing."""

    def _summary(self) -> tuple[str, list[tuple[str, Any]]]:
        """What the object is, and named facts. Those that are None are not shown."""
        raise NotImplementedError

    def __repr__(self) -> str:
        what, facts = self._summary()
        known = "".join(f"; {name}: {as_text(x)}" for name, x in facts if x is not None)
        return f"<{type(self).__name__}: {what}{known}>"

    def _repr_html_(self) -> str:
        what, facts = self._summary()
        left = 'style="text-align: left"'
        rows = "".join(
            f'<tr><th scope="row" {left}>{name}</th><td {left}>{html.escape(as_text(x))}</td></tr>'
            for name, x in facts
            if x is not None
        )
        # These classes keep MathJax from reading a dollar sign in a user's text as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{html.escape(type(self).__name__)}</strong>: {html.escape(what)}</p>"
            f"{rows and f'<table>{rows}</table>'}</div>"
        )


class Immutable:
    """An object whose attributes are set once, by its constructor."""

    @property
    def _shown(self) -> Sequence[str]:
        """The attributes that it prints: the public ones of the nearest class that declares any."""
        declared = map(inspect.get_annotations, type(self).__mro__)
        public = ([x for x in names if x[0] != "_" and x in vars(self)] for names in declared)
        return next(filter(None, public), [])

    def _set(self, **fields: Any) -> None:
        for value in fields.values():
            for part in value if isinstance(value, tuple) else (value,):
                if isinstance(part, np.ndarray):
                    part.flags.writeable = False
        self.__dict__.update(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays come out of a pickle writeable, so the public ones are locked again."""
        self.__dict__.update(state)
        self._set(**{name: value for name, value in state.items() if name[0] != "_"})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one to set {name}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; {name} cannot be deleted")

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={brief(getattr(self, name))}" for name in self._shown)
        return f"{type(self).__name__}({fields})"


class Moments:
    """The summaries that follow from ``moment`` and ``var``."""

    def moment(self, k: int) -> Any:
        """The mean of the k-th power, for a whole number k."""
        raise NotImplementedError

    def mean(self) -> Any:
        """The mean."""
        return self.moment(1)

    def var(self) -> Any:
        """The variance."""
        return self.moment(2) - self.mean() ** 2

    def std(self) -> Any:
        """The standard deviation."""
        return self.var() ** 0.5

    def scv(self) -> Any:
        """The squared coefficient of variation: the variance over the squared mean."""
        mean = self.mean()
        if np.any(mean == 0):
            raise ModelError("scv is undefined where the mean is 0, as it is at size=0")
        if np.any(mean < 1e-150):
            raise ConvergenceError(
                f"scv needs the square of the mean {np.min(mean):.3g}, which is too small for a "
                "float; use a smaller unit of time"
            )
        return (self.std() / mean) ** 2


def steady(value: float) -> float:
    """`value` without its last digits, for printing.

    An exact result such as 0.1953125 lies on a tie when it is shortened, and rounding errors
    that differ between processors would otherwise decide which way it goes.
    """
    return float(f"{value:.10g}") + 0.0
