"""Images that are compressed with zstd, and their dictionaries."""

import os
import random

import building
import mounts
import programs
import trees
from audit import open_image
from building import EPOCH
from compression import ZSTD_FLAG
from content import KIB, MIB, noise, phrases
from programs import query, run


def flags(image):
    return open_image(image).volume.super.incompatible


class Zstd(building.TestCase):
    def texts(self, count=300, topic=0):
        return {f"t{topic}/{n}": phrases(n * 37 % 9000 + 1, n, topic) for n in range(count)}

    def test_a_tree_comes_back_and_is_smaller_than_with_zlib(self):
        tree = building.make_rich_tree(self.tree(self.texts()))
        zlib = query("info", self.build("-d", tree, "-z", "zlib"))
        for arguments in (["zstd"], ["zstd:1", "-b", "64k"], ["zstd:19", "-b", "4k"]):
            image = self.build("-d", tree, "-z", *arguments)
            self.assert_sound(image)
            self.assert_holds(image, tree)
            self.assertEqual(len(open_image(image).volume.dictionaries), 1)
            if arguments == ["zstd"]:
                self.assertLess(image.stat().st_size, zlib["blocks"] * zlib["block_size"])

    def test_the_flag_is_set_by_the_first_compressed_chunk(self):
        image = self.build("-d", self.tree({"noise": noise(MIB)}), "-z", "zstd", "--free", "2M")
        run("buddyfs", "put", "-z", "zstd", image, self.save(noise(9000)), "/more")
        self.assertEqual(flags(image), 0)
        run("buddyfs", "put", "-z", "zstd:3", image, self.save(phrases(MIB)), "/text")
        self.assertEqual(flags(image), ZSTD_FLAG)
        self.assertEqual(self.content(image, "/text"), phrases(MIB))

    def test_each_stretch_gets_its_dictionary_whatever_the_threads_or_the_source(self):
        os.environ["SOURCE_DATE_EPOCH"] = str(EPOCH)
        filler = {"t0/zz": noise(33 * MIB)}
        tree = self.tree({**self.texts(), **filler, **self.texts(topic=1)})
        image = self.build("-d", tree, "-z", "zstd:2", "-j", 1)
        self.assertEqual(len(open_image(image).volume.dictionaries), 2)
        self.assert_holds(image, tree, ignore=["mtime"])
        archive = run("tar", "-C", tree, "-c", ".", text=False).stdout
        piped = self.build("-t", "-", "-z", "zstd:2", "-j", 5, input=archive, text=False)
        self.assert_same_bytes(image, piped)

    def test_a_mount_reads_and_changes_it(self):
        mounts.require_fuse()
        tree = self.tree({**self.texts(), "long": phrases(400 * KIB)})
        image = self.build("-d", tree, "-z", "zstd", "--free", "4M")
        with mounts.Mount(image, self.scratch / "mnt", "compress=zstd:3", "cache=1M") as mount:
            for root in (tree, mount.path):
                generator = random.Random(1)
                for name in ["long"] * 9 + generator.sample(sorted(self.texts()), 60):
                    with open(root / name, "r+b") as file:
                        file.seek(generator.randrange(os.fstat(file.fileno()).st_size))
                        if generator.randrange(3):
                            file.write(phrases(generator.randrange(1, 5000)))
                        else:
                            file.truncate(file.tell() + 1)
            trees.assert_same(tree, mount.path, ignore=["mtime"])
        self.assert_sound(image)
        self.assert_holds(image, tree, ignore=["mtime"])

    def test_bad_choices_are_named(self):
        for choice, word in {"zstd:0": "1 to 22", "zstd:23": "1 to 22", "lz4": "zstd"}.items():
            self.assert_not_built(["-z", choice, "1M"], word)


if __name__ == "__main__":
    programs.main()
