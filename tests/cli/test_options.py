"""What every command of `buddyfs` has in common: help, options, errors and progress."""

import os
import pty
import re
import select
import subprocess

import programs
from programs import run


class Options(programs.TestCase):
    def test_every_verb_has_help_with_examples_and_a_version(self):
        overview = run("buddyfs", "--help").stdout.split("Commands:")[1].split("\n\n")[0]
        commands = set(re.findall(r"^  (\w+)", overview, re.MULTILINE)) - {"help"}
        self.assertLessEqual({"sim", "model", "tailor"}, commands)
        for command in commands:
            text = run("buddyfs", command, "--help").stdout
            self.assertRegex(text, rf"(?s)^Usage: buddyfs {command} .*--offset.*Examples:.*{command}")
            self.assertEqual(run("buddyfs", "help", command).stdout, text)
            self.assertRegex(run("buddyfs", command, "--version").stdout, r"\d+\.\d+\.\d+\n")

    def test_common_options_go_anywhere(self):
        plain = run("buddyfs", "model", "--rho", 1).stdout
        self.assertEqual(run("buddyfs", "-q", "--offset", "1M", "model", "--rho=1").stdout, plain)
        self.assertEqual(run("buddyfs", "model", "--rho", 1, "--offset=2 GB", "-q").stdout, plain)

    def test_usage_errors(self):
        for arguments, words in (
            ("modle", "did you mean 'model'?"),
            ("mount", "did you mean 'mount.buddyfs'?"),
            ("xyzzy", "unknown command 'xyzzy' (see"),
            ("-q", "missing command"),
            ("model --jsno", "did you mean '--json'?"),
            ("model -x", "unknown option '-x'"),
            ("model --rho", "--rho: needs a value"),
            ("frag x --html --json", "--html: needs a value"),
            ("frag x --html -q", "--html: needs a value"),
            ("resize x +4 MB", "needs quotes: '+4 MB'"),
            ("resize 10M x.img", "name the image first"),
            ("model --json=1", "--json: takes no value"),
            ("model --rho 1 extra", "unexpected argument 'extra'"),
            ("model --offset 1X", "--offset: '1X' is not a size"),
            ("model --offset 99E", "too large"),
            ("tailor", "missing argument"),
        ):
            result = run("buddyfs", *arguments.split(), check=False)
            self.assert_refused(result, words, "--help")
            self.assertEqual((result.returncode, result.stdout), (2, ""))

    def test_an_error_is_one_harmless_line(self):
        result = run("buddyfs", "tailor", "no\nsuch\x1b[2J", check=False)
        self.assertEqual(result.stderr, "buddyfs: no\\nsuch\\x1b[2J: No such file or directory\n")

    def test_no_output_replaces_an_image(self):
        image, other = self.make_image("1M"), self.make_image("1M", name="other.img")
        before = image.read_bytes()
        for arguments in (
            ("sim", "--requests=byu", "--count=100", "--html"),
            ("age", "--workload=churn", "--size=4M", "--turns=1", "--html"),
            ("age", "--workload=churn", "--size=4M", "--turns=1", "--record"),
            ("frag", other, "--html"),
            ("export", other),
        ):
            result = run("buddyfs", *arguments, image, check=False)
            self.assert_refused(result, "holds a BuddyFS filesystem")
            self.assertTrue(image.read_bytes() == before, arguments)

    def test_lost_output_is_a_failure(self):
        for arguments in ("--help", "model --help", "model --rho 1", "model --rho 1 --json"):
            with open("/dev/full", "w", encoding="ascii") as full:
                result = run("buddyfs", *arguments.split(), stdout=full, check=False)
            self.assert_refused(result, "standard output", "No space")

    def test_long_work_shows_progress_on_a_terminal(self):
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        endless = [programs.program("buddyfs"), "sim", "--rho=1", "--count=1000000000000"]
        with subprocess.Popen(endless, stderr=terminal, env={"TERM": "xterm"}) as process:
            ready, _, _ = select.select([screen], [], [], programs.TIME_LIMIT)
            process.kill()
        self.assertTrue(ready)
        self.assertIn(b"Simulating: ", os.read(screen, 4096))


if __name__ == "__main__":
    programs.main()
