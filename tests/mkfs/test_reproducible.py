"""With SOURCE_DATE_EPOCH, the bytes of an image depend on its content alone."""

import os
import random
import shutil

import building
import programs
from building import EPOCH
from content import MIB, noise, prose
from programs import query, run


class Reproducible(building.TestCase):
    def setUp(self):
        super().setUp()
        os.environ["SOURCE_DATE_EPOCH"] = str(EPOCH)

    def shuffled_tree(self, seed):
        """The same content, made in another order, at other times, with or without holes."""
        generator = random.Random(seed)
        files = [(f"d{n % 5}/f{n}", prose(n * 997, n)) for n in range(60)]
        generator.shuffle(files)
        tree = self.tree(dict(files))
        os.link(tree / "d1/f1", tree / "link")
        for name in generator.sample("abcd", 4):
            os.setxattr(tree / "d2/f2", f"user.{name}", b"value")
        building.write_sparse(tree / "sparse", 3 * MIB, {MIB + 9: noise(200_000)})
        if seed % 2:
            (tree / "sparse").write_bytes((tree / "sparse").read_bytes())
        os.utime(tree / "d3/f3", (generator.randrange(EPOCH), 1000.5))
        return tree

    def test_the_source_and_the_threads_do_not_matter(self):
        for arguments in ([], ["-z", "zlib"], ["-s", "8M", "-b", "512"]):
            first = self.build("-d", self.shuffled_tree(0), "-j", 1, *arguments)
            self.assert_sound(first)
            for seed in (1, 2):
                other = self.build("-d", self.shuffled_tree(seed), "-j", 4 * seed, *arguments)
                self.assert_same_bytes(first, other)

    def test_an_archive_in_any_order_gives_the_same_as_its_tree(self):
        expected = self.build("-d", self.shuffled_tree(0), "-z", "zlib")
        for seed, flags in ((1, ["-z"]), (2, ["-S"])):
            archive = self.fresh("archive")
            run("tar", "-C", self.shuffled_tree(seed), "--xattrs", *flags, "-cf", archive, ".")
            self.assert_same_bytes(expected, self.build("-t", archive, "-z", "zlib"))

    def test_what_the_target_held_does_not_matter(self):
        arguments = ["-d", self.shuffled_tree(0), "-s", "6M"]
        expected = self.build(*arguments).read_bytes()
        for offset in ([], ["--offset", "1M"]):
            used = self.save(noise(8 * MIB))
            run("mkbuddyfs", "-f", *arguments, *offset, used)
            start = MIB if offset else 0
            self.assertTrue(used.read_bytes()[start : start + 6 * MIB] == expected)

    def test_only_later_times_are_clamped(self):
        entries = self.entries(self.build("-d", self.shuffled_tree(0)))
        self.assert_facts(entries["d3/f3"], mtime=1000, mtime_nsec=500_000_000, atime=1000)
        self.assert_facts(entries["d0"], mtime=EPOCH, mtime_nsec=0, ctime=EPOCH, btime=EPOCH)

    def test_the_uuid_comes_from_the_content(self):
        def uuid(data, *arguments):
            return query("info", self.build("-d", self.tree({"f": data}), *arguments))["uuid"]

        given = "01234567-89ab-cdef-0123-456789abcdef"
        self.assertNotEqual(uuid(noise(9000) + b"a"), uuid(noise(9000) + b"b"))
        self.assertEqual(uuid(b"a", "-U", given), given)
        del os.environ["SOURCE_DATE_EPOCH"]
        self.assertNotEqual(uuid(b"a"), uuid(b"a"))

    def test_edits_are_reproducible(self):
        first, second = self.build("-d", self.shuffled_tree(0), "--free", "8M"), self.fresh("copy")
        shutil.copy(first, second)
        for seed, image in enumerate((first, second)):
            run("buddyfs", "mkdir", "-p", "-m", "700", image, "/a/b")
            run("buddyfs", "put", image, self.shuffled_tree(seed), "/a/b/tree")
            run("buddyfs", "put", image, "-", "/d0/f0", input="piped")
            run("buddyfs", "rm", "-r", image, "/d4")
        self.assertEqual(self.entries(first), self.entries(second))


if __name__ == "__main__":
    programs.main()
