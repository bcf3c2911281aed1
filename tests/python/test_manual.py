"""The manual's examples run, and it names all that is public. tests/install runs them installed."""

import os
import re
import sys

import package
import programs
from package import buddyfs
from programs import SOURCE, run

PAGE = SOURCE / "docs/using/python.md"


class Manual(programs.TestCase):
    def test_examples(self):
        environment = os.environ | {"PYTHONPATH": package.FOLDER}
        run(sys.executable, SOURCE / "tests/install/examples.py", PAGE, env=environment)

    def test_functions_and_methods_of_volumes(self):
        words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGE.read_text()))))
        functions = [name for name in buddyfs.__all__ if name.islower()]
        keywords = [key for name in functions for key in getattr(buddyfs, name).__kwdefaults__]
        methods = [name for name in vars(buddyfs.Volume) if not name.startswith("_")]
        self.assertEqual({*functions, *keywords, *methods} - words, set())


if __name__ == "__main__":
    programs.main()
