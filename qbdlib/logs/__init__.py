"""Request logs, read from files as people save them."""

from ._log import RequestLog
from ._read import read_log

__all__ = ["RequestLog", "read_log"]
