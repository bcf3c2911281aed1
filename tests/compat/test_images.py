"""The images that a release's own programs made are read and written today, and stay whole."""

import lzma

import mounts
import programs
from content import MIB, prose
from programs import SOURCE, query, run

RELEASED = SOURCE / "images/released"
FEATURES = ("compatible_features", "read_only_compatible_features", "incompatible_features")


class Released(mounts.TestCase):
    def images(self):
        """Yields a fresh copy of each image, and the list of its files' digests."""
        packed = sorted(RELEASED.glob("*/*.img.xz"))
        self.assertGreaterEqual(len(packed), 12)
        for path in packed:
            image = self.scratch / path.stem
            image.write_bytes(lzma.decompress(path.read_bytes()))
            yield image, path.with_suffix("").with_suffix(".sha256")

    def assert_holds(self, image, digests):
        self.assert_sound(image)
        with self.mount(image, "ro") as mount:
            run("sha256sum", "--check", "--strict", "--quiet", digests, cwd=mount.path)

    def test_they_are_the_bytes_that_were_released(self):
        checked = run("sha256sum", "--check", "--strict", "SHA256SUMS", cwd=RELEASED).stdout
        self.assertEqual(len(checked.splitlines()), len(list(RELEASED.glob("*/*"))))

    def test_reading_changes_nothing(self):
        for image, digests in self.images():
            before = image.read_bytes()
            self.assert_holds(image, digests)
            self.assertTrue(image.read_bytes() == before, image)

    def test_writing_keeps_all_files_and_needs_no_new_feature(self):
        for image, digests in self.images():
            had = query("info", image)
            run("buddyfs", "resize", image, "+4M")
            with self.mount(image) as mount:
                (mount.path / "new").write_bytes(prose(MIB))
            run("buddyfs", "defrag", image)
            run("buddyfs", "resize", image, "min")
            self.assert_holds(image, digests)
            self.assertTrue(run("buddyfs", "cat", image, "new", text=False).stdout == prose(MIB))
            has = query("info", image)
            self.assertEqual([has[key] & ~had[key] for key in FEATURES], [0, 0, 0])
            self.assertEqual(has["erofs"], had["erofs"])


if __name__ == "__main__":
    programs.main()
