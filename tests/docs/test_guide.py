"""Runs the console sessions of the manual and the demo, and checks what the library page quotes."""

import os
import re

import mounts
import programs
from programs import SOURCE, run

END = "\x1e"  # follows each command's output, with its exit status
RUN_ELSEWHERE = ["docs/using/library.md"]  # by tests/install, which has the installed library


def sessions(page):
    """Yields each section's title and its (command, lines shown) pairs."""
    for section in page.read_text().split("\n## ")[1:]:
        text = "".join(re.findall(r"^```console\n(.*?)^```", section, re.M | re.S))
        steps = [step.splitlines() for step in re.split(r"^\$ ", text, flags=re.M)[1:]]
        if steps:
            yield section.split("\n")[0], [(step[0], step[1:]) for step in steps]


def pattern(line):
    """A line as shown stands for any with other spacing and sizes; "..." for anything."""
    loose = r"[\d.]+ [KMG]iB|\d+ of \d+|\.\.\."
    return ".*".join(r"\s+".join(map(re.escape, part.split())) for part in re.split(loose, line))


class Guide(mounts.TestCase):
    def test_every_session(self):
        programs.require_tools("jq", "/sbin/sfdisk", "umoci")
        pages = sorted(set(SOURCE.glob("docs/**/*.md")) - {SOURCE / page for page in RUN_ELSEWHERE})
        sections = [section for page in pages for section in sessions(page)]
        self.assertGreaterEqual(len(sections), 5)
        for number, (title, steps) in enumerate(sections):
            with self.subTest(title):
                self.run_session(number, steps)

    def run_session(self, folder, steps):
        script = f"mkdir {folder}; cd {folder}; set +e; exec 2>&1\n"
        for command, _ in steps:
            script += f'{command}\ns=$?; printf "{END}%s{END}" $s; (exit $s)\n'
        results = self.run_unprivileged(script, check=False).stdout.split(END)
        self.assertEqual(len(results), 2 * len(steps) + 1, results)
        for index, (command, shown) in enumerate(steps):
            output, status = results[2 * index : 2 * index + 2]
            if [step[0] for step in steps[index + 1 : index + 2]] != ["echo $?"]:
                self.assertEqual(status, "0", f"{command}\n{output}")
            for line in shown:
                self.assertRegex(output, f"(?m)^{pattern(line)}$", command)


class Demo(mounts.TestCase):
    def demo(self, *names):
        for name in names:
            (self.scratch / name).symlink_to(programs.program(name))
        path = f"{self.scratch}:{os.environ['PATH']}"
        environment = {**os.environ, "PATH": path, "TMPDIR": str(self.scratch)}
        output = run(SOURCE / "docs/demo.sh", SOURCE / "src", env=environment).stdout
        self.assertRegex(output, r"(?s)demo.img: sound.*extents per file")
        self.assertEqual({path.name for path in self.scratch.iterdir()}, set(programs.PROGRAMS))
        return output

    def test_with_fuse(self):
        self.assertIn("read-me-first.md\n$ rm", self.demo(*programs.PROGRAMS))

    def test_without_fuse(self):
        (self.scratch / "mount.buddyfs").symlink_to("/bin/false")
        output = self.demo("buddyfs", "mkbuddyfs", "fsck.buddyfs")
        self.assertRegex(output, r"(?s)FUSE is not available.*buddyfs put")


class Pages(programs.TestCase):
    def test_the_library_page_quotes_the_example_that_is_run(self):
        for name in "example.c", "example_tools.c":
            example = (SOURCE / "tests/install" / name).read_text()
            self.assertIn(f"```c\n{example}```", (SOURCE / "docs/using/library.md").read_text())


if __name__ == "__main__":
    programs.main()
