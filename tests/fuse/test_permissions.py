"""A mount that root shares with other users."""

import errno
import os
import stat
import struct

import programs
from common import ACCESS_ACL, MountedTestCase, acl, fallocate, opened

OWNER, STRANGER, GROUP = 2001, 2002, 3000
NET_RAW_CAPABILITY = struct.pack("<5I", 0x02000000, 1 << 13, 0, 0, 0)


def attempt(uid, action, groups=()):
    """Runs `action` in a process of that user, and returns "OK" or the name of its error."""
    child = os.fork()
    if child == 0:
        status = errno.EDOM
        try:
            os.setgroups(groups)
            os.setgid(uid)
            os.setuid(uid)
            action()
            status = 0
        except OSError as error:
            status = error.errno
        finally:
            os._exit(status)
    return errno.errorcode.get(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), "OK")


class Permissions(MountedTestCase):
    options = ("allow_other",)

    def setUp(self):
        programs.require_root()
        super().setUp()
        self.file = self.root / "file"
        self.make_file(0o640)

    def make_file(self, mode):
        self.file.write_text("content")
        os.chown(self.file, OWNER, GROUP)
        self.file.chmod(mode)

    def mode(self):
        return oct(stat.S_IMODE(self.file.stat().st_mode))

    def test_modes_and_acls_decide(self):
        self.assertEqual(attempt(OWNER, self.file.read_text), "OK")
        self.assertEqual(attempt(STRANGER, self.file.read_text), "EACCES")
        self.assertEqual(attempt(STRANGER, self.file.read_text, [GROUP]), "OK")
        self.assertEqual(attempt(STRANGER, lambda: self.file.chmod(0o777)), "EPERM")
        os.setxattr(self.file, ACCESS_ACL, acl(6, {STRANGER: 4}, 4, 4, 0))
        self.assertEqual(attempt(STRANGER, self.file.read_text), "OK")
        self.assertEqual(attempt(STRANGER, lambda: self.file.write_text("")), "EACCES")
        self.root.chmod(0o700)
        self.assertEqual(attempt(OWNER, self.file.read_text), "EACCES")

    def test_others_stay_out_unless_allowed(self):
        self.make_file(0o666)
        for self.options in ((), ("allow_root",)):
            self.remount()
            self.file.read_text()
            self.assertEqual(attempt(OWNER, self.file.read_text), "EACCES")

    def test_sticky_directory(self):
        self.root.chmod(0o1777)
        self.assertEqual(attempt(STRANGER, self.file.unlink), "EPERM")
        self.assertEqual(attempt(OWNER, self.file.unlink), "OK")

    def test_setgid_directory(self):
        os.chown(self.root, 0, GROUP)
        self.root.chmod(0o2777)
        self.assertEqual(attempt(STRANGER, (self.root / "new").mkdir), "OK")
        new = (self.root / "new").stat()
        self.assertEqual((new.st_uid, new.st_gid, new.st_mode), (STRANGER, GROUP, 0o42755))

    def changes_of_content(self):
        def on_file(action, flags=os.O_RDWR):
            def change():
                with opened(self.file, flags) as fd:
                    action(fd)

            return change

        return {
            "write": on_file(lambda fd: os.write(fd, b"x")),
            "truncate": lambda: os.truncate(self.file, 1),
            "open": on_file(os.fstat, os.O_WRONLY | os.O_TRUNC),
            "fallocate": on_file(lambda fd: fallocate(fd, 0, 0, 9999)),
            "copy": on_file(lambda fd: os.copy_file_range(fd, fd, 2, 0, 4)),
        }

    def test_changing_content_drops_setid_bits_except_for_root(self):
        for name, change in self.changes_of_content().items():
            for uid, expected in ((OWNER, 0o777), (STRANGER, 0o777), (0, 0o6777)):
                with self.subTest(name, uid=uid):
                    self.make_file(0o6777)
                    self.assertEqual(attempt(uid, change), "OK")
                    self.assertEqual(self.mode(), oct(expected))

    def test_setgid_without_execute_stays_for_the_group(self):
        for groups, expected in (([GROUP], 0o2666), ([], 0o666)):
            self.make_file(0o2666)
            self.assertEqual(attempt(STRANGER, self.changes_of_content()["write"], groups), "OK")
            self.assertEqual(self.mode(), oct(expected))

    def test_chown_drops_setid_bits(self):
        for owner in ((STRANGER, -1), (-1, GROUP), (-1, -1)):
            self.make_file(0o6755)
            os.chown(self.file, *owner)
            self.assertEqual(self.mode(), oct(0o755))

    def test_a_stranger_cannot_drop_them_with_an_empty_chown(self):
        self.make_file(0o6755)
        attempt(STRANGER, lambda: os.chown(self.file, -1, -1))
        self.assertEqual(self.mode(), oct(0o6755))

    def test_an_acl_set_from_outside_the_group_drops_setgid(self):
        def set_acl():
            os.setxattr(self.file, ACCESS_ACL, acl(7, {STRANGER: 5}, 5, 5, 5))

        for groups, expected in (([GROUP], 0o2755), ([], 0o755)):
            self.make_file(0o2755)
            self.assertEqual(attempt(OWNER, set_acl, groups), "OK")
            self.assertEqual(self.mode(), oct(expected))

    def test_changes_drop_file_capabilities(self):
        changes = {**self.changes_of_content(), "chown": lambda: os.chown(self.file, OWNER, OWNER)}
        for name, change in changes.items():
            with self.subTest(name):
                self.make_file(0o755)
                os.setxattr(self.file, "security.capability", NET_RAW_CAPABILITY)
                self.assertEqual(attempt(OWNER, change), "OK")
                self.assertNotIn("security.capability", os.listxattr(self.file))

    def test_trusted_names_are_hidden(self):
        def list_names():
            assert os.listxattr(self.file) == ["user.shown"]

        os.setxattr(self.file, "trusted.hidden", b"")
        os.setxattr(self.file, "user.shown", b"")
        self.assertEqual(attempt(OWNER, list_names), "OK")


if __name__ == "__main__":
    programs.main()
