"""Mounts by the kernel's EROFS, in a mount namespace that ends with the test program."""

import os
import subprocess
import sys
from contextlib import contextmanager

import building
import mounts
import programs
import trees
from programs import SOURCE, query, require, run

sys.path.append(str(SOURCE / "tests/format"))
from audit import Image


def _has_erofs():
    subprocess.run("modprobe erofs", shell=True, capture_output=True, check=False)
    with open("/proc/filesystems") as known:
        return "erofs" in known.read().split()


def require_encoded_extents():
    require(os.path.exists("/sys/fs/erofs/features/48bit"), "Linux 6.15")


class TestCase(building.TestCase, mounts.TestCase):
    def setUp(self):
        require("BUDDYFS_ISOLATED" in os.environ, "root, and a mount namespace")
        require(_has_erofs(), "a kernel with EROFS")
        programs.require_tools("fsck.erofs")
        super().setUp()

    @contextmanager
    def kernel_mount(self, image, options="loop,ro"):
        path = self.fresh("kernel")
        path.mkdir()
        run("mount", "-t", "erofs", "-o", options, image, path)
        try:
            yield path
        finally:
            if mounts.mount_entry(path):
                run("umount", path)

    def assert_current(self, image):
        """All checkers pass the view, and the kernel shows what a FUSE mount shows."""
        info = query("info", image)
        self.assertEqual(info["erofs"], "current")
        self.assert_sound(image)
        if info["erofs_linux"] == "5.15":  # Debian 12's is too old for the others
            run("fsck.erofs", image)
        with open(image, "rb") as file:
            self.assertTrue(Image(file.read()).view)
        with self.mount(image, "ro") as ours, self.kernel_mount(image) as theirs:
            trees.assert_same(ours.path, theirs)

    def assert_absent(self, image, state="absent"):
        self.assertEqual(query("info", image)["erofs"], state)
        self.assert_sound(image)
        with self.assertRaisesRegex(AssertionError, "wrong fs type"), self.kernel_mount(image):
            pass


def main():
    """As programs.main(). A namespace that another test makes must not inherit our mounts."""
    unshare = ["unshare", "--mount"]
    if "BUDDYFS_ISOLATED" in os.environ or run(*unshare, "true", check=False).returncode != 0:
        programs.main()
    script = 'umount -a -c -l -t fuse.buddyfs,erofs; BUDDYFS_ISOLATED=1 exec "$@"'
    os.execvp("unshare", [*unshare, "sh", "-c", script, "-", sys.executable, *sys.argv])
