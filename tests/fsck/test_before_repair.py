"""What a damaged image still gives to a mount and to `buddyfs extract`."""

import errno
import os

import checking
import mounts
import programs
from checking import FAILED, FAULTS_LEFT, IMAGES, digest, overwrite
from content import noise
from programs import run

# These leave no way to the root directory.
ROOTLESS = {"node-lost", "branch-guessed", "branch-lost", "item-invalid", "item-stale"}
ROOTLESS |= {"image-short", "super-lost", "entry-lost"}
# A mount could only show an older commit, and no read would fail for that.
OUTDATED = {"journal-damaged"}


class BeforeRepair(checking.Checks, mounts.TestCase):
    def test_every_damaged_image_with_a_root_mounts_read_only(self):
        for packed in sorted((IMAGES / "damaged").glob("*.img.xz")):
            code = packed.name.removesuffix(".img.xz")
            if code in ROOTLESS:
                continue
            with self.subTest(code):
                image = self.unpack(f"damaged/{code}")
                before = digest(image)
                if code in OUTDATED:
                    refusal = run("mount.buddyfs", "-o", "ro", image, self.scratch, check=False)
                    self.assert_refused(refusal, image, "journal", "buddyfs extract")
                    continue
                with self.mount(image, "ro") as mount:
                    self.assertEqual(len((mount.path / "inline").read_bytes()), 100)
                self.assertEqual(digest(image), before)

    def test_all_that_is_readable_is_served_and_saved(self):
        source = self.scratch / "source"
        source.mkdir()
        files = {f"{n:03}": noise(1500, n) for n in range(200)}
        files["050"] *= 6
        for name, content in files.items():
            (source / name).write_bytes(content)
        image = self.make_image("-d", source)
        for name in ("050", "120"):
            overwrite(image, image.read_bytes().index(files[name][:32]), b"rot")
        problems = self.problems(FAULTS_LEFT, "-n", "--data", image)
        harmed = {problem["path"][1:] for problem in problems if "path" in problem}
        self.assertTrue({"050", "120"} <= harmed and len(harmed) <= 5, harmed)

        result = run("buddyfs", "extract", image, self.scratch / "out", check=False)
        self.assertEqual(result.returncode, 1)
        with self.mount(image, "ro") as mount:
            self.assertEqual(sorted(os.listdir(mount.path)), sorted(files))
            for name, content in files.items():
                try:
                    self.assertEqual((mount.path / name).read_bytes(), content)
                    self.assertEqual((self.scratch / "out" / name).read_bytes(), content)
                except OSError as error:
                    self.assertEqual(error.errno, errno.EIO)
                    self.assertIn(name, harmed)
                    self.assertIn(f": {name}: ", result.stderr)

    def test_a_mounted_image_is_not_touched(self):
        image = self.make_image("4M")
        with self.mount(image):
            for mode in ("-n", "-y"):
                self.assert_refused(self.fsck(FAILED, mode, image), image)


if __name__ == "__main__":
    programs.main()
