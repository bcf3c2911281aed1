"""What is in the image after a signal, a kill, a plain umount, or a device that fails."""

import contextlib
import errno
import itertools
import os
import random
import signal
import struct
import threading
import time

import programs
from common import TestCase, opened
from content import KIB, MIB, noise
from mounts import FlushGate, mount_entry, wait_until
from programs import SCHEMES, SOAK, TIME_LIMIT, run

NO_TIMED_COMMIT = "commit=3600"


class DurabilityTestCase(TestCase):
    def setUp(self):
        super().setUp()
        self.image = self.make_image("64M")
        self.mnt = self.mount_point()
        self.file = self.mnt / "file"

    def contents(self):
        """Checks the image, and reads its top folder through a read-only mount."""
        self.assert_sound(self.image)
        with self.mount(self.image, "ro"):
            return {path.name: path.read_bytes() for path in self.mnt.iterdir()}


class Endings(DurabilityTestCase):
    def test_signals_commit_and_unmount(self):
        for number in (signal.SIGTERM, signal.SIGINT):
            mount = self.mount(self.image, NO_TIMED_COMMIT)
            fd = os.open(self.file, os.O_WRONLY | os.O_CREAT)
            os.write(fd, noise(100 * KIB, number))
            mount.server.send_signal(number)
            self.assertEqual(mount.server.wait(TIME_LIMIT), 0, mount.log())
            self.assertIsNone(mount_entry(self.mnt))
            with contextlib.suppress(OSError):
                os.close(fd)
            self.assertEqual(self.contents(), {"file": noise(100 * KIB, number)})

    def test_a_signal_leaves_a_later_mount_at_the_same_place(self):
        first = self.mount(self.image)
        with opened(self.mnt, os.O_RDONLY):
            run("fusermount3", "-u", "-z", self.mnt)
            with self.mount(self.make_image("8M", name="other.img")):
                first.server.terminate()
                first.server.wait(TIME_LIMIT)
                self.assertIsNotNone(mount_entry(self.mnt))

    def test_plain_umount_then_at_once_fsck_or_mount(self):
        umount = ["umount"] if os.geteuid() == 0 else ["fusermount3", "-u"]
        expected = None
        for turn in range(500 if SOAK else 30):
            run("mount.buddyfs", self.image, self.mnt)
            if expected:
                self.assert_bytes(self.file.read_bytes(), expected)
            expected = noise(2 * MIB, turn)
            self.file.write_bytes(expected)
            run(*umount, self.mnt)
            if turn % 2:
                self.assert_sound(self.image)

    def test_others_wait_for_a_slow_last_commit(self):
        gate = FlushGate(self.scratch)
        self.mount(self.image, NO_TIMED_COMMIT, env=gate.env)
        self.file.write_text("kept")
        gate.stall.touch()
        run("fusermount3", "-u", "-z", self.mnt)
        wait_until(gate.stalled.exists, "the last commit has begun")
        threading.Timer(0.3, gate.stall.unlink).start()
        self.assertEqual(self.contents(), {"file": b"kept"})


