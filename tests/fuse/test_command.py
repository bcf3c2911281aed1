"""mount.buddyfs and `buddyfs umount` as commands: options, bad input, and who may run them."""

import os
import re

import programs
from common import TestCase, opened
from content import MIB, noise
from mounts import mount_entry, run_isolated
from programs import program, run


class CommandTestCase(TestCase):
    def setUp(self):
        super().setUp()
        self.image = self.make_image("8M")
        self.mnt = self.mount_point()

    def try_mount(self, *arguments):
        return run("mount.buddyfs", *arguments, check=False)


class Options(CommandTestCase):
    def test_returns_usable_and_unmounts_complete(self):
        name = "odd, name\\ @1.img"
        self.image.rename(self.scratch / name)
        run("mount.buddyfs", name, "mnt", cwd=self.scratch)
        (self.mnt / "file").write_text("kept")
        self.assertEqual(mount_entry(self.mnt)[2], "fuse.buddyfs")
        self.assert_refused(self.try_mount(self.scratch / name, self.mnt), "mounted")
        run("buddyfs", "umount", name, cwd=self.scratch)
        self.image.write_bytes((self.scratch / name).read_bytes())
        with self.mount(self.image):
            self.assertEqual((self.mnt / "file").read_text(), "kept")

    def test_arguments_as_mount_passes_them(self):
        options = "rw,noexec,noatime,nofail,user=me,x-systemd.automount,unheard,commit=1,cache=8M"
        result = run("mount.buddyfs", self.image, self.mnt, "-o", options, "-snv", "-t", "buddyfs")
        self.assertEqual(result.stdout, f"{self.image} mounted on {self.mnt}\n")
        shown = set(mount_entry(self.mnt)[3].split(","))
        self.assertLessEqual({"rw", "noexec", "noatime", "nosuid", "nodev"}, shown)
        run("buddyfs", "umount", f"{self.mnt}/")

    def test_mount_8_and_fstab(self):
        (self.scratch / "sbin").mkdir()
        (self.scratch / "sbin/mount.buddyfs").symlink_to(program("mount.buddyfs"))
        (self.scratch / "fstab").write_text(f"{self.image} {self.mnt} buddyfs defaults,ro 0 2\n")
        script = """
            mount=$(command -v mount)
            $mount --bind sbin /sbin
            $mount -t buddyfs test.img mnt; echo kept > mnt/file; umount mnt
            $mount -fav -T fstab >&2; test ! -e mnt/file
            $mount -a -T fstab; $mount -a -T fstab; cat mnt/file; test ! -w mnt; umount mnt
        """
        self.assertEqual(run_isolated(script, cwd=self.scratch).stdout, "kept\n")

    def through_mount_8(self, script):
        (self.scratch / "sbin").mkdir()
        for name in ("mount.buddyfs", "mount.fuse.buddyfs"):
            (self.scratch / "sbin" / name).symlink_to(program("mount.buddyfs"))
        (self.scratch / "sbin/umount.fuse.buddyfs").symlink_to(program("buddyfs"))
        return run_isolated("mount --bind sbin /sbin\n" + script, cwd=self.scratch)

    def test_mount_8_has_its_usual_defaults_for_devices_and_setuid(self):
        script = """
            for options in dev,suid nodev nosuid; do
                mount -t buddyfs -o $options test.img mnt; findmnt -no VFS-OPTIONS mnt; umount mnt
            done
        """
        expected = ["rw,relatime", "rw,nodev,relatime", "rw,nosuid,relatime"]
        self.assertEqual(self.through_mount_8(script).stdout.split(), expected)

    def test_every_option_that_mount_8_passes_on(self):
        options = """
            ro rw exec noexec suid nosuid dev nodev sync async dirsync silent loud mand nomand atime
            noatime iversion noiversion diratime nodiratime relatime norelatime strictatime
            nostrictatime lazytime nolazytime symfollow user user=me nouser users nousers owner
            noowner group nogroup _netdev nofail helper=x uhelper=x rw=vfs rw=fs ro=vfs ro=fs
            ro=recursive noexec=recursive
        """.split()
        run("mount.buddyfs", self.image, self.mnt, "-o", ",".join(options))
        self.assertLessEqual({"ro", "noexec"}, set(mount_entry(self.mnt)[3].split(",")))
        run("buddyfs", "umount", self.mnt)

    def test_nosymfollow(self):
        script = """
            follows() { findmnt -no VFS-OPTIONS mnt; cat mnt/link 2>/dev/null || readlink mnt/link; }
            mount -t buddyfs -o nosymfollow,nodev test.img mnt
            echo followed > mnt/refused; ln -s refused mnt/link; follows
            mount -o remount,noexec mnt; follows
            mount -o remount,symfollow mnt; follows
            umount mnt
        """
        expected = """
            rw,nodev,relatime,nosymfollow refused
            rw,nodev,noexec,relatime,nosymfollow refused
            rw,nodev,noexec,relatime followed
        """
        self.assertEqual(self.through_mount_8(script).stdout.split(), expected.split())

    def test_another_mount_namespace(self):
        script = """
            mkfifo ready; unshare --mount sh -c 'echo > ready; exec sleep 600' & read _ < ready
            mount -N $! -t buddyfs "$PWD/test.img" "$PWD/mnt"
            echo inside > "/proc/$!/root$PWD/mnt/file"; ls mnt
            umount -N $! "$PWD/mnt"; ls "/proc/$!/root$PWD/mnt"
        """
        self.assertEqual(self.through_mount_8(script).stdout, "")
        self.assertEqual(run("buddyfs", "cat", self.image, "file").stdout, "inside\n")

    def test_umount_can_fall_back_to_read_only(self):
        script = """
            mount -t buddyfs -o noexec,nosymfollow,commit=999 test.img mnt
            echo kept > mnt/file; exec 3< mnt/file
            umount mnt || umount -r mnt
            findmnt -no VFS-OPTIONS mnt; cp test.img copy.img
            exec 3<&-; umount -r mnt; ls mnt
        """
        self.assertEqual(self.through_mount_8(script).stdout, "ro,noexec,relatime,nosymfollow\n")
        self.assertEqual(run("buddyfs", "cat", self.scratch / "copy.img", "file").stdout, "kept\n")

    def test_remount(self):
        script = """
            mount -t buddyfs -o commit=999 test.img mnt
            echo kept > mnt/file
            mount -o remount,ro,noexec mnt; findmnt -no VFS-OPTIONS mnt
            cp test.img copy.img
            mount -o remount,rw,commit=1 mnt; touch mnt/more; umount mnt
            mount -t buddyfs -o ro test.img mnt
            mount -o remount,rw mnt || findmnt -no VFS-OPTIONS mnt
            umount mnt
        """
        result = self.through_mount_8(script)
        self.assertEqual(result.stdout.split(), ["ro,noexec,relatime", "ro,relatime"])
        self.assertRegex(result.stderr, "(?s)keeps its own options.*cannot write to the image")
        self.assertEqual(run("buddyfs", "cat", self.scratch / "copy.img", "file").stdout, "kept\n")

    def test_closed_standard_streams_do_not_become_the_image(self):
        script = 'exec "$@" <&- >&- 2>&-'
        run("sh", "-c", script, "-", program("mount.buddyfs"), "-v", self.image, self.mnt)
        (self.mnt / "file").write_text("kept")
        run("buddyfs", "umount", self.mnt)
        with self.mount(self.image):
            self.assertEqual((self.mnt / "file").read_text(), "kept")

    def test_read_only_mounts_share_an_image_and_never_write(self):
        with self.mount(self.image):
            (self.mnt / "file").write_text("content")
        before = self.image.read_bytes()
        with self.mount(self.image, "ro"), self.mount(self.image, "ro", at="second") as second:
            with opened(second.path / "file", os.O_RDONLY) as fd:
                self.assertEqual(os.read(fd, 99), b"content")
                os.fsync(fd)
            self.assertRaisesRegex(OSError, "Read-only", (self.mnt / "new").touch)
            self.assert_refused(self.try_mount(self.image, self.mount_point("third")), "in use")
        self.assert_bytes(self.image.read_bytes(), before)

    def test_two_partitions_at_once(self):
        disk = self.scratch / "disk.img"
        disk.write_bytes(noise(MIB) + 2 * self.image.read_bytes() + noise(MIB))
        with self.mount(disk, "offset=1M"), self.mount(disk, "offset=9M", at="second") as second:
            (self.mnt / "one").write_bytes(noise(MIB))
            (second.path / "two").write_bytes(noise(MIB))
            self.assert_refused(self.try_mount("--offset=9M", disk, self.mnt), "mounted")
        for offset, name in (("1M", "one"), ("9M", "two")):
            self.assert_sound(disk, "--offset", offset)
            with self.mount(disk, f"offset={offset}"):
                self.assertEqual(os.listdir(self.mnt), [name])
        self.assert_bytes(disk.read_bytes()[:MIB] + disk.read_bytes()[-MIB:], 2 * noise(MIB))

    def test_block_device(self):
        device = self.attach_loop(self.image)
        with self.mount(device):
            (self.mnt / "file").write_bytes(noise(MIB))
            self.assert_refused(self.try_mount(device, self.mnt), device, "in use")
        self.assert_sound(device)
        with self.mount(self.image, "ro"):
            self.assert_bytes((self.mnt / "file").read_bytes(), noise(MIB))


