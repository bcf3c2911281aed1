"""The programs of `./dev static` work in a root directory that holds nothing but themselves."""

import shutil
import tarfile

import mounts
import programs
from programs import BUILD, run

# Only /proc and /dev are lent, as every Linux has them.
ENTER = """
    mount --bind . . && cd "$PWD"
    mount --rbind /dev dev
    mount --rbind /proc proc
    PATH=/ exec /usr/sbin/chroot . "$@"
"""


class Alone(mounts.TestCase):
    def setUp(self):
        programs.require_root()
        super().setUp()
        for name in programs.PROGRAMS:
            shutil.copy(BUILD / "bin" / name, self.scratch)
        for folder in ("dev", "etc", "proc", "mnt"):
            (self.scratch / folder).mkdir()

    def alone(self, *command):
        return run("unshare", "-m", "sh", "-ec", ENTER, "-", *command, cwd=self.scratch).stdout

    def test_build_mount_and_check(self):
        self.alone("mkbuddyfs", "-z", "zstd", "-d", "etc", "disk.img", "64M")
        self.alone("buddyfs", "run", "disk.img", "mnt", "mkbuddyfs", "mnt/inner.img", "1M")
        self.assertIn("sound", self.alone("fsck.buddyfs", "-n", "--data", "disk.img"))
        self.assertEqual(self.alone("buddyfs", "ls", "disk.img"), "inner.img\n")

    def test_text_and_names_need_no_module_of_the_host(self):
        (self.scratch / "etc/passwd").write_text("guest:x:1234:1234::/:/bin/sh\n")
        (self.scratch / "etc/nsswitch.conf").write_text("passwd: sss\n")
        (self.scratch / "devices").write_text("/süß p 600 0 0\n", encoding="utf-16")
        member = tarfile.TarInfo("größe")
        rules = "user::rw-,user:guest:r--,group::r--,mask::r--,other::---"
        member.pax_headers = {"SCHILY.acl.access": rules}
        with tarfile.open(self.scratch / "tree.tar.xz", "w:xz") as archive:
            archive.addfile(member)
        self.alone("mkbuddyfs", "-t", "tree.tar.xz", "-D", "devices", "disk.img")
        self.assertEqual(self.alone("buddyfs", "ls", "disk.img"), "größe\nsüß\n")
        acl = programs.query("stat", self.scratch / "disk.img", "größe")["xattrs"][0]
        self.assertIn((1234).to_bytes(4, "little").hex(), acl["value_hex"])


if __name__ == "__main__":
    programs.main()
