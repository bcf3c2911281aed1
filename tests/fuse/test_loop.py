"""A loop device and the file behind it are one volume to the lock."""

import programs
from common import TestCase
from programs import run


class Loops(TestCase):
    def setUp(self):
        super().setUp()
        self.disk = self.scratch / "disk"
        for offset in ("1M", "9M"):
            run("mkbuddyfs", "--offset", offset, self.disk, "8M")

    def try_writing(self, *image):
        return run("buddyfs", "mkdir", "-p", *image, "new", check=False)

    def test_the_file_is_refused_while_its_device_is_mounted(self):
        with self.mount(self.attach_loop(self.disk, "--offset", "1M", "--sizelimit", "8M")):
            self.assert_refused(self.try_writing("--offset=1M", self.disk), "mounted")
            self.assertEqual(self.try_writing("--offset=9M", self.disk).returncode, 0)
        self.assert_sound(self.disk, "--offset", "1M")

    def test_a_device_is_refused_while_its_file_is_mounted(self):
        first = self.attach_loop(self.disk, "--offset", "1M")
        whole = self.attach_loop(self.disk)
        with self.mount(self.disk, "offset=1M"):
            self.assert_refused(self.try_writing(first), first, "mounted")
            self.assert_refused(self.try_writing("--offset=1M", whole), "mounted")
            self.assertEqual(self.try_writing("--offset=9M", whole).returncode, 0)

    def test_readers_share_both(self):
        with self.mount(self.attach_loop(self.disk, "--offset", "1M"), "ro"):
            self.assert_sound(self.disk, "--offset", "1M")
            self.assert_refused(self.try_writing("--offset=1M", self.disk), "mounted")


if __name__ == "__main__":
    programs.main()
