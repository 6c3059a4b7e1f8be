"""``python -m qbdlib`` is the ``qbdlib`` command."""

import sys

from .runner._command import main

if __name__ == "__main__":
    sys.exit(main())
