"""What every end-to-end test needs: the built programs, a scratch folder, and a way to skip.

    class Example(programs.TestCase):
        def test_it(self):
            image = self.make_image("64M")
            self.assert_refused(run("fsck.buddyfs", self.scratch / "none", check=False), "none")
            self.assert_sound(image)

    if __name__ == "__main__":
        programs.main()

By hand: BUDDYFS_BUILD=build PYTHONPATH=tests/support python3 tests/fuse/test_content.py -v
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUDDYFS_BUILD", SOURCE / "build")).resolve()
SOAK = os.environ.get("BUDDYFS_SOAK") == "1"
TIME_LIMIT = 3600 if SOAK else 120  # seconds, for one command or one mount
SCHEMES = ("binary", "fibonacci", "f2", "weighted")
PROGRAMS = {
    "buddyfs": "src/cli",
    "fsck.buddyfs": "fsck",
    "mkbuddyfs": "mkfs",
    "mount.buddyfs": "fuse",
}
EXIT_SKIPPED = 77


def program(name):
    """The path of one of our programs. Any other name is left for PATH to resolve."""
    return str(BUILD / PROGRAMS[name] / name) if name in PROGRAMS else str(name)


def run(name, *arguments, check=True, **options):
    """Runs a program with a time limit and captures its output; `options` go to subprocess.run."""
    options = {"timeout": TIME_LIMIT, "text": True, **options}
    if options["text"]:
        options.setdefault("errors", "surrogateescape")
    for stream in ("stdout", "stderr"):
        options.setdefault(stream, subprocess.PIPE)
    command = [program(name), *map(str, arguments)]
    result = subprocess.run(command, check=False, **options)
    if check and result.returncode != 0:
        raise AssertionError(
            f"{' '.join(command)} exited with {result.returncode}\n{result.stdout}{result.stderr}"
        )
    return result


def query(verb, *arguments, **options):
    """What a verb of `buddyfs` prints with --json."""
    return json.loads(run("buddyfs", verb, "--json", *arguments, **options).stdout)


def require(condition, what):
    """Skips the test if `what` is missing. Under CI nothing may be missing, so there it fails."""
    if condition:
        return
    if os.environ.get("CI") == "true":
        raise AssertionError(f"needs {what}, and CI=true allows no skipping")
    raise unittest.SkipTest(f"needs {what}")


def require_root():
    require(os.geteuid() == 0, "root")


def require_tools(*names):
    for name in names:
        require(shutil.which(name), f"the program {name}")


def scratch_parent():
    """BUDDYFS_SCRATCH; else memory, where flushes are free, if it has room; else the default."""
    if "BUDDYFS_SCRATCH" in os.environ:
        return os.environ["BUDDYFS_SCRATCH"]
    roomy = os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 4 << 30
    return "/dev/shm" if roomy else None


class TestCase(unittest.TestCase):
    """Gives each test `self.scratch`, an empty folder that every user may enter."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="buddyfs-", dir=scratch_parent())
        self.addCleanup(folder.cleanup)
        self.scratch = Path(folder.name).resolve()
        self.scratch.chmod(0o755)

    def make_image(self, *arguments, name="test.img"):
        """Runs mkbuddyfs on a new file in the scratch folder, and returns its path."""
        image = self.scratch / name
        run("mkbuddyfs", "-q", image, *arguments)
        return image

    def attach_loop(self, file, *options):
        """A loop device over the file, until the test ends."""
        require_root()
        attached = run("losetup", "--find", "--show", *options, file, check=False)
        require(attached.returncode == 0, "a free loop device")
        self.addCleanup(run, "losetup", "--detach", attached.stdout.strip())
        return attached.stdout.strip()

    def assert_sound(self, image, *arguments):
        run("fsck.buddyfs", "-n", "-f", "--data", *arguments, image)

    def assert_refused(self, result, *words):
        """The program failed without a crash, and said why in one line that holds the words."""
        self.assertGreater(result.returncode, 0, result.stderr)
        self.assertEqual(len(result.stderr.splitlines()), 1, result.stderr)
        for word in words:
            self.assertIn(str(word), result.stderr)


def main():
    """Runs the calling file's tests. If none failed but some skipped, says so to meson."""
    result = unittest.main(exit=False).result
    for test, reason in result.skipped:
        print(f"skipped {test.id()}: {reason}", file=sys.stderr)
    if not result.wasSuccessful() or (result.testsRun == 0 and not result.skipped):
        sys.exit(1)
    sys.exit(EXIT_SKIPPED if result.skipped else 0)
