"""The kernel expands compressed files through the view."""

import os
import random
import shutil
import struct
import zlib

import building
import kernel
import trees
from building import write_sparse
from content import GIB, KIB, MIB, noise, phrases, prose
from kernel import Image
from programs import SOAK, query, run
from test_content import churn

CHUNK, PAGE, FLAG = 128 * KIB, 4096, 1 << 10
EXTENT = 5
MIXED = prose(CHUNK) + noise(2 * CHUNK) + prose(CHUNK + 777, 1)


def chunk_ends(image):
    """Where in the image each chunk ends, unless it is inline."""
    volume = Image(image.read_bytes()).volume
    for items in volume.items.values():
        for value in items[EXTENT].values():
            if value[0] == 1 and value[1]:
                block, stored = struct.unpack_from("<QI", value, 8)
                yield block * volume.block_size + stored


def padded_noise(size, seed=0):
    """With zstd, each further byte of it makes the chunk one byte longer."""
    return b"a" * 2 * PAGE + MIXED[CHUNK + seed :][:size]


def deflating_to(stored):
    size = stored
    for seed in range(1000):
        data = padded_noise(size, seed)
        if not (lacking := stored - len(zlib.compress(data, 1, -15))):
            return data
        size += lacking
    raise AssertionError(f"nothing deflates to {stored} bytes")


