"""Another architecture's programs, under an emulator, do to the byte what this machine's do."""

import lzma
import os
import shlex
from pathlib import Path

import programs
from content import MIB, noise, prose
from programs import PROGRAMS, SOURCE, run

YEAR_2100 = 4_102_444_800


def foreign(name, *arguments, **options):
    path = Path(os.environ["BUDDYFS_FOREIGN"], PROGRAMS[name], name)
    return run(*shlex.split(os.environ["BUDDYFS_EMULATOR"]), path, *arguments, **options)


class Foreign(programs.TestCase):
    def reference_images(self, pattern):
        packed = sorted(SOURCE.glob(f"images/{pattern}.img.xz"))
        self.assertTrue(packed)
        for path in packed:
            image = self.scratch / "reference.img"
            image.write_bytes(lzma.decompress(path.read_bytes()))
            yield path.name, image

    def assert_agree(self, label, *command):
        here, there = (runner(*command, check=False, text=False) for runner in (run, foreign))
        self.assertTrue(here.stdout, label)
        self.assertTrue((here.returncode, here.stdout) == (there.returncode, there.stdout), label)

    def test_sound_images_read_the_same(self):
        for pattern in ("sound/*", "released/*/*"):
            for name, image in self.reference_images(pattern):
                foreign("fsck.buddyfs", "-n", "--data", image)
                self.assert_agree(name, "buddyfs", "export", image, "-")

    def test_damage_is_found_the_same(self):
        for name, image in self.reference_images("damaged/*"):
            self.assert_agree(name, "fsck.buddyfs", "-n", "--data", "--reclaim", "--json", image)

    def test_a_build_gives_the_same_bytes_past_4_gib_and_2038(self):
        tree = self.scratch / "tree"
        tree.mkdir()
        (tree / "text").write_bytes(prose(MIB))
        with open(tree / "far", "wb") as file:
            os.pwrite(file.fileno(), noise(MIB), 5 << 30)
        os.utime(tree / "far", (YEAR_2100, YEAR_2100))
        environment = {**os.environ, "SOURCE_DATE_EPOCH": str(YEAR_2100)}
        os.utime(tree, (0, 0))
        for options in ((), ("--erofs",), ("-z", "zlib", "--dedup")):
            images = self.scratch / "here.img", self.scratch / "there.img"
            for runner, image in zip((run, foreign), images):
                runner("mkbuddyfs", "-qf", "-d", tree, *options, image, env=environment)
            self.assertTrue(images[0].read_bytes() == images[1].read_bytes(), options)

        foreign("buddyfs", "extract", images[1], self.scratch / "out")
        far = (self.scratch / "out/far").stat()
        self.assertEqual((far.st_size, far.st_mtime), ((5 << 30) + MIB, YEAR_2100))

    def test_a_volume_past_4_gib(self):
        image = self.scratch / "large.img"
        foreign("mkbuddyfs", "-q", "--offset", "5G", image, "6G")
        foreign("buddyfs", "put", "--offset", "5G", image, __file__, "/file")
        run("fsck.buddyfs", "-n", "--data", "--offset", "5G", image)


if __name__ == "__main__":
    programs.main()
