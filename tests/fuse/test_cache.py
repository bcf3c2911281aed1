"""What the kernel has cached must agree with the volume, whatever a call did or failed to do."""

import errno
import mmap
import os
import random

import common
import mounts
import programs
from common import KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE, fallocate, opened
from content import KIB, MIB, noise, prose
from programs import program, query, run


def fill(path):
    with opened(path) as fd:
        for size in (MIB, 4 * KIB):
            try:
                while True:
                    os.write(fd, noise(size))
            except OSError as error:
                assert error.errno == errno.ENOSPC


class Cache(common.MountedTestCase):
    def test_data_that_a_mapping_put_into_a_hole_is_found(self):
        generator = random.Random(1)
        with opened(self.root / "file") as fd:
            os.ftruncate(fd, 20 * MIB)
            os.pwrite(fd, b"stored", 5 * MIB)
            with mmap.mmap(fd, 20 * MIB) as view:
                places = sorted(generator.randrange(20 * MIB) for _ in range(30))
                for place in places:
                    view[place] = 1
                for place in places:
                    self.assertEqual(os.lseek(fd, place, os.SEEK_DATA), place)
                    self.assertGreater(os.lseek(fd, place, os.SEEK_HOLE), place)
                run("cp", "--reflink=never", self.root / "file", self.scratch / "copy")
                self.assert_bytes((self.scratch / "copy").read_bytes(), view[:])
        self.assertLess((self.scratch / "copy").stat().st_blocks * 512, MIB)

    def test_a_failed_punch_leaves_cache_and_volume_alike(self):
        self.remount("compress=zlib")
        (self.root / "text").write_bytes(prose(MIB))
        fill(self.root / "filler")
        for mode in (PUNCH_HOLE | KEEP_SIZE, ZERO_RANGE):
            (self.root / "text").read_bytes()
            with opened(self.root / "text") as fd, self.assert_errno(errno.ENOSPC):
                fallocate(fd, mode, 0, 300000)
            shown = (self.root / "text").read_bytes()
            self.remount("compress=zlib")
            self.assert_bytes((self.root / "text").read_bytes(), shown)
            self.assert_bytes(shown, prose(MIB))

    def test_a_refused_write_is_not_read_back(self):
        """Whole pages and parts of pages, cached or not, inside the file and past its end."""
        generator, expected = random.Random(2), bytearray(2 * MIB)
        outcomes = set()
        with opened(self.root / "file") as fd:
            os.ftruncate(fd, len(expected))
            (self.root / "spare").write_bytes(noise(300 * KIB))
            fill(self.root / "filler")
            with mmap.mmap(fd, len(expected), prot=mmap.PROT_READ) as view:
                for turn in range(200):
                    if turn % 50 == 49:
                        os.truncate(self.root / "spare", (200 - turn) * KIB)
                    if generator.randrange(2):
                        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
                    grain = generator.choice((1, 4 * KIB))
                    at = generator.randrange(len(expected) + 40 * KIB) // grain * grain
                    data = noise(generator.choice((1, 100, 4 * KIB, 9000, 256 * KIB)), turn)
                    try:
                        count = os.pwrite(fd, data, at)
                        expected.extend(bytes(max(0, at - len(expected))))
                        expected[at : at + count] = data[:count]
                        outcomes.add("whole" if count == len(data) else "short")
                    except OSError as error:
                        outcomes.add(errno.errorcode[error.errno])
                    self.assert_bytes(os.pread(fd, len(data), at), expected[at : at + len(data)])
                self.assert_bytes(view[:], expected[: len(view)])
            (self.root / "filler").unlink()
            os.pwrite(fd, b"end", 3 * MIB)
            self.assert_bytes(os.pread(fd, 3 * MIB, 0), expected.ljust(3 * MIB, b"\0"))
        self.assertLessEqual({"short", "ENOSPC"}, outcomes)

    def test_a_time_that_is_set_outlasts_the_pages_dirtied_before(self):
        def written(path):
            path.write_bytes(noise(64 * KIB))

        def truncated(path):
            path.touch()
            os.truncate(path, 20 * MIB + 100)

        def written_for_mapping(path):
            with opened(path) as fd:
                os.write(fd, noise(3 * MIB))

        for make in written, truncated, written_for_mapping:
            path = self.root / make.__name__
            make(path)
            with opened(path) as fd, mmap.mmap(fd, 0) as view:
                for times in None, (1, 2), (1, 2), (1, 2):
                    view[0] ^= 1
                    view[-1] ^= 1
                    view[8 * KIB] = view[8 * KIB]
                    os.utime(fd, times)
                    was_set = os.fstat(fd).st_mtime_ns
                    os.fchmod(fd, 0o600)
                    view.flush()
                    self.assertEqual(os.fstat(fd).st_mtime_ns, was_set, path.name)
                for _ in range(3):
                    os.utime(fd, (1, 2))
                    view[0] ^= 1
                    view.flush()
                    self.assertGreater(os.fstat(fd).st_mtime, 2, path.name)
                view[1] ^= 1
                os.utime(fd, (1, 2))
                content = view[:]
            self.remount()
            self.assertEqual(path.stat().st_mtime, 2)
            self.assert_bytes(path.read_bytes(), content)

    def test_the_blocks_of_a_compressed_file_are_not_stale(self):
        self.remount("compress=zstd")
        with opened(self.root / "text") as fd:
            os.write(fd, prose(100 * KIB))
            os.fstat(fd)
            os.fsync(fd)
            shown = os.fstat(fd).st_blocks
        self.remount()
        self.assertEqual(shown, (self.root / "text").stat().st_blocks)

    def test_a_moved_directory_lists_its_new_parent(self):
        for name in ("a/one", "b/two"):
            (self.root / name).mkdir(parents=True)
        programs.require_tools("cc")
        source = """#include <dirent.h>
            #include <stdio.h>
            int main(int n, char **v) { DIR *d = opendir(v[1]); readdir(d);
                printf("%lu", (unsigned long)readdir(d)->d_ino); while (readdir(d)); }"""
        parent = self.scratch / "parent"
        run("cc", "-x", "c", "-", "-o", parent, input=source)

        def assert_parents(*names):
            for path in (self.root / name for name in names):
                self.assertEqual(int(run(parent, path).stdout), path.parent.stat().st_ino)

        assert_parents("a/one", "b/two")
        common.renameat2(self.root / "a/one", self.root / "b/two", common.EXCHANGE)
        assert_parents("a/one", "b/two")
        (self.root / "a/one").rename(self.root / "one")
        assert_parents("one")

    def test_a_temporary_file_can_get_a_name_or_vanish(self):
        before = query("info", self.root)["inodes"]
        for name in ("kept", None):
            with opened(self.root, os.O_TMPFILE | os.O_RDWR) as fd:
                os.write(fd, noise(100 * KIB))
                self.assertEqual((os.fstat(fd).st_nlink, os.fstat(fd).st_mode), (0, 0o100644))
                if name:
                    run("ln", "-L", f"/proc/{os.getpid()}/fd/{fd}", self.root / name)
        self.remount()
        self.assertEqual(os.listdir(self.root), ["kept"])
        self.assertEqual(query("info", self.root)["inodes"], before + 1)
        self.assert_bytes((self.root / "kept").read_bytes(), noise(100 * KIB))


