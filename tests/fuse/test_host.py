"""A sparse image on a host that is short of room, while a program syncs in a loop."""

import errno
import os
import shutil

import common
import programs
from common import opened
from content import KIB, MIB, noise
from programs import run

JOURNAL_FLAG, FLAGS_OFFSET = 1 << 5, 40


class ShortOfRoom(common.TestCase):
    def setUp(self):
        super().setUp()
        programs.require_root()
        self.host = self.scratch / "host"
        self.host.mkdir()
        run("mount", "-t", "tmpfs", "-o", "size=40M", "host", self.host)
        self.addCleanup(run, "umount", "-l", self.host)
        self.image = self.make_image("200M", name="host/sparse.img")
        run("buddyfs", "put", self.image, "-", "/big", input=noise(4 * MIB), text=False)

    def leave_free(self, size):
        (self.host / "other").unlink(missing_ok=True)
        with opened(self.host / "other") as fd:
            os.posix_fallocate(fd, 0, shutil.disk_usage(self.host).free - size)

    def has_journal(self):
        with opened(self.image) as fd:
            return bool(os.pread(fd, 1, FLAGS_OFFSET)[0] & JOURNAL_FLAG)

    def assert_can_be_emptied(self):
        self.assert_sound(self.image)
        run("buddyfs", "rm", self.image, "/big")
        run("buddyfs", "trim", self.image)
        self.assertGreater(shutil.disk_usage(self.host).free, 4 * MIB)
        self.assert_sound(self.image)

    def kill_with_a_journal(self):
        """Returns what was acknowledged."""
        mount, log = self.mount(self.image), b""
        fd = os.open(mount.path / "log", os.O_WRONLY | os.O_CREAT)
        while not (len(log) > 200 * KIB and self.has_journal()):
            log += noise(4 * KIB, len(log))
            os.write(fd, log[-4 * KIB :])
            os.fsync(fd)
        mount.discard()
        os.dup2(0, fd)  # closing a file of a dead mount can fail
        os.close(fd)
        return log

    def test_overwrites_go_on_whether_or_not_a_journal_fits(self):
        for free in (256 * KIB, MIB, 1280 * KIB, 2 * MIB, 4 * MIB, 5 * MIB):
            run("buddyfs", "trim", self.image)
            self.leave_free(free)
            with self.mount(self.image) as mount, opened(mount.path / "big") as fd:
                for turn in range(100):
                    os.pwrite(fd, noise(4 * KIB, turn), turn % 16 * 4 * KIB)
                    os.fsync(fd)
            self.assert_sound(self.image)

    def test_a_log_that_fills_the_host_leaves_no_journal(self):
        mount, journaled = self.mount(self.image), False
        with opened(mount.path / "log") as fd, self.assert_errno(errno.ENOSPC):
            while True:
                os.write(fd, noise(16 * KIB))
                os.fsync(fd)
                journaled |= self.has_journal()
        mount.discard()
        self.assertTrue(journaled)
        self.assertFalse(self.has_journal())
        self.assert_can_be_emptied()

    def test_a_journal_makes_its_own_room_on_a_host_that_has_filled_since(self):
        log = self.kill_with_a_journal()
        self.leave_free(0)
        self.assert_can_be_emptied()
        self.assert_bytes(run("buddyfs", "cat", self.image, "log", text=False).stdout, log)


if __name__ == "__main__":
    programs.main()
