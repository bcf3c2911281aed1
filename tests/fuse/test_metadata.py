"""Names, kinds of inode, times and extended attributes."""

import errno
import os
import re
import socket
import stat
import time

import programs
import trees
from common import ACCESS_ACL, DEFAULT_ACL, EXCHANGE, NOREPLACE, WHITEOUT
from common import MountedTestCase, acl, renameat2
from content import KIB, noise
from programs import run


class Names(MountedTestCase):
    def assert_survives_remount(self):
        def facts():
            tree = trees.snapshot(self.root)
            return tree, {name: (self.root / name).lstat().st_ino for name in tree}

        before = facts()
        self.remount()
        self.assertEqual(facts(), before)

    def test_any_bytes_up_to_255(self):
        root = os.fsencode(self.root) + b"/"
        names = {b"x" * 255, b"\xff\xfe", b"new\nline", b" ", b"...", "é漢".encode()}
        for name in names:
            os.mkdir(root + name)
        with self.assert_errno(errno.ENAMETOOLONG):
            os.mkdir(root + b"x" * 256)
        self.remount()
        self.assertEqual(set(os.listdir(root)), names)

    def test_links(self):
        first, second = self.root / "first", self.root / "second"
        first.write_text("shared")
        os.link(first, second)
        os.symlink("t" * 4095, self.root / "long")
        os.symlink("first", self.root / "short")
        self.assertEqual((first.stat().st_nlink, first.stat().st_ino), (2, second.stat().st_ino))
        self.assert_survives_remount()
        first.unlink()
        self.assertEqual((second.stat().st_nlink, second.read_text()), (1, "shared"))
        self.assertEqual(os.readlink(self.root / "long"), "t" * 4095)

    def test_fifo_and_socket(self):
        os.mkfifo(self.root / "fifo")
        with socket.socket(socket.AF_UNIX) as server, socket.socket(socket.AF_UNIX) as client:
            server.bind(str(self.root / "socket"))
            server.listen()
            client.connect(str(self.root / "socket"))
        self.assert_survives_remount()
        self.assertTrue((self.root / "fifo").is_fifo() and (self.root / "socket").is_socket())

    def test_devices(self):
        programs.require_root()
        os.mknod(self.root / "zero", stat.S_IFCHR | 0o666, os.makedev(1, 5))
        os.mknod(self.root / "large", stat.S_IFBLK, os.makedev(4095, 1048575))
        with self.assert_errno(errno.EACCES):
            os.open(self.root / "zero", os.O_RDONLY)
        self.remount("dev")
        self.assertEqual((self.root / "large").stat().st_rdev, os.makedev(4095, 1048575))
        with open(self.root / "zero", "rb") as zero:
            self.assertEqual(zero.read(3), bytes(3))

    def test_rename_flags(self):
        file, folder, moved = (self.root / name for name in ("file", "folder", "moved"))
        file.write_text("content")
        (folder / "inner").mkdir(parents=True)
        with self.assert_errno(errno.EEXIST):
            renameat2(file, folder, NOREPLACE)
        renameat2(file, folder / "inner", EXCHANGE)
        self.assertEqual((self.root.stat().st_nlink, folder.stat().st_nlink), (4, 2))
        with self.assert_errno(errno.ENOTEMPTY):
            os.rename(file, folder)
        renameat2(folder / "inner", moved, WHITEOUT)
        self.assert_survives_remount()
        whiteout = (folder / "inner").stat()
        self.assertEqual((stat.S_IFMT(whiteout.st_mode), whiteout.st_rdev), (stat.S_IFCHR, 0))
        self.assertTrue(file.is_dir())
        self.assertEqual(moved.read_text(), "content")

    def test_a_listing_misses_nothing_while_entries_come_and_go(self):
        staying = {f"stay-{number}" for number in range(1500)}
        for number in range(1500):
            os.mknod(self.root / f"stay-{number}")
            os.mknod(self.root / f"go-{number}")
        seen = []
        with os.scandir(self.root) as entries:
            for number, entry in enumerate(entries):
                seen.append(entry.name)
                if number < 1500:
                    os.unlink(self.root / f"go-{number * 7 % 1500}")
                    os.mknod(self.root / f"new-{number}")
        self.assertEqual(len(seen), len(set(seen)))
        self.assertLessEqual(staying, set(seen))

    def test_listed_inodes_are_freed_with_their_names(self):
        def usage():
            volume = os.statvfs(self.root)
            return volume.f_files - volume.f_ffree

        empty = usage()
        for number in range(1000):
            os.mknod(self.root / f"{number:0{number % 200}}")
        self.remount()
        for name in os.listdir(self.root):
            os.unlink(self.root / name)
        self.assertEqual(usage(), empty)