class Endings(common.TestCase):
    def test_a_container_that_ends_keeps_its_files(self):
        for number, ending in enumerate(("sync -f mnt; umount mnt", "sleep 1")):
            image = self.make_image("16M", name=str(number))
            script = f'mkdir -p mnt; "$1" "$2" mnt; echo kept >mnt/file; {ending}'
            mounts.run_isolated(script, program("mount.buddyfs"), image, cwd=self.scratch)
            self.assertEqual(run("buddyfs", "cat", image, "file").stdout, "kept\n")

    def test_an_image_stands_for_all_its_mounts(self):
        image, points = self.make_image("16M"), [self.mount_point(name) for name in "abcd"]
        for point in points[:3]:
            run("mount.buddyfs", "-o", "ro", image, point)
        programs.require_root()
        run("mount", "--bind", points[0], points[3])
        run("buddyfs", "umount", image)
        self.assertEqual([mounts.mount_entry(point) for point in points], 4 * [None])

    def test_a_bind_mount_of_one_file(self):
        self.make_image("16M")
        script = """
            mkdir -p other; "$1" test.img other; touch other/file here; mkfifo other/fifo
            for name in file fifo; do mount --bind other/$name here; "$2" here; done
            umount other
        """
        helper = self.scratch / "umount.fuse.buddyfs"
        helper.symlink_to(program("buddyfs"))
        result = mounts.run_isolated(script, program("mount.buddyfs"), helper, cwd=self.scratch)
        self.assertEqual(result.stderr, "")

    def test_a_lazy_unmount_commits_and_serves_on(self):
        image = self.make_image("16M")
        mount = self.mount(image, "commit=999")
        with opened(mount.path / "file") as fd:
            os.write(fd, b"before")
            run("buddyfs", "umount", "-l", mount.path)
            self.assertIsNone(mounts.mount_entry(mount.path))
            run("cp", image, self.scratch / "copy")
            os.write(fd, b" after")
        self.assertEqual(mount.server.wait(programs.TIME_LIMIT), 0)
        self.assertEqual(run("buddyfs", "cat", self.scratch / "copy", "file").stdout, "before")
        self.assertEqual(run("buddyfs", "cat", image, "file").stdout, "before after")

    def test_a_kill_during_utimes_leaves_no_thread(self):
        mount = self.mount(self.make_image("16M"))
        client = """if True:
            import mmap, os, sys
            fd = os.open(sys.argv[1], os.O_RDWR | os.O_CREAT)
            os.ftruncate(fd, 4096)
            view = mmap.mmap(fd, 4096)
            while True:
                view[0] = 1
                os.utime(fd, (1, 1))"""
        script = '"$1" -c "$2" "$3" & sleep 0.3; kill -9 "$4"; wait'
        run("sh", "-c", script, "-", "python3", client, mount.path / "file", mount.server.pid)
        self.assertEqual(mount.server.wait(programs.TIME_LIMIT), -9)


if __name__ == "__main__":
    programs.main()