class BadInput(CommandTestCase):
    def test_bad_images_are_refused_and_left_alone(self):
        sound = self.image.read_bytes()
        magic_checksum_version = re.compile(re.escape(sound[:8]) + b".{12}", re.DOTALL)
        newer = magic_checksum_version.sub(lambda m: m[0][:16] + bytes([99, 0, 0, 0]), sound)
        for content, word in (
            (b"", "not a BuddyFS"),
            (noise(2 * MIB), "not a BuddyFS"),
            (sound[: len(sound) // 2], "truncated"),
            (newer, "newer"),
        ):
            self.image.write_bytes(content)
            self.assert_refused(self.try_mount(self.image, self.mnt), self.image, word)
            self.assert_bytes(self.image.read_bytes(), content)
            self.assertIsNone(mount_entry(self.mnt))

    def test_bad_paths(self):
        absent = self.scratch / "absent"
        self.assert_refused(self.try_mount(absent, self.mnt), absent)
        self.assert_refused(self.try_mount(self.image, absent), absent, "mkdir")
        self.assert_refused(self.try_mount(self.mnt, self.image), self.image, "not a directory")
        self.assert_refused(self.try_mount(self.scratch, self.mnt), self.scratch, "a directory")
        self.assertFalse(absent.exists())

    def test_bad_options(self):
        for option, word in {
            "fakerot": "did you mean 'fakeroot'",
            "cache=much": "not a size",
            "commit=-1": "not a number",
            "compress=lzma": "zlib",
            "compress=zlib:10": "1 to 9",
            "offset=100": "multiple of 512",
            "remount": "BuddyFS",
            "commit=5s": "commit=: '5s'",
            "uid=-1": "uid=",
            "umask=0": "fakeroot",
            "fakeroot,default_permissions": "fakeroot",
        }.items():
            self.assert_refused(self.try_mount("-o", option, self.image, self.mnt), word)
        self.assert_refused(self.try_mount(self.image), "IMAGE DIR")

    def test_a_mounted_image_is_refused_at_once(self):
        with self.mount(self.image):
            for command in (
                ("mount.buddyfs", "-r", self.image, self.scratch),
                ("fsck.buddyfs", "-n", self.image),
                ("mkbuddyfs", "-f", self.image),
            ):
                self.assert_refused(run(*command, check=False, timeout=4), self.image, "mounted")

    def test_umount_refuses(self):
        def umount(path):
            return run("buddyfs", "umount", path, check=False)

        self.assert_refused(umount(self.mnt), self.mnt, "not mounted")
        self.assert_refused(umount(self.scratch / "absent"), "absent", "No such")
        with self.mount(self.image), opened(self.mnt / "file"):
            self.assert_refused(umount(self.mnt), self.mnt, "busy")


class Unprivileged(TestCase):
    def setUp(self):
        super().setUp()
        tree = self.scratch / "tree"
        (tree / "etc").mkdir(parents=True)
        (tree / "etc/secret").write_text("old\n")
        (tree / "etc/secret").chmod(0o4700)
        self.make_image("8M", "-d", tree, "--owner", "0:0", name="root.img").chmod(0o444)
        self.mount_point()

    def run_script(self, script):
        owned = "rmdir mnt; mkdir mnt; cp root.img my.img; chmod u+w my.img\n"
        return self.run_unprivileged(owned + script)

    def test_make_mount_change_unmount_check(self):
        result = self.run_script("""
            mkbuddyfs -q new.img 8M
            mount.buddyfs new.img mnt
            echo mine > mnt/file; chmod 400 mnt/file; test -O mnt/file; test ! -w mnt/file
            buddyfs umount mnt
            fsck.buddyfs -n new.img >&2
            mount.buddyfs new.img mnt; cat mnt/file; fusermount3 -u mnt
        """)
        self.assertEqual(result.stdout, "mine\n")

    def test_fakeroot_edits_a_tree_of_root(self):
        result = self.run_script("""
            mount.buddyfs my.img mnt
            cat mnt/etc/secret || touch mnt/etc/new || echo refused
            buddyfs umount mnt
            mount.buddyfs -o fakeroot my.img mnt
            echo new >> mnt/etc/secret; touch mnt/etc/new mnt/given; chown 12:34 mnt/given
            buddyfs umount mnt
            mount.buddyfs -o fakeroot,ro my.img mnt
            cat mnt/etc/secret; stat -c %u:%g mnt/etc/new mnt/given; stat -c %a mnt/etc/secret
            buddyfs umount mnt
        """)
        self.assertEqual(result.stdout.split(), ["refused", "old", "new", "0:0", "12:34", "4700"])

    def test_an_unwritable_image_mounts_read_only(self):
        result = self.run_script("""
            mount.buddyfs -w root.img mnt 2>/dev/null || echo refused
            for options in ro rw; do
                mount.buddyfs -o $options root.img mnt; ls mnt; test ! -w mnt; buddyfs umount mnt
            done
        """)
        self.assertEqual(result.stdout.split(), ["refused", "etc", "etc"])
        self.assertEqual(result.stderr.count("read-only"), 1)

    def test_suid_and_dev_get_a_warning(self):
        script = "mkbuddyfs -q own.img 4M; mkdir own; mount.buddyfs -o dev own.img own; "
        result = self.run_unprivileged(script + "buddyfs umount own")
        self.assertIn("only root", result.stderr)

    def test_nosymfollow_works_or_is_refused(self):
        result = self.run_script("""
            mount.buddyfs -o nosymfollow my.img mnt 2>&1 || { ! findmnt mnt; exit; }
            findmnt -no VFS-OPTIONS mnt; buddyfs umount mnt
        """)
        refusals = "nosymfollow: it needs root|fusermount3: unknown option 'nosymfollow'"
        self.assertRegex(result.stdout, f",nosymfollow$|{refusals}")

    def test_a_closed_fuse_device_is_named(self):
        script = """
            mknod -m 0 fuse c 10 229; mount --bind fuse /dev/fuse
            setpriv --bounding-set -all "$1" test.img mnt
        """
        self.make_image("4M")
        result = run_isolated(script, program("mount.buddyfs"), cwd=self.scratch, check=False)
        self.assert_refused(result, "/dev/fuse", "chmod", "need no mount")

    def test_a_signal_unmounts(self):
        result = self.run_script("""
            mount.buddyfs -f -o fakeroot my.img mnt &
            until test -d mnt/etc; do kill -0 $!; sleep 0.01; done
            echo kept > mnt/file; kill $!; wait $!; ls mnt
            mount.buddyfs my.img mnt; cat mnt/file; buddyfs umount mnt
        """)
        self.assertEqual(result.stdout, "kept\n")


if __name__ == "__main__":
    programs.main()
