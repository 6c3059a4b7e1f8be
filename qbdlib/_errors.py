"""The errors that the library raises, and its one warning."""


class QueueError(Exception):
    """Base class of every error that the library raises."""


class ModelError(QueueError, ValueError):
    """An argument is invalid: a negative or NaN rate, shapes that disagree, a bad generator."""


class UnstableError(ModelError):
    """The load reaches the capacity, so the queue has no steady state."""


class TooLargeError(QueueError):
    """The question is past a documented limit. Raised before the memory is taken."""


class ConvergenceError(QueueError):
    """The tolerance could not be met."""


class UnsupportedError(QueueError):
    """The library has no exact method for this question."""


class ShortRunWarning(UserWarning):
    """A simulation is too short for its confidence intervals to be trusted."""
