"""Under the papers' fit rules, every extent is a real block of the scheme at a legal address."""

import os
import random

import mounts
import programs
from content import KIB, MIB, noise
from programs import run
from reports import frag

TAILORED = "sizes=1,2,3,5,7,12,19,38,57,95,190,380,760"
FIBONACCI = [1, 2]
while FIBONACCI[-1] < 32768:
    FIBONACCI.append(FIBONACCI[-1] + FIBONACCI[-2])


def is_fibonacci_block(address, size):
    """Within a group, its address is a sum of distinct sizes that are all larger than its own."""
    for term in reversed(FIBONACCI):
        if size < term <= address:
            address -= term
    return size in FIBONACCI and address == 0


def write_files(top):
    generator = random.Random(3)
    for number in range(60):
        size = min(2 * MIB, 4 * KIB + int(generator.lognormvariate(10, 1.5)))
        (top / str(number)).write_bytes(noise(size, number))
    (top / "large").write_bytes(noise(2900 * KIB))


class Fit(mounts.TestCase):
    def assert_blocks(self, target, scheme, most):
        files = frag(target, "--files")["file_list"]
        self.assertGreater(len(files), 60)
        for file in files:
            classes = [size for extent in file["extents"] for size in extent["classes"]]
            self.assertLessEqual(len(classes), most, file)
            self.assertEqual(sum(classes) * 4 * KIB, sum(e["length"] for e in file["extents"]))
            address = file["extents"][0]["physical"] // (4 * KIB)
            if scheme == "binary":
                self.assertEqual(address % classes[0], 0, file)
            if scheme == "fibonacci" and most == 1:
                self.assertTrue(is_fibonacci_block(address, classes[0]), file)

    def test_built_files(self):
        (self.scratch / "tree").mkdir()
        write_files(self.scratch / "tree")
        for number, scheme in enumerate((*programs.SCHEMES, "variant", TAILORED)):
            for fit, most, size in (("round", 1, []), ("round", 1, ["40M"]), ("pieces=3", 3, [])):
                with self.subTest(scheme=scheme, fit=fit, size=size):
                    options = ("-fd", self.scratch / "tree", "--scheme", scheme, "--fit", fit)
                    image = self.make_image(*options, *size, name=f"{number}")
                    self.assert_blocks(image, scheme, most)
                    self.assertLess(image.stat().st_size, 41 * MIB)
                    self.assert_sound(image)

    def test_written_and_preallocated_files(self):
        for scheme in programs.SCHEMES:
            for fit, most in (("round", 1), ("pieces=2", 2)):
                image = self.make_image("-f", "64M", "--scheme", scheme, "--fit", fit)
                with self.subTest(scheme=scheme, fit=fit), self.mount(image) as mount:
                    write_files(mount.path)
                    run("fallocate", "-l", "300k", mount.path / "preallocated")
                    self.assert_blocks(mount.path, scheme, most)

    def test_a_single_file(self):
        image = self.make_image("64M", "--fit", "round")
        with self.mount(image) as mount:
            (mount.path / "file").write_bytes(noise(75 * 4 * KIB))
            lines = run("buddyfs", "frag", mount.path / "file").stdout.splitlines()
            self.assertEqual(lines[-2], f"{mount.path}/file: 307200 bytes, 1 extent")
            self.assertEqual(lines[-1].split()[2:], ["524288", "128"])
            run("mkbuddyfs", "-q", mount.path / "image", "4M")
            self.assertEqual(frag(mount.path / "image")["files"], 0)
            listed = frag(mount.path / "image", "--as-file")["file_list"]
            self.assertEqual([file["size"] for file in listed], [os.path.getsize(mount.path / "image")])


if __name__ == "__main__":
    programs.main()