class Attributes(MountedTestCase):
    def setUp(self):
        super().setUp()
        self.file = self.root / "file"
        self.file.write_bytes(noise(64 * KIB))

    def test_times_before_1970_and_after_2038(self):
        times = (-(2**33) * 10**9 + 1, 2**34 * 10**9 + 999999999)
        os.utime(self.file, ns=times)
        self.remount()
        self.assertEqual((self.file.stat().st_atime_ns, self.file.stat().st_mtime_ns), times)

    def read_moves_atime(self):
        before = self.file.stat().st_atime_ns
        time.sleep(0.02)
        self.file.read_bytes()
        return self.file.stat().st_atime_ns != before

    def test_the_birth_time_is_the_stored_one(self):
        def shown(*flags):
            form = "%i %f %h %u %g %s %b %o %t %T %.9X %.9Y %.9Z"
            return run("stat", "-c", form + "".join(flags), *files).stdout.splitlines()

        release = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))
        if release < (6, 6):
            self.skipTest("the kernel asks for no birth time")
        files = self.root, self.root / "file", self.root / "link"
        before = time.time_ns()
        files[1].write_bytes(noise(9 * KIB))
        after = time.time_ns()
        files[2].symlink_to("file")
        os.utime(files[1], ns=(-5_000_000_001, 2**33 * 10**9 + 7))
        self.remount("attr_timeout=0")
        rest, births = zip(*(line.rsplit(" ", 1) for line in shown(" %.9W")))
        self.assertEqual(list(rest), shown())
        self.assertTrue(before - 10**7 <= int(births[1].replace(".", "")) <= after)

    def test_atime_rules(self):
        for option, expected in {
            "relatime": [True, False],
            "noatime": [False, False],
            "strictatime": [True, True],
        }.items():
            with self.subTest(option):
                self.remount(option)
                self.file.read_bytes()
                os.utime(self.file, (1000, 2000))
                self.assertEqual([self.read_moves_atime() for _ in expected], expected)

    def test_only_programs_are_executable(self):
        self.assertTrue(os.access(self.file, os.R_OK | os.W_OK))
        self.assertFalse(os.access(self.file, os.X_OK))
        self.file.chmod(0o744)
        self.assertTrue(os.access(self.file, os.X_OK))

    def test_xattrs(self):
        values = {"user.empty": b"", "user." + "n" * 250: b"v", "user.large": noise(64 * KIB)}
        for name, value in values.items():
            os.setxattr(self.file, name, value, os.XATTR_CREATE)
        with self.assert_errno(errno.EEXIST):
            os.setxattr(self.file, "user.empty", b"", os.XATTR_CREATE)
        with self.assert_errno(errno.ENODATA):
            os.setxattr(self.file, "user.absent", b"", os.XATTR_REPLACE)
        self.remount()
        self.assertEqual(trees.snapshot(self.root)["file"]["xattrs"], values)
        os.removexattr(self.file, "user.large")
        for call in (os.getxattr, os.removexattr):
            with self.assert_errno(errno.ENODATA):
                call(self.file, "user.large")

    def test_privileged_xattrs(self):
        programs.require_root()
        link = self.root / "link"
        link.symlink_to("file")
        values = {"trusted.a": noise(64 * KIB), "security.b": b"label"}
        for name, value in values.items():
            os.setxattr(link, name, value, follow_symlinks=False)
        self.remount()
        self.assertEqual(trees.snapshot(self.root)["link"]["xattrs"], values)

    def test_acl_and_mode_follow_each_other(self):
        self.assertEqual(stat.S_IMODE(self.file.stat().st_mode), 0o644)
        os.setxattr(self.file, ACCESS_ACL, acl(6, {1234: 7}, 4, 7, 0))
        self.assertEqual(programs.run("stat", "-c%a", self.file).stdout, "670\n")
        self.assertEqual(os.getxattr(self.file, ACCESS_ACL), acl(6, {1234: 7}, 4, 7, 0))
        self.file.chmod(0o751)
        self.assertEqual(os.getxattr(self.file, ACCESS_ACL), acl(7, {1234: 7}, 4, 5, 1))

    def test_a_default_acl_is_inherited_instead_of_the_umask(self):
        default = acl(7, {1234: 7}, 5, 7, 7)
        os.setxattr(self.root, DEFAULT_ACL, default)
        (self.root / "folder").mkdir()
        new = self.root / "folder/new"
        new.touch(0o666)
        self.assertEqual(os.getxattr(new.parent, DEFAULT_ACL), default)
        self.assertEqual(os.getxattr(new, ACCESS_ACL), acl(6, {1234: 7}, 5, 6, 6))
        self.assertEqual(stat.S_IMODE(new.stat().st_mode), 0o666)


class AttributesNotCheckedByTheKernel(Attributes):
    options = ("fakeroot", "allow_other")


if __name__ == "__main__":
    programs.main()
