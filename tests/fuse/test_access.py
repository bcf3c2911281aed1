"""Owners and rights by the less direct routes: overlays, binds, fakeroot, user namespaces."""

import ctypes
import os
import subprocess

import programs
from common import ACCESS_ACL, TestCase, acl, opened
from mounts import NOBODY, detach, run_isolated
from programs import program, run


class AccessTestCase(TestCase):
    def setUp(self):
        super().setUp()
        programs.require_root()
        programs.require_tools("setpriv", "setfacl")
        self.tree = self.scratch / "tree"
        (self.tree / "etc").mkdir(parents=True)
        self.file = self.tree / "etc/file"
        self.file.write_text("content\n")
        self.file.chmod(0o644)

    def build(self, *options):
        return self.make_image("8M", "-d", self.tree, *options)


class ThroughOtherMounts(AccessTestCase):
    def test_an_acl_holds_under_an_overlay(self):
        os.setxattr(self.file, ACCESS_ACL, acl(6, {1234: 0}, 4, 4, 4))
        self.build()
        script = """
            mkdir -p lower empty merged
            "$1" -o "$2" test.img lower
            mount -t overlay -o lowerdir=lower:empty overlay merged
            for user in 1234 1235; do
                setpriv --reuid $user --regid $user --clear-groups cat merged/etc/file || echo denied
            done
        """
        for options in ("rw", "ro", "fakeroot", "allow_other"):
            result = run_isolated(script, program("mount.buddyfs"), options, cwd=self.scratch)
            self.assertEqual(result.stdout.split(), ["denied", "content"], options)

    def test_a_read_only_bind_cannot_be_defragmented(self):
        self.build()
        by_ioctl = "import fcntl, os; fcntl.ioctl(os.open('bind', 0), 0xC040BF04, bytes(64))"
        script = f"""
            mkdir mnt bind; "$1" test.img mnt; mount --bind -o ro mnt bind
            "$2" defrag -q mnt
            "$2" defrag -q bind || echo refused
            umount mnt
            python3 -c "{by_ioctl}" || echo refused
        """
        result = run_isolated(script, *map(program, ("mount.buddyfs", "buddyfs")), cwd=self.scratch)
        self.assertEqual(result.stdout.split(), ["refused", "refused"])
        self.assertIn("is read-only", result.stderr)
        self.assertIn("Read-only file system", result.stderr)


class ShownOwners(AccessTestCase):
    def test_uid_and_gid_show_and_decide_but_store_nothing(self):
        self.file.chmod(0o600)
        image = self.build("--owner", "7:8")
        with self.mount(image, "uid=1234", "gid=99", "allow_other") as mount:
            script = "echo more >> etc/file; touch new; stat -c %u:%g . etc/file new"
            user = {"user": 1234, "group": 1234, "extra_groups": []}
            result = run("sh", "-ec", script, cwd=mount.path, **user)
            self.assertEqual(result.stdout.split(), 3 * ["1234:99"])
        with self.mount(image, "gid=5") as mount:
            result = run("stat", "-c%u:%g", "etc/file", "new", cwd=mount.path)
            self.assertEqual(result.stdout.split(), ["7:5", "1234:5"])

    def test_fakeroot_does_what_only_an_owner_may(self):
        self.build("--owner", "0:0")
        result = self.run_unprivileged("""
            cp test.img my.img; mkdir mnt; mount.buddyfs -o fakeroot my.img mnt; cd mnt
            install -o 0 -m 4755 etc/file tool
            ln tool link
            cp -p ../tree/etc/file copy
            setfacl -m u:5:rwx . etc/file
            echo 'echo ran' > script; chown 3:4 script; setfacl -m u::rwx script; ./script
            dd if=etc/file iflag=noatime status=none
            stat -c %u:%g:%a:%h . tool copy etc/file script
            stat -c '%u:%g %W' script | cut -d ' ' -f 1; chmod 700 script
            cd ..; buddyfs umount mnt; buddyfs cat my.img link
        """)
        owners = ["0:0:775:3", "0:0:4755:2", "0:0:644:1", "0:0:674:1", "3:4:744:1"]
        self.assertEqual(result.stdout.split(), ["ran", "content", *owners, "3:4", "content"])

    def test_a_user_namespace_writes_to_the_users_own_image(self):
        result = self.run_unprivileged("""
            mkdir own mnt; echo old > own/file; mkbuddyfs -q -d own my.img 8M
            unshare -Urm sh -ec '
                mount.buddyfs my.img mnt
                echo new >> mnt/file; mkdir mnt/new; setfacl -m u:0:r mnt/file
                stat -c %u:%g mnt/file mnt/new
                buddyfs umount mnt'
            mount.buddyfs my.img mnt
            stat -c %u:%g mnt/file mnt/new; cat mnt/file; getfacl -cnp mnt/file | grep 'user:[0-9]'
            buddyfs umount mnt
        """)
        outside = 2 * [f"{NOBODY}:{NOBODY}"]
        expected = ["0:0", "0:0", *outside, "old", "new", f"user:{NOBODY}:r--"]
        self.assertEqual(result.stdout.split(), expected)

    def test_a_user_namespace_keeps_owners_that_it_lacks(self):
        os.chown(self.file, 33, 44)
        os.setxattr(self.file, ACCESS_ACL, acl(6, {1234: 4}, 4, 4, 0))
        self.build()
        result = self.run_unprivileged("""
            cp test.img my.img; mkdir mnt
            unshare -Urm sh -ec '
                mount.buddyfs -o uid=5 my.img mnt || echo refused
                mount.buddyfs my.img mnt; echo new >> mnt/etc/file; touch mnt/new
                buddyfs umount mnt'
            mount.buddyfs my.img mnt; stat -c %u:%g:%s mnt/etc/file mnt/new; buddyfs umount mnt
        """)
        self.assertEqual(result.stdout.split(), ["refused", "33:44:12", "0:0:0"])
        self.assertIn("does not map", result.stderr)


class GivenConnection(AccessTestCase):
    def serve(self, image, connection, *flags):
        command = [program("mount.buddyfs"), image, f"/dev/fd/{connection}", *flags]
        server = subprocess.Popen(command, pass_fds=[connection])
        self.addCleanup(server.wait)
        self.addCleanup(server.kill)
        return server

    def test_a_runtime_mounts_and_passes_the_descriptor(self):
        image, path = self.build(), self.mount_point()
        for flags in (["-f"], []):
            with opened("/dev/fuse", os.O_RDWR) as fd:
                options = f"fd={fd},rootmode=40000,user_id=0,group_id=0".encode()
                self.assertEqual(ctypes.CDLL(None).mount(b"x", bytes(path), b"fuse", 0, options), 0)
                server = self.serve(image, fd, *flags)
            with open(path / "etc/file", "a") as file:
                file.write("more\n")
            detach(path)
            self.assertEqual(server.wait(programs.TIME_LIMIT), 0)
        self.assertEqual(run("buddyfs", "cat", image, "etc/file").stdout, "content\nmore\nmore\n")

    def test_other_descriptors_are_refused(self):
        image = self.build()
        for name, word in (("/dev/fuse", "not mounted"), ("/dev/null", "no open descriptor")):
            with opened(name, os.O_RDWR) as fd:
                result = run("mount.buddyfs", image, f"/dev/fd/{fd}", pass_fds=[fd], check=False)
            self.assert_refused(result, word)


if __name__ == "__main__":
    programs.main()
