"""What operations cost in requests, what an idle server does, and who waits for whom."""

import collections
import os
import re
import threading
import time
from pathlib import Path

import programs
from common import TestCase, opened
from content import KIB, MIB, noise
from mounts import FlushGate, wait_until


class Counts(TestCase):
    """Each figure is the most that a kernel may send; FORGET needs no answer and is left out."""

    def setUp(self):
        super().setUp()
        self.image = self.make_image("64M")
        with self.mount(self.image) as mount:
            for number in range(100):
                (mount.path / str(number)).write_bytes(noise(6 * KIB))
            (mount.path / "link").symlink_to("0")
        self.mounted = self.mount(self.image, "debug")
        self.root = self.mounted.path
        self.files = [self.root / str(number) for number in range(100)]
        # The kernel learns once what the server does without.
        (self.root / "first").write_text("first")
        with opened(self.root, os.O_RDONLY):
            pass

    def tearDown(self):
        self.mounted.unmount()

    def assert_requests(self, action, **most):
        start = len(self.mounted.log())
        action()
        sent = collections.Counter(re.findall(r"opcode: (\w+)", self.mounted.log()[start:]))
        del sent["FORGET"], sent["BATCH_FORGET"]
        self.assertEqual(sent - collections.Counter(most), {}, f"sent {dict(sent)}")
        self.assertEqual(bool(sent), bool(most))

    def test_create(self):
        def create():
            for number in range(100):
                with opened(self.root / f"new-{number}"):
                    pass

        self.assert_requests(create, LOOKUP=100, MKNOD=100, GETATTR=101)

    def test_list_stat_read_remove(self):
        def list_and_stat():
            for name in os.listdir(self.root):
                os.lstat(self.root / name)

        def read():
            for file in self.files:
                with opened(file, os.O_RDONLY) as fd:
                    os.read(fd, 6 * KIB)

        def remove():
            for file in self.files:
                file.unlink()

        self.assert_requests(list_and_stat, READDIRPLUS=6, GETATTR=2)
        self.assert_requests(list_and_stat, GETATTR=1)
        self.assert_requests(read, READ=100)
        self.assert_requests(read)
        self.assert_requests(remove, UNLINK=100, GETATTR=101)

    def test_absent_names_and_links_are_remembered(self):
        def ask():
            for _ in range(10):
                self.assertFalse((self.root / "absent").exists())
                os.readlink(self.root / "link")

        self.assert_requests(ask, LOOKUP=2, READLINK=1, GETATTR=1)

    def test_writes(self):
        def write(size, count):
            for _ in range(count):
                os.write(fd, b"x" * size)

        with opened(self.root / "new") as fd:
            self.assert_requests(lambda: write(4 * KIB, 100), WRITE=100, GETXATTR=1)
            self.assert_requests(lambda: write(8 * MIB, 1), WRITE=8)
            self.assert_requests(lambda: os.fsync(fd), FSYNC=1)


class Threads(TestCase):
    def setUp(self):
        super().setUp()
        self.image = self.make_image("64M")

    @staticmethod
    def activity(pid):
        """Counters that move whenever a thread of the process wakes or runs."""
        tasks = sorted(Path(f"/proc/{pid}/task").glob("*/status"))
        switches = [re.findall(r"ctxt_switches:\s*(\d+)", task.read_text()) for task in tasks]
        return switches, Path(f"/proc/{pid}/stat").read_text().split()[13:15]

    def test_an_idle_server_never_wakes(self):
        def sleeps_through():
            before = self.activity(mount.server.pid)
            time.sleep(1.2)
            return self.activity(mount.server.pid) == before

        with self.mount(self.image, "commit=0.1") as mount:
            for number in range(200):
                (mount.path / str(number)).write_bytes(noise(KIB))
            time.sleep(0.3)
            wait_until(sleeps_through, "the server sleeps")

    def test_a_request_wakes_one_worker(self):
        def sleeps_of_workers():
            return sum(int(counts[0]) for counts in self.activity(mount.server.pid)[0])

        def sleeps_in_5000_requests():
            before = sleeps_of_workers()
            for _ in range(5000):
                os.fchmod(fd, 0o600)
            return sleeps_of_workers() - before

        with self.mount(self.image, "nospin") as mount:
            with opened(mount.path / "file") as fd:
                os.fsync(fd)  # leaves a second worker standing by
                # A busy machine can add sleeps to a round, but a second waking adds them to all.
                self.assertTrue(any(sleeps_in_5000_requests() < 6500 for _ in range(10)))

    def test_a_long_commit_stalls_no_reader(self):
        with self.mount(self.image) as mount:
            (mount.path / "folder").mkdir()
            (mount.path / "folder/old").write_bytes(noise(3 * MIB))

        gate = FlushGate(self.scratch)
        self.addCleanup(gate.stall.unlink, missing_ok=True)
        with self.mount(self.image, env=gate.env) as mount:

            def write_and_sync(name):
                with opened(mount.path / name) as fd:
                    os.write(fd, b"data")
                    os.fsync(fd)

            names = "abcdef"
            for name in names:
                (mount.path / name).touch()
            gate.stall.touch()
            writers = [threading.Thread(target=write_and_sync, args=(name,)) for name in names]
            for writer in writers:
                writer.start()
            wait_until(gate.stalled.exists, "a flush has begun")
            self.assertEqual(os.listdir(mount.path / "folder"), ["old"])
            self.assert_bytes((mount.path / "folder/old").read_bytes(), noise(3 * MIB))
            self.assertTrue(all(writer.is_alive() for writer in writers))
            gate.stall.unlink()
            for writer in writers:
                writer.join()


if __name__ == "__main__":
    programs.main()
