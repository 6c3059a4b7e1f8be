"""The process that runs Jupyter Book on a scratch copy, for as long as its parent lives."""

import os
import shutil
import sys
import threading


def main(copy: str) -> None:
    """Build, and fail on any warning. If the standard input closes, remove the copy and stop."""

    def watch() -> None:
        os.read(0, 1)
        shutil.rmtree(copy, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    from jupyter_book.cli.main import main as jupyter_book

    jupyter_book(["build", copy, "--quiet", "--warningiserror", "--keep-going"])


if __name__ == "__main__":
    main(sys.argv[1])
