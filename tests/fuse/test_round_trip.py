"""A real tree, into an image and through the mount, with every scheme.

The tree is BUDDYFS_TREE; by default the kernel's headers, which libc's development files bring.
"""

import os
from pathlib import Path

import programs
import trees
from common import TestCase
from programs import SCHEMES, run

TREE = Path(os.environ.get("BUDDYFS_TREE", "/usr/include/linux"))
BLOCK = 4096


def is_prime(number):
    return all(number % divisor for divisor in range(2, int(number**0.5) + 1))


def odd_size_for(tree):
    """Room for two copies, in a prime number of blocks, so that it is no class size."""
    blocks = int(run("du", "-s", "--apparent-size", "-B", BLOCK, tree).stdout.split()[0]) * 3 + 2000
    while not is_prime(blocks):
        blocks += 1
    return blocks * BLOCK


class RoundTrip(TestCase):
    def free_space(self, image):
        with self.mount(image) as mount:
            volume = os.statvfs(mount.path)
        return volume.f_bfree, volume.f_bavail

    def round_trip(self, scheme, archive, size):
        image = self.make_image(size, "--scheme", scheme, "-d", TREE, name=scheme)
        with self.mount(image) as mount:
            run("diff", "-r", "--no-dereference", TREE, mount.path)
            first = list(mount.path.iterdir())
            second = mount.path / "second copy"
            second.mkdir()
            run("tar", "-xpf", archive, "-C", second)
            run("rm", "-r", *first)
        with self.mount(image):
            ignored = () if os.geteuid() == 0 else ("owner",)
            trees.assert_same(self.expected, second, ignored)
        self.assert_sound(image)

        with self.mount(image):
            run("rm", "-r", second)
        self.assert_sound(image)
        empty = self.make_image(size, "--scheme", scheme, name=f"{scheme}.empty")
        self.assertEqual(self.free_space(image), self.free_space(empty))
        image.unlink()

    def test_every_scheme(self):
        archive = self.scratch / "tree.tar"
        run("tar", "--format=posix", "-cf", archive, "-C", TREE, ".")
        self.expected = trees.snapshot(TREE)
        size = odd_size_for(TREE)
        for scheme in SCHEMES:
            with self.subTest(scheme):
                self.round_trip(scheme, archive, size)


if __name__ == "__main__":
    programs.main()