class Compressed(kernel.TestCase):
    def setUp(self):
        super().setUp()
        kernel.require_encoded_extents()

    def has_flag(self, image):
        return bool(query("info", image)["read_only_compatible_features"] & FLAG)

    def test_every_kind_of_file(self):
        tree = building.make_rich_tree(self.scratch / "tree")
        for size in (100, 1900, 3000, 5000, 60_000, CHUNK, CHUNK + 1):
            (tree / f"text{size}").write_bytes(prose(size))
            (tree / f"noise{size}").write_bytes(noise(size))
            os.setxattr(tree / f"text{size}", "user.pad", bytes(size % 3500))
        (tree / "repeats").write_bytes(b"ab" * (CHUNK // 2))
        (tree / "mixed").write_bytes(MIXED)
        (tree / "starts with noise").write_bytes(noise(70_000) + b"a" * 60_000)
        (tree / "long link").symlink_to(noise(1900).hex())
        write_sparse(tree / "sparse", 50 * MIB, {0: prose(900), 33 * MIB + 5: MIXED})
        for options in ("-z zstd", "-z zlib", "-z zstd:19 -b 4k", "-z zlib:1 -b 64k"):
            with self.subTest(options):
                image = self.build("--erofs", *options.split(), "-d", tree)
                self.assert_current(image)
                with self.kernel_mount(image) as shown:
                    trees.assert_same(tree, shown)

    def test_volumes_that_have_been_used(self):
        rng = random.Random(1)

        def content(size):
            return rng.choice((noise, prose))(size, rng.random())

        for size in ("512", "2k", "4k", "16k"):
            with self.subTest(size):
                image = self.build("--erofs", "-z", "zstd", "-b", size, "40M")
                for method in ("zstd", "zlib") * (10 if SOAK else 1):
                    with self.mount(image, f"compress={method}") as mount:
                        churn(mount.path, rng, 100, content)
                    self.assert_current(image)

    def test_chunks_that_are_cut_punched_and_followed_by_more(self):
        files = {f"{name}{at}": data for name, data in (("small", prose(3000)), ("large", MIXED))
                 for at in (1, 511, 2048, 4096, 5000, CHUNK + 9)}
        image = self.build("--erofs", "-z", "zstd", "-d", self.tree(files), "--free", "9M")
        for change in ("truncate -s", "fallocate -p -l 700 -o", "fallocate -l 9000 -o"):
            copy = shutil.copy(image, self.fresh("copy"))
            with self.mount(copy) as mount:
                for index, name in enumerate(files):
                    run(*change.split(), name[5:], mount.path / name)
                    with open(mount.path / name, "ab") as file:
                        file.truncate(file.tell() + 1000 * (index % 3))
                        file.write(b"more" * (index % 2))
            self.assert_current(copy)

    def test_blocks_that_are_shared_in_different_lengths(self):
        for size in ("512", "4k"):
            tree = self.tree({"mixed": MIXED, "twin": MIXED})
            image = self.build("--erofs", "-z", "zstd", "-b", size, "-d", tree, "--free", "4M")
            with self.mount(image) as mount:
                for length in (5000, CHUNK + 512, CHUNK + PAGE, CHUNK + 20_000, 3 * CHUNK + 9):
                    shutil.copy(mount.path / "mixed", mount.path / str(length))
            run("buddyfs", "dedup", image)
            with self.mount(image) as mount:
                for path in mount.path.glob("[0-9]*"):
                    os.truncate(path, int(path.name))
            self.assertGreater(query("info", image)["saved_blocks"], 0)
            self.assert_current(image)

    def test_streams_that_end_at_every_offset_in_a_page(self):
        for method, make in (("zstd", padded_noise), ("zlib:1", deflating_to)):
            files = {str(size): make(size) for size in range(PAGE - 99, 2 * PAGE + 99)}
            tree = self.tree(files)
            image = self.build("--erofs", "-z", method, "-b", "4k", "-d", tree)
            ends = {end % PAGE for end in chunk_ends(image)}
            self.assertEqual(len(ends), PAGE)
            with self.kernel_mount(image) as shown:
                wrong = [name for name in files if (shown / name).read_bytes() != files[name]]
            self.assertEqual(wrong, [])

    def test_files_over_4_gib_whose_holes_are_not_cached_whole(self):
        tree = self.tree({})
        pieces = {0: prose(5000), 4 * GIB - 3: MIXED, 700 * GIB: prose(100)}
        write_sparse(tree / "vast", 1024 * GIB, pieces)
        image = self.build("--erofs", "-z", "zstd", "-d", tree)
        self.assert_sound(image)
        self.assertTrue(Image(image.read_bytes()).view)
        with self.kernel_mount(image) as shown:
            with open(tree / "vast", "rb") as ours, open(shown / "vast", "rb") as theirs:
                for start in (max(0, at - MIB) for at in (*pieces, 300 * GIB, 1024 * GIB)):
                    expected = os.pread(ours.fileno(), 3 * MIB, start)
                    self.assertTrue(os.pread(theirs.fileno(), 3 * MIB, start) == expected)

    def test_small_blocks_without_a_compressed_file(self):
        image = self.build("--erofs", "-z", "zstd", "-d", self.tree({"noise": noise(99_999)}))
        self.assert_current(image)
        self.assertIn("Linux 6.15 or later\n", run("buddyfs", "info", image).stdout)

    def test_the_kernel_that_is_needed_is_said_and_follows_the_content(self):
        image, tree = self.fresh("image"), self.tree({"text": prose(MIB)})
        for options, version in (((), "5.15"), (("-z", "zstd", "-b", "4k"), "6.15")):
            said = run("mkbuddyfs", "-f", "--erofs", *options, "-d", tree, "--free", "2M", image)
            self.assertIn(f"Linux {version}", said.stdout)
            self.assertEqual(query("info", image)["erofs_linux"], version)
        self.assertIn("CONFIG_EROFS_FS_ZIP_ZSTD", run("buddyfs", "info", image).stdout)
        for command, is_compressed in (
            (("snapshot", image, "before"), True),
            (("rm", image, "text"), False),
            (("rollback", image, "before"), True),
            (("compress", "-z", "none", image), False),
            (("compress", "-z", "zlib", image), True),
        ):
            run("buddyfs", *command)
            self.assert_current(image)
            self.assertEqual(self.has_flag(image), is_compressed)
            self.assertEqual(query("info", image)["erofs_linux"] == "6.15", is_compressed)
        run("buddyfs", "tune", "--erofs", "off", image)
        self.assertFalse(self.has_flag(image))

    def with_dictionary(self, *options):
        files = {f"{n}{twin}": phrases(20_000, n) for n in range(300) for twin in "ab"}
        tree = self.tree(files)
        image = self.build("-z", "zstd", "-d", tree, *options)
        self.assertTrue(Image(image.read_bytes()).volume.dictionaries)
        return image, tree

    def test_tune_rewrites_chunks_that_need_a_dictionary(self):
        image, tree = self.with_dictionary()
        self.assert_refused(run("buddyfs", "tune", "--erofs", "on", image, check=False), "resize")
        self.assertEqual(query("info", image)["erofs"], "off")
        run("buddyfs", "resize", image, "+5M")
        run("buddyfs", "tune", "--erofs", "on", image)
        self.assert_current(image)
        self.assert_holds(image, tree)
        self.assertFalse(Image(image.read_bytes()).volume.dictionaries)
        self.assertGreater(query("info", image)["saved_blocks"], 0)

    def test_a_rollback_to_a_dictionary_leaves_no_view_and_says_what_to_do(self):
        image, tree = self.with_dictionary("--free", "12M")
        run("buddyfs", "snapshot", image, "before")
        run("buddyfs", "tune", "--erofs", "on", image)
        self.assertIn("tune --erofs on", run("buddyfs", "rollback", image, "before").stderr)
        self.assert_absent(image)
        run("buddyfs", "tune", "--erofs", "on", image)
        self.assert_current(image)
        self.assert_holds(image, tree)


if __name__ == "__main__":
    kernel.main()
