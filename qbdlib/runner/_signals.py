"""Ctrl-C and its kin."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_NUMBERS = [getattr(signal, x) for x in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, x)]
_received: list[int] = []


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Only the main thread can set a handler. A signal that is ignored, as by nohup, stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as afterwards:
        for number in _NUMBERS:
            if is_main and signal.getsignal(number) != signal.SIG_IGN:
                earlier = signal.signal(number, handler)
                afterwards.callback(signal.signal, number, earlier)
        yield


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn the first signal into `KeyboardInterrupt`. Later ones would cut the tidying short."""

    def stop(number: int, _: Any) -> None:
        _received.append(number)
        if len(_received) == 1:
            raise KeyboardInterrupt(number)

    try:
        with _handled_by(stop):
            yield
    finally:
        _received.clear()


def heed() -> None:
    """Raise again if a signal came, since a library may have swallowed its exception."""
    if _received:
        raise KeyboardInterrupt(_received[0])


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put the signals off until the end of the block."""
    held: list[int] = []
    try:
        with _handled_by(lambda number, _: held.append(number)):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])
