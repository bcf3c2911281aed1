"""The content of files, through every system call that reaches it."""

import errno
import fcntl
import mmap
import os
import random
import subprocess
import sys
import threading

import programs
from common import KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE, MountedTestCase, fallocate, opened
from content import GIB, KIB, MIB, noise


class Content(MountedTestCase):
    def setUp(self):
        super().setUp()
        self.file = self.root / "file"

    def assert_holds(self, expected):
        self.assert_bytes(self.file.read_bytes(), expected)
        self.remount()
        self.assert_bytes(self.file.read_bytes(), expected)

    def test_sizes_around_every_boundary(self):
        edges = (1, 2 * KIB, 4 * KIB, 128 * KIB, MIB, 3 * MIB)
        sizes = [edge + step for edge in edges for step in (-1, 0, 1)]
        for size in sizes:
            (self.root / str(size)).write_bytes(noise(size, size))
        self.remount()
        for size in sizes:
            self.assert_bytes((self.root / str(size)).read_bytes(), noise(size, size))

    def test_random_writes_truncations_and_holes(self):
        dice, model = random.Random(1), bytearray()
        with opened(self.file) as fd:
            for step in range(400):
                offset, length = dice.randrange(600 * KIB), dice.randrange(1, 70 * KIB)
                kind = dice.choice(("write", "write", "truncate", "punch", "zero", "sync"))
                if kind == "truncate":
                    os.ftruncate(fd, offset)
                    model = model[:offset].ljust(offset, b"\0")
                elif kind == "punch":
                    fallocate(fd, PUNCH_HOLE | KEEP_SIZE, offset, length)
                    model[offset : offset + length] = bytes(len(model[offset : offset + length]))
                elif kind == "sync":
                    os.fsync(fd)
                    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
                    self.assert_bytes(os.pread(fd, MIB, 0), model)
                else:
                    data = noise(length, step) if kind == "write" else bytes(length)
                    if kind == "write":
                        os.pwrite(fd, data, offset)
                    else:
                        fallocate(fd, ZERO_RANGE, offset, length)
                    model = model.ljust(offset, b"\0")
                    model[offset : offset + length] = data
        self.assert_holds(model)

    def test_sparse_file_past_4_gib(self):
        with opened(self.file) as fd:
            os.pwrite(fd, noise(64 * KIB), 5 * GIB)
            os.ftruncate(fd, 6 * GIB)
        for _ in range(2):
            with opened(self.file) as fd:
                self.assertEqual(os.fstat(fd).st_size, 6 * GIB)
                self.assertEqual(os.fstat(fd).st_blocks * 512, 64 * KIB)
                self.assertEqual(os.lseek(fd, 0, os.SEEK_HOLE), 0)
                self.assertEqual(os.lseek(fd, 0, os.SEEK_DATA), 5 * GIB)
                self.assertEqual(os.lseek(fd, 5 * GIB, os.SEEK_HOLE), 5 * GIB + 64 * KIB)
                for offset in (5 * GIB + 64 * KIB, 7 * GIB, -1):
                    with self.assert_errno(errno.ENXIO):
                        os.lseek(fd, offset, os.SEEK_DATA)
                around = os.pread(fd, 64 * KIB + 9, 5 * GIB - 9)
                self.assert_bytes(around, bytes(9) + noise(64 * KIB))
            self.remount()

    def test_fallocate(self):
        with opened(self.file) as fd:
            fallocate(fd, KEEP_SIZE, 0, MIB)
            self.assertEqual((os.fstat(fd).st_size, os.fstat(fd).st_blocks * 512), (0, MIB))
            fallocate(fd, 0, 0, 2 * MIB)
            self.assertEqual((os.fstat(fd).st_size, os.fstat(fd).st_blocks * 512), (2 * MIB,) * 2)
            fallocate(fd, PUNCH_HOLE | KEEP_SIZE, 0, MIB)
            self.assertEqual(os.fstat(fd).st_blocks * 512, MIB)
            with self.assert_errno(errno.ENOSPC):
                fallocate(fd, KEEP_SIZE, 0, GIB)
        self.assert_holds(bytes(2 * MIB))

    def test_copy_file_range(self):
        data = noise(3 * MIB + 5)
        (self.root / "source").write_bytes(data)
        with opened(self.root / "source") as source, opened(self.file) as target:
            self.assertEqual(os.copy_file_range(source, target, GIB, 7, 100), len(data) - 7)
            self.assertEqual(os.copy_file_range(source, target, GIB, len(data), 0), 0)
            self.assertEqual(os.copy_file_range(target, target, 50, 100, 0), 50)
        self.assert_holds(data[7:57] + bytes(50) + data[7:])

    def test_shared_mapping(self):
        data = bytearray(noise(300 * KIB + 1))
        self.file.write_bytes(data)
        with opened(self.file) as fd, mmap.mmap(fd, 0) as mapping:
            mapping[4090:4100] = data[4090:4100] = b"by mapping"
            os.pwrite(fd, b"by write", 9000)
            data[9000:9008] = b"by write"
            self.assert_bytes(mapping[:], data)
            mapping.flush()
            mapping[-5:] = data[-5:] = b"later"
        self.assert_holds(data)

    def test_direct_io_agrees_with_the_cache(self):
        self.file.write_bytes(bytes(2 * MIB))
        with opened(self.file, os.O_RDWR | os.O_DIRECT) as fd, mmap.mmap(-1, 2 * MIB) as aligned:
            aligned[:] = noise(2 * MIB)
            self.assertEqual(os.pwrite(fd, aligned, 4096), 2 * MIB)
            self.assertEqual(os.preadv(fd, [aligned], 0), 2 * MIB)
            self.assert_bytes(aligned[:], bytes(4096) + noise(2 * MIB)[:-4096])
        self.assert_holds(bytes(4096) + noise(2 * MIB))

    def test_appends_from_many_writers_are_whole(self):
        def append(letter):
            with opened(self.file, os.O_WRONLY | os.O_CREAT | os.O_APPEND) as fd:
                for _ in range(200):
                    os.write(fd, letter * 99 + b"\n")

        letters = [b"a", b"b", b"c", b"d"]
        threads = [threading.Thread(target=append, args=(letter,)) for letter in letters]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        self.remount()
        lines = sorted(self.file.read_bytes().splitlines())
        self.assertEqual(lines, [letter * 99 for letter in letters for _ in range(200)])

    def test_open_truncates(self):
        self.file.write_bytes(noise(MIB))
        os.utime(self.file, (1, 1))
        with opened(self.file, os.O_WRONLY | os.O_TRUNC) as fd:
            self.assertGreater(os.fstat(fd).st_mtime, 1)
        self.assert_holds(b"")

    def test_open_file_outlives_its_name(self):
        free = os.statvfs(self.root).f_bfree
        with opened(self.file) as fd:
            os.write(fd, noise(MIB))
            self.file.unlink()
            os.write(fd, b"more")
            os.fsync(fd)
            os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
            self.assertEqual(os.fstat(fd).st_nlink, 0)
            self.assertEqual(os.listdir(self.root), [])
            self.assert_bytes(os.pread(fd, 2 * MIB, 0), noise(MIB) + b"more")
            self.assertLess(os.statvfs(self.root).f_bfree, free)
        self.assertEqual(os.statvfs(self.root).f_bfree, free)

    def test_locks_keep_other_processes_out(self):
        def other_gets(call):
            code = f"import fcntl, sys; fcntl.{call}(open(sys.argv[1], 'r+'), 6)"  # EX | NB
            command = [sys.executable, "-S", "-c", code, self.file]
            return subprocess.run(command, stderr=subprocess.DEVNULL, check=False).returncode == 0

        for call in ("flock", "lockf"):
            with opened(self.file) as fd:
                getattr(fcntl, call)(fd, fcntl.LOCK_EX)
                self.assertFalse(other_gets(call))
            self.assertTrue(other_gets(call))

    def test_programs_run_from_the_mount(self):
        programs.run("cp", "/bin/sh", self.file)
        self.remount()
        self.assertEqual(programs.run(self.file, "-c", "echo ran").stdout, "ran\n")

    def test_compression_saves_space(self):
        self.remount("compress=zlib")
        text = b"".join(b"line %d\n" % number for number in range(200000))
        self.file.write_bytes(text)
        self.assert_holds(text)
        self.assertLess(self.file.stat().st_blocks * 512, len(text) / 2)

    def test_damaged_data_gives_eio(self):
        data = noise(256 * KIB)
        self.file.write_bytes(data)
        self.mounted.unmount()
        at = self.image.read_bytes().index(data[-4096:])
        with opened(self.image) as image:
            os.pwrite(image, bytes([data[-4096] ^ 1]), at)
            self.mounted = self.mount(self.image, at="damaged")
            with opened(self.mounted.path / "file") as fd:
                with self.assert_errno(errno.EIO):
                    os.pread(fd, 4096, len(data) - 4096)
                self.assert_bytes(os.pread(fd, 4096, 0), data[:4096])
            os.pwrite(image, data[-4096:], at)


if __name__ == "__main__":
    programs.main()
