"""Puts the book's sources inside the package. All else is in pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithBook(build_py):
    """Adds ``qbdlib/_book``. An editable install reads the checkout instead."""

    def run(self) -> None:
        if self.editable_mode:
            return
        package = Path(self.build_lib, "qbdlib")
        shutil.rmtree(package, ignore_errors=True)  # or files of an earlier build would ship
        super().run()
        unwanted = shutil.ignore_patterns(".*", "_build", "__pycache__", "ruff.toml")
        shutil.copytree("book", package / "_book" / "book", ignore=unwanted)
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(name, package / "_book")


setup(cmdclass={"build_py": BuildWithBook})