class Kills(DurabilityTestCase):
    def kept_after_kill(self, action, *options):
        mount = self.mount(self.image, NO_TIMED_COMMIT, *options)
        action()
        mount.discard()
        return self.contents()

    def write(self, data, flags=0, then=os.fstat):
        with opened(self.file, os.O_WRONLY | os.O_CREAT | flags) as fd:
            os.write(fd, data)
            then(fd)

    def test_what_is_not_synced_is_lost(self):
        self.assertEqual(self.kept_after_kill(lambda: self.write(b"lost")), {})

    def test_every_way_to_sync(self):
        def sync_folder(_):
            with opened(self.mnt, os.O_RDONLY) as fd:
                os.fsync(fd)

        ways = {
            "fsync": (0, os.fsync),
            "fdatasync": (0, os.fdatasync),
            "folder": (0, sync_folder),
            "O_SYNC": (os.O_SYNC, os.fstat),
            "O_DSYNC": (os.O_DSYNC, os.fstat),
            "O_DIRECT": (os.O_DSYNC | os.O_DIRECT, os.fstat),
        }
        for name, way in ways.items():
            with self.subTest(name):
                data = noise(8 * KIB, name)
                kept = self.kept_after_kill(lambda: self.write(data, *way))
                self.assert_bytes(kept["file"], data)

    def test_sync_options(self):
        self.assertEqual(self.kept_after_kill(lambda: self.write(b"a"), "sync"), {"file": b"a"})
        self.assertEqual(self.kept_after_kill(self.file.unlink, "dirsync"), {})

    def test_old_changes_are_committed_unasked(self):
        gate = FlushGate(self.scratch)
        mount = self.mount(self.image, "commit=0.1", env=gate.env)
        for _ in range(2):  # the second change finds the committer parked
            time.sleep(0.3)
            gate.stall.touch()
            os.utime(self.mnt)
            wait_until(gate.stalled.exists, "a commit has begun")
            gate.stall.unlink()
            with opened(self.mnt, os.O_RDONLY) as folder:
                os.fsync(folder)  # returns when that commit has ended
            gate.stalled.unlink()
        mount.unmount()

    def test_an_open_unlinked_file_leaks_nothing(self):
        mount = self.mount(self.image)
        free = os.statvfs(self.mnt).f_bfree
        fd = os.open(self.file, os.O_WRONLY | os.O_CREAT)
        os.write(fd, noise(MIB))
        self.file.unlink()
        os.fsync(fd)
        mount.discard()
        with contextlib.suppress(OSError):
            os.close(fd)
        self.assertEqual(self.contents(), {})
        with self.mount(self.image):
            self.assertEqual(os.statvfs(self.mnt).f_bfree, free)

    def test_a_dead_mount_is_explained_and_cleared(self):
        mount = self.mount(self.image)
        self.file.touch()
        mount.server.kill()
        mount.server.wait()
        self.assert_refused(run("mount.buddyfs", self.image, self.mnt, check=False), "died")
        self.assert_refused(run("buddyfs", "umount", self.mnt, check=False), "unmounted", "died")
        self.assertIsNone(mount_entry(self.mnt))

    def load(self, seed, promises, surprises):
        """Changes files until the server dies. `promises` maps names to what each may hold."""
        dice = random.Random(seed)
        try:
            for turn in itertools.count():
                name = f"{seed[0]}{dice.randrange(8)}"
                data = dice.randbytes(int(2 ** dice.uniform(0, 19)))
                with opened(self.mnt / f"{seed[0]}.unsynced") as fd:
                    os.pwrite(fd, data, dice.randrange(MIB))
                with opened(self.mnt / f"{name}.new", os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as fd:
                    if os.write(fd, data) != len(data):
                        return
                    promises.setdefault(name, [None]).append(data)
                    os.rename(self.mnt / f"{name}.new", self.mnt / name)
                    if turn % 3 == 0:
                        os.fsync(fd)
                        promises[name] = [data]
        except OSError as error:
            cut_short = error.errno == errno.EIO and self.killed
            if not cut_short and error.errno not in (errno.ENOTCONN, errno.ECONNABORTED):
                surprises.append(error)

    def test_kill_under_load(self):
        dice = random.Random(9)
        for scheme in SCHEMES:
            self.image = self.make_image("128M", "--scheme", scheme, name=scheme)
            promises, surprises = {}, []
            for turn in range(25 if SOAK else 2):
                mount = self.mount(self.image, "commit=0.05", "cache=4M")
                self.killed = False
                writers = [
                    threading.Thread(target=self.load, args=(f"{n}{turn}", promises, surprises))
                    for n in "abc"
                ]
                for writer in writers:
                    writer.start()
                wait_until(lambda: surprises or any(p[0] for p in [*promises.values()]), "a sync")
                time.sleep(dice.uniform(0.02, 1 if SOAK else 0.2))
                self.killed = True
                mount.server.kill()
                for writer in writers:
                    writer.join()
                mount.discard()
                self.assertEqual(surprises, [])
                found = self.contents()
                for name, allowed in promises.items():
                    self.assertTrue(found.get(name) in allowed, f"{scheme}, kill {turn}: {name}")
                    promises[name] = [found.get(name)]


class Journal(DurabilityTestCase):
    FLAG_BYTE, FLAG, STAMP_BYTE = 40, 1 << 5, 448

    def has_journal(self):
        with opened(self.image, os.O_RDONLY) as image:
            return bool(os.pread(image, 1, self.FLAG_BYTE)[0] & self.FLAG)

    def append_until(self, done):
        """Gives all that it has appended, each piece with an fsync."""
        pieces = []
        with opened(self.file, os.O_WRONLY | os.O_CREAT | os.O_APPEND) as fd:
            while not done(len(pieces)):
                self.assertLess(len(pieces), 5000)
                pieces.append(noise(1000, len(pieces)))
                os.write(fd, pieces[-1])
                os.fsync(fd)
        return b"".join(pieces)

    def leave_journal(self):
        mount = self.mount(self.image, NO_TIMED_COMMIT)
        data = self.append_until(lambda _: self.has_journal())
        data += self.append_until(lambda count: count == 5)
        mount.discard()
        self.assertTrue(self.has_journal())
        return data

    def test_readers_leave_it_and_a_writer_ends_it(self):
        data = self.leave_journal()
        before = self.image.read_bytes()
        self.assertEqual(self.contents(), {"file": data})
        run("buddyfs", "extract", self.image, self.scratch / "out")
        self.assert_bytes((self.scratch / "out/file").read_bytes(), data)
        self.assertTrue(self.image.read_bytes() == before)
        run("buddyfs", "resize", self.image, "80M")
        self.assertFalse(self.has_journal())
        self.assertEqual(self.contents(), {"file": data})

    def zero_first_record(self, copies):
        with opened(self.image) as image:
            for start in struct.unpack("<2Q", os.pread(image, 16, self.STAMP_BYTE))[:copies]:
                os.pwrite(image, bytes(4 * KIB), start)

    def test_damage_to_one_copy_and_the_mirror_costs_nothing(self):
        data = self.leave_journal()
        self.zero_first_record(1)
        with opened(self.image) as image:
            os.pwrite(image, bytes(4 * KIB), os.fstat(image).st_size - 4 * KIB)
        self.assertIn("journal-copy", run("fsck.buddyfs", "-n", self.image, check=False).stdout)
        with self.mount(self.image) as mount:
            self.assertIn("one copy of its journal is damaged", mount.log())
        self.assertEqual(self.contents(), {"file": data})

    def test_damage_to_both_copies_leaves_only_extract_and_fsck(self):
        data = self.leave_journal()
        self.zero_first_record(2)
        for verb, where in ("mkdir", "new"), ("cat", "file"):
            refusal = run("buddyfs", verb, self.image, where, check=False)
            self.assert_refused(refusal, self.image, "journal", "fsck.buddyfs")
        saved = run("buddyfs", "extract", self.image, self.scratch / "out")
        self.assertIn("changes may be missing", saved.stderr)
        self.assert_bytes((self.scratch / "out/file").read_bytes(), data[:-5000])
        self.assertIn("journal-damaged", run("fsck.buddyfs", "-y", self.image, check=False).stdout)
        self.assertEqual(self.contents(), {"file": data[:-5000]})

    def test_it_ends_when_the_syncs_do(self):
        with self.mount(self.image, "commit=0.2"):
            self.append_until(lambda _: self.has_journal())
            wait_until(lambda: not self.has_journal(), "the journal has ended")

    def test_nojournal(self):
        with self.mount(self.image, "nojournal"):
            self.append_until(lambda count: count == 200 or self.has_journal())
            self.assertFalse(self.has_journal())


class Failures(DurabilityTestCase):
    def mount_and_fail(self):
        gate = FlushGate(self.scratch)
        mount = self.mount(self.image, NO_TIMED_COMMIT, env=gate.env)
        with opened(self.mnt / "safe") as fd:
            os.write(fd, b"committed")
            os.fsync(fd)
        self.file.write_bytes(noise(MIB))
        gate.fail.touch()
        return mount

    def assert_failure_is_reported(self, mount, cause):
        result = run("buddyfs", "umount", self.mnt, check=False)
        self.assert_refused(result, self.mnt, "could not be written", cause)
        self.assertEqual(mount.server.wait(TIME_LIMIT), 1)
        self.assertIn("could not be written", mount.log())

    def test_a_failed_last_commit_is_reported(self):
        self.assert_failure_is_reported(self.mount_and_fail(), "Input/output error")
        self.assertEqual(self.contents(), {"safe": b"committed"})

    def test_a_failed_fsync_stays_failed(self):
        mount = self.mount_and_fail()
        with opened(self.file) as fd:
            for _ in range(2):
                with self.assert_errno(errno.EIO):
                    os.fsync(fd)
                (self.scratch / "fail").unlink(missing_ok=True)
            with self.assert_errno(errno.EROFS):
                os.write(fd, b"more")
        self.assertEqual(mount.log().count("now read-only"), 1)
        self.assert_failure_is_reported(mount, "Input/output error")
        self.assertEqual(self.contents(), {"safe": b"committed"})

    def assert_copied_out(self, expected):
        run("cp", "-a", self.mnt, self.scratch / "rescued")
        for name, data in expected.items():
            self.assert_bytes((self.scratch / "rescued" / name).read_bytes(), data)

    def write_sparse_files(self):
        """Each has a piece that is not stored yet, and cp asks it for its holes."""
        expected = {}
        pieces = {"end": [2], "start": [0], "between": [0, 3, 1], "before": [1.125, 1]}
        for name, places in pieces.items():
            expected[name] = data = bytearray(4 * MIB)
            with opened(self.mnt / name) as fd:
                os.ftruncate(fd, len(data))
                for at in (int(place * MIB) for place in places):
                    data[at : at + MIB // 8] = noise(MIB // 8, at)
                    os.pwrite(fd, noise(MIB // 8, at), at)
        return expected

    def test_cp_copies_everything_out_of_a_failed_volume(self):
        mount = self.mount_on_small_host()
        expected = self.write_sparse_files()
        self.fill_host()
        with opened(self.mnt / "end") as fd, self.assert_errno(errno.ENOSPC):
            os.fsync(fd)
        self.assert_copied_out(expected)
        self.assertLess((self.scratch / "rescued/between").stat().st_blocks * 512, MIB)
        self.assert_failure_is_reported(mount, "No space")

    def test_cp_does_not_need_room_on_the_host(self):
        mount = self.mount_on_small_host()
        expected = self.write_sparse_files()
        self.fill_host()
        self.assert_copied_out(expected)
        self.assert_failure_is_reported(mount, "No space")

    def test_a_failed_rewrite_leaves_the_holes_of_its_file_readable(self):
        mount = self.mount_on_small_host()
        with opened(self.file) as fd:
            os.pwrite(fd, noise(20 * KIB), 64 * KIB)
            os.fsync(fd)
            os.pwrite(fd, noise(20 * KIB, "new"), 64 * KIB)
            self.fill_host()
            with self.assert_errno(errno.ENOSPC):
                os.fsync(fd)
        self.assert_copied_out({self.file.name: bytes(64 * KIB) + noise(20 * KIB, "new")})
        self.assert_failure_is_reported(mount, "No space")

    def fill_host(self):
        with self.assert_errno(errno.ENOSPC):
            (self.scratch / "host/filler").write_bytes(bytes(8 * MIB))

    def mount_on_small_host(self):
        programs.require_root()
        host = self.scratch / "host"
        host.mkdir()
        run("mount", "-t", "tmpfs", "-o", "size=8M", "host", host)
        self.addCleanup(run, "umount", "-l", host)
        self.image = self.make_image("256M", name="host/sparse.img")
        return self.mount(self.image, NO_TIMED_COMMIT)

    def test_a_long_copy_learns_that_the_host_is_full(self):
        mount = self.mount_on_small_host()
        with opened(self.file) as fd, self.assert_errno(errno.ENOSPC):
            for turn in range(16):
                os.write(fd, noise(MIB, turn))
        self.assert_failure_is_reported(mount, "No space")
        self.assertEqual(self.contents(), {})

    def test_the_host_of_a_sparse_image_fills_up(self):
        mount = self.mount_on_small_host()
        synced = {}
        with self.assert_errno(errno.ENOSPC):
            for name in map(str, range(16)):
                with opened(self.mnt / name) as fd:
                    os.write(fd, noise(MIB, name))
                    os.fsync(fd)
                synced[name] = noise(MIB, name)
        with self.assert_errno(errno.EROFS):
            self.file.touch()
        self.assert_failure_is_reported(mount, "No space")
        self.assertGreater(len(synced), 4)
        self.assertTrue(self.contents() == synced)


if __name__ == "__main__":
    programs.main()
