"""Runs the examples of the manual's page on Python, in a new folder: examples.py PAGE."""

import doctest
import os
import re
import sys
import tempfile
from pathlib import Path

page = Path(sys.argv[1]).read_text()
sessions = "\n".join(re.findall(r"^```pycon\n(.*?)^```", page, re.M | re.S))
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    for name in ("train/1.jpg", "train/cats/2.jpg", "labels.csv"):
        Path("photos", name).parent.mkdir(parents=True, exist_ok=True)
        Path("photos", name).write_text("1.jpg,dog\n" if name.endswith(".csv") else name * 1000)
    examples = doctest.DocTestParser().get_doctest(sessions, {}, "examples", sys.argv[1], 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
sys.exit(failed > 0 or attempted != page.count("\n>>> ") or not attempted)
