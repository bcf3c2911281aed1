"""The seeded figures in the manual are those that the programs print.

A comment before a table or a paragraph gives the shell command behind it:

    <!-- figures: buddyfs sim --requests byu --json | jq '.schemes[] | .internal, .total' -->

The numbers that the command prints must be those in the table's rows, or in the paragraph, in the
same order and rounded as they are there. "12%" stands for 0.12. Numbers in `code`, and those that
are part of a word such as f2 or pieces=3, do not count. "slow figures:" is left to the soak.
"""

import os
import re

import programs
from programs import SOAK, SOURCE, run

CLAIM = re.compile(r"^<!-- (slow )?figures:(.*?)-->\n+((?:[^\n]+\n)+)", re.M | re.S)
NUMBER = re.compile(r"(?<![\w.=,-])(\d+(?:,\d{3})*)(\.\d+)?(%)?(?![\w-]|[.,]\d)")


def shown(text):
    """Yields each number's value, and the size of its last digit."""
    if text.startswith("|"):
        text = text.split("\n", 2)[2]
    for whole, fraction, percent in NUMBER.findall(re.sub(r"`.*?`|\]\(.*?\)", "", text)):
        scale = 0.01 if percent else 1
        digit = 10 ** -len(fraction[1:])
        yield float(whole.replace(",", "") + fraction) * scale, digit * scale


def differences(text, printed):
    claimed, measured = list(shown(text)), [float(word) for word in printed.split()]
    if len(claimed) != len(measured) or not measured:
        return [f"{len(claimed)} figures are shown, and the command prints {measured}"]
    return [
        f"{value:g} should be {actual:g}"
        for (value, digit), actual in zip(claimed, measured)
        if abs(value - actual) > digit * 0.5001
    ]


class Figures(programs.TestCase):
    def test_the_comparison(self):
        table = "| scheme | p90 |\n|---|---|\n| f2 `-b 512` | 1,145 (12.3%) 0.28 |\n"
        self.assertEqual(differences(table, "1145 0.1234 0.276"), [])
        self.assertEqual(differences(table, "1145 0.1236 0.276"), ["0.123 should be 0.1236"])
        self.assertEqual(len(differences(table, "1145 0.1234")), 1)

    def test_the_manual(self):
        programs.require_tools("jq")
        folders = [os.path.dirname(programs.program(name)) for name in programs.PROGRAMS]
        environment = {**os.environ, "PATH": os.pathsep.join([*folders, os.environ["PATH"]])}
        texts = [page.read_text() for page in sorted(SOURCE.glob("docs/**/*.md"))]
        claims = [claim for text in texts for claim in CLAIM.findall(text)]
        self.assertTrue(claims)
        for slow, command, text in claims:
            if SOAK or not slow:
                with self.subTest(command):
                    shell = ("bash", "-eo", "pipefail", "-c", command)
                    printed = run(*shell, env=environment, cwd=self.scratch).stdout
                    self.assertEqual(differences(text, printed), [])


if __name__ == "__main__":
    programs.main()
