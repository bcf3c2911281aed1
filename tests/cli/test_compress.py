"""An image remembers its compression, and `buddyfs compress` rewrites what it holds."""

import os
import random

import mounts
import programs
import trees
from programs import query, run

TEXT = "".join(f"line {number}\n" for number in range(100000))


class Compress(mounts.TestCase):
    def setUp(self):
        super().setUp()
        self.tree = self.scratch / "tree"
        (self.tree / "dir").mkdir(parents=True)
        for name, size in (("text", None), ("twin", None), ("dir/text", 300001), ("dir/tiny", 900)):
            (self.tree / name).write_text(TEXT[:size])
        (self.tree / "noise").write_bytes(random.Random(1).randbytes(200000))
        with open(self.tree / "sparse", "w") as sparse:
            sparse.seek(1 << 20)
            sparse.write(TEXT[:50000])

    def is_compressed(self, image, path):
        return len(TEXT) // 2 > self.allocated(image, path)

    def allocated(self, image, path):
        with self.mount(image, "ro") as mount:
            return os.stat(mount.path / path).st_blocks * 512

    def assert_holds_tree(self, image):
        self.assert_sound(image)
        with self.mount(image, "ro") as mount:
            trees.assert_same(self.tree, mount.path)

    def test_later_writers_follow_the_setting_unless_told_otherwise(self):
        image = self.make_image("-z", "zlib:3", "16M")
        self.assertEqual(query("info", image)["compress"], "zlib:3")
        run("buddyfs", "put", image, self.tree / "text", "/put")
        run("buddyfs", "put", "-z", "none", image, self.tree / "text", "/put-plain")
        for name, options in (("mount", ()), ("mount-plain", ("compress=none",))):
            with self.mount(image, *options) as mount:
                (mount.path / name).write_text(TEXT)
        for method, name in (("none", "tuned-plain"), ("zstd", "tuned")):
            run("buddyfs", "tune", "-z", method, image)
            run("buddyfs", "put", image, self.tree / "text", name)
        for name in ("put", "mount", "tuned"):
            self.assertTrue(self.is_compressed(image, name), name)
            self.assertFalse(self.is_compressed(image, name + "-plain"), name)
        self.assert_sound(image)

    def test_an_image_without_room_is_compressed_and_expanded_again(self):
        image = self.make_image("-d", self.tree)
        plain = query("info", image)["data_blocks"]
        for method in ("zlib", "zstd:1"):
            run("buddyfs", "compress", "-z", method, image)
            self.assertLess(query("info", image)["data_blocks"], plain // 2)
            self.assert_holds_tree(image)
        run("buddyfs", "resize", image, "+1M")
        run("buddyfs", "compress", "-z", "none", image)
        self.assertEqual(query("info", image)["data_blocks"], plain)
        run("buddyfs", "tune", "--erofs", "on", image)
        self.assert_holds_tree(image)
        for verb in ("tune", "compress"):
            run("buddyfs", verb, "-z", "zlib", image)
        self.assertEqual(query("info", image)["erofs"], "current")

    def test_only_the_paths_are_rewritten(self):
        image = self.make_image("-d", self.tree, "8M")
        run("buddyfs", "compress", "-z", "zlib", image, "/dir", "/twin")
        self.assertTrue(self.is_compressed(image, "twin"))
        self.assertFalse(self.is_compressed(image, "text"))
        self.assertLess(self.allocated(image, "dir/text"), 150000)
        self.assert_refused(run("buddyfs", "compress", image, check=False), "-z")

    def test_a_damaged_file_is_named_and_passed_over(self):
        (self.tree / "dir/a").mkdir()
        (self.tree / "dir/broken").write_text("marked" + TEXT)
        image = self.make_image("-d", self.tree, "16M")
        image.write_bytes(image.read_bytes().replace(b"markedline", b"brokenline"))
        result = run("buddyfs", "compress", "-z", "zlib", image, check=False)
        self.assertEqual(result.returncode, 1)
        self.assertIn(" /dir/broken: the image is damaged", result.stderr)
        self.assertTrue(self.is_compressed(image, "text"))

    def test_twins_stay_shared_and_lack_of_room_loses_nothing(self):
        image = self.make_image("-d", self.tree, "-z", "zstd")
        self.assert_refused(run("buddyfs", "compress", "-z", "none", image, check=False), "resize")
        self.assert_holds_tree(image)
        run("buddyfs", "resize", image, "8M")
        run("buddyfs", "compress", "-z", "none", image)
        self.assertGreaterEqual(query("info", image)["saved_blocks"] * 512, len(TEXT))
        self.assert_holds_tree(image)


if __name__ == "__main__":
    programs.main()
