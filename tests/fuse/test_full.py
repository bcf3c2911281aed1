"""A volume that runs out of space."""

import errno
import itertools
import os
import signal
import threading

import programs
from common import MountedTestCase, fallocate, opened
from content import GIB, KIB, MIB, noise


def fill(fd, chunk):
    """Appends until ENOSPC, and returns how much write(2) has accepted."""
    written = 0
    try:
        while True:
            written += os.write(fd, chunk)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
    return written


class Full(MountedTestCase):
    size = "6M"

    def fill_with_files(self, size):
        """Makes files until ENOSPC, and returns the names of those that are complete."""
        names = []
        with self.assert_errno(errno.ENOSPC):
            for name in map(str, itertools.count()):
                (self.root / name).write_bytes(noise(size, name))
                names.append(name)
        return names

    def check_filling(self, size):
        empty = os.statvfs(self.root).f_bfree
        names = self.fill_with_files(size)
        self.remount()
        for name in names[:: len(names) // 200 + 1] + names[-1:]:
            self.assert_bytes((self.root / name).read_bytes(), noise(size, name))
        os.truncate(self.root / names[0], 0)
        for name in os.listdir(self.root):
            os.unlink(self.root / name)
        with opened(self.root / "again") as fd:
            self.assertGreater(fill(fd, noise(128 * KIB)), 4 * MIB)
        (self.root / "again").unlink()
        self.remount()
        self.assertEqual(os.statvfs(self.root).f_bfree, empty)

    def test_large_files(self):
        self.check_filling(MIB + 1)

    def test_tiny_files(self):
        self.check_filling(900)

    def test_empty_files(self):
        self.check_filling(0)

    def test_freed_space_can_be_written_at_once(self):
        server, data = self.mounted.server, noise(4 * MIB)
        for _ in range(6):
            with opened(self.root / "new") as new:
                os.write(new, b"1")
                with opened(self.root / "old") as old:
                    os.write(old, data)
                    (self.root / "old").unlink()
                    server.send_signal(signal.SIGSTOP)
                    os.waitpid(server.pid, os.WUNTRACED)
                    threading.Timer(0.05, server.send_signal, [signal.SIGCONT]).start()
                # The FORGET is in the queue, where the kernel lets the next request overtake it.
                fallocate(new, 0, 0, len(data))
                self.assertEqual(os.write(new, data), len(data))
            (self.root / "new").unlink()

    def test_truncating_and_allocated_space(self):
        with opened(self.root / "allocated") as allocated, opened(self.root / "filler") as filler:
            fallocate(allocated, 0, 0, MIB)
            size = fill(filler, noise(64 * KIB))
            for offset in (*range(0, MIB, 8 * KIB), *range(4 * KIB, MIB, 8 * KIB)):
                self.assertEqual(os.pwrite(allocated, noise(4 * KIB), offset), 4 * KIB)
            os.fsync(allocated)
            os.ftruncate(filler, size - MIB)
            self.assertEqual(os.pwrite(filler, noise(900 * KIB), size - MIB), 900 * KIB)


class Capacity(MountedTestCase):
    size = "1G"

    def test_97_percent_holds_data(self):
        promised = os.statvfs(self.root)
        with opened(self.root / "file") as fd:
            written = fill(fd, noise(MIB))
            os.fsync(fd)
        print(f"{written / GIB:.2%} of 1 GiB holds data")
        self.assertGreaterEqual(written, 0.97 * GIB)
        self.assertAlmostEqual(promised.f_bavail * promised.f_frsize, written, delta=GIB / 200)
        self.remount()
        self.assertEqual((self.root / "file").stat().st_size, written)


if __name__ == "__main__":
    programs.main()
