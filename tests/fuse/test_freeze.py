"""buddyfs freeze: the image is complete and still while the command runs, and for no longer."""

import contextlib
import mmap
import os
import signal
import subprocess

import common
import mounts
import programs
from content import MIB, prose
from programs import TIME_LIMIT, program, run

CHANGES = [
    "echo more >> file",
    "truncate -s 1 a/short",
    "mkdir b/new",
    "rm c/old",
    "mv d/old d/new",
    "ln -s file e/link",
    "chmod 600 f",
    "fallocate -l 1M g/old",
]


class Freeze(common.MountedTestCase):
    def setUp(self):
        super().setUp()
        self.copy = self.scratch / "copy.img"

    def start(self, *command, **options):
        process = subprocess.Popen(command, **options)
        self.addCleanup(process.wait, TIME_LIMIT)
        self.addCleanup(process.kill)
        return process

    @contextlib.contextmanager
    def frozen(self):
        command = [program("buddyfs"), "freeze", self.root, "sh", "-c", "echo; exec cat"]
        with self.start(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            self.assertEqual(process.stdout.readline(), b"\n")
            yield process

    def test_a_copy_has_all_that_was_written_and_takes_nothing_on_trust(self):
        content = bytearray(prose(2 * MIB))
        with common.opened(self.root / "file") as file:
            os.write(file, content)
            os.fsync(file)
            os.pwrite(file, b"in place", 5000)
            with mmap.mmap(file, len(content)) as pages:
                pages[MIB : MIB + 6] = b"mapped"
                (self.root / "fresh").write_text("not yet committed")
                run("buddyfs", "freeze", self.root, "cp", self.image, self.copy)
        content[5000:5008], content[MIB : MIB + 6] = b"in place", b"mapped"
        self.assert_sound(self.copy)
        self.assert_bytes(run("buddyfs", "cat", self.copy, "file", text=False).stdout, content)
        self.assertEqual(run("buddyfs", "cat", self.copy, "fresh").stdout, "not yet committed")

        bytes_of_copy = self.copy.read_bytes()
        self.copy.write_bytes(bytes_of_copy.replace(b"in place", b"damaged!"))
        self.assertEqual(run("fsck.buddyfs", "-n", "--data", self.copy, check=False).returncode, 4)

    def test_changes_wait_while_reads_go_on(self):
        self.remount("commit=0.01", "strictatime")
        setup = "mkdir a b c d e f g; touch file c/old d/old g/old; seq 9 | tee a/short > read"
        run("sh", "-ec", setup, cwd=self.root)
        removed = open(self.root / "removed", "wb")
        os.unlink(removed.name)
        with self.frozen():
            before = self.image.read_bytes()
            removed.close()
            writers = [self.start("sh", "-c", change, cwd=self.root) for change in CHANGES]
            self.assertEqual(run("cat", self.root / "read").stdout.split()[-1], "9")
            self.assert_refused(run("buddyfs", "info", self.root, check=False), "frozen")
            self.assert_refused(run("buddyfs", "defrag", "-q", self.root, check=False), "frozen")
            with self.assertRaises(subprocess.TimeoutExpired):
                writers[-1].wait(0.3)
            self.assertEqual([writer.poll() for writer in writers], [None] * len(CHANGES))
            self.assert_bytes(self.image.read_bytes(), before)
        self.assertEqual([writer.wait(TIME_LIMIT) for writer in writers], [0] * len(CHANGES))
        self.assertEqual((self.root / "file").read_text(), "more\n")

    def test_it_lets_go_however_it_ends(self):
        self.remount("max_threads=2")
        for ending, status in ((signal.SIGTERM, 143), (signal.SIGKILL, -9)):
            with self.frozen() as process:
                writers = [self.start("touch", self.root / f"{ending}-{n}") for n in range(3)]
                process.send_signal(ending)
                self.assertEqual([writer.wait(TIME_LIMIT) for writer in writers], [0, 0, 0])
                self.assertEqual(process.wait(TIME_LIMIT), status)
        for command, status in ((["sh", "-c", "exit 7"], 7), (["no-such-command"], 127)):
            result = run("buddyfs", "freeze", self.image, *command, check=False)
            self.assertEqual(result.returncode, status)
            run("touch", self.root / str(status))

    def test_a_waiting_writer_can_be_killed(self):
        command = ["timeout", "0.2", "mkdir", self.root / "never"]
        self.assertEqual(run("buddyfs", "freeze", self.root, *command, check=False).returncode, 124)
        self.assertEqual(os.listdir(self.root), [])

    def test_a_server_that_is_told_to_end_waits_for_the_thaw(self):
        with self.frozen():
            before = self.image.read_bytes()
            self.mounted.server.terminate()
            with self.assertRaises(subprocess.TimeoutExpired):
                self.mounted.server.wait(0.2)
            self.assert_bytes(self.image.read_bytes(), before)
        self.assertEqual(self.mounted.server.wait(TIME_LIMIT), 0)
        self.mounted = self.mount(self.image)

    def test_a_read_only_mount(self):
        self.remount("ro")
        run("buddyfs", "freeze", self.root, "cp", self.image, self.copy)
        self.assert_sound(self.copy)

    def test_refusals(self):
        def refused(path, *words, **options):
            result = run("buddyfs", "freeze", path, "touch", self.copy, check=False, **options)
            self.assert_refused(result, *words)
            self.assertEqual((result.returncode, self.copy.exists()), (125, False))

        refused(self.scratch, "not on a BuddyFS mount")
        refused(self.scratch / "none", "No such file")
        with open(self.root / "log", "wb") as log:
            refused(self.root, "output", stdout=log)
        with self.frozen():
            refused(self.root, "frozen already")


class Users(mounts.TestCase):
    def test_another_user_may_look_but_not_freeze(self):
        programs.require_root()
        with self.mount(self.make_image("-L", "roots", "16M"), "allow_other") as mount:
            (self.scratch / "buddyfs").write_bytes(open(program("buddyfs"), "rb").read())
            (self.scratch / "buddyfs").chmod(0o755)
            as_nobody = {"user": mounts.NOBODY, "check": False}
            result = run(self.scratch / "buddyfs", "freeze", mount.path, "true", **as_nobody)
            self.assert_refused(result, "only root and the user who mounted it")
            result = run(self.scratch / "buddyfs", "info", mount.path, **as_nobody)
            self.assertIn("roots", result.stdout)


if __name__ == "__main__":
    programs.main()
