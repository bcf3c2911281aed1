"""The kernel shows through the view what a FUSE mount shows."""

import ctypes
import mmap
import os
import random
import socket

import building
import kernel
import trees
from building import member, tar_of, write_sparse
from content import KIB, MIB, noise
from programs import SOAK, query, run

GIB = 1 << 30


def churn(folder, rng, steps, content=None):
    """Leaves files that are sparse, in pieces, preallocated, inline, and cut inside a block."""
    for _ in range(steps):
        path = folder / f"file{rng.randrange(30)}"
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT)
        offset, size = rng.randrange(rng.choice((3000, 900_000))), rng.choice((10, 3000, 70_000))
        match rng.randrange(9):
            case 0 | 1:
                os.ftruncate(descriptor, offset)
            case 2:
                os.posix_fallocate(descriptor, offset, size)
            case 3:
                os.setxattr(path, f"user.{size}", rng.randbytes(size % 65_000))
            case 4:
                path.unlink()
            case 5:
                run("fallocate", rng.choice(("-p", "-n")), "-o", offset, "-l", size, path)
            case _:
                os.pwrite(descriptor, (content or rng.randbytes)(size), offset)
                os.fsync(descriptor)
        os.close(descriptor)


class Content(kernel.TestCase):
    def test_every_kind_of_file(self):
        tree = building.make_rich_tree(self.scratch / "tree")
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(tree / "socket"))
        os.setxattr(tree, "user.root", noise(5000))
        image = self.build("--erofs", "-d", tree)
        self.assert_current(image)
        with self.kernel_mount(image) as shown:
            trees.assert_same(tree, shown)
            self.assertEqual(os.getxattr(shown, "user.root"), noise(5000))
            self.assertEqual([(shown / name).stat().st_nlink for name in ("third", "dir")], [3, 3])

    def test_an_empty_volume(self):
        self.assert_current(self.build("--erofs", "1M"))

    def test_volumes_that_have_been_used(self):
        for options in ("--scheme binary", "--scheme fibonacci --fit round", "--fit pieces=2"):
            with self.subTest(options):
                image, rng = self.build("--erofs", "40M", *options.split()), random.Random(options)
                for _ in range(20 if SOAK else 2):
                    with self.mount(image) as mount:
                        churn(mount.path, rng, 100)
                    self.assert_current(image)

    def test_a_mapping_shows_zeros_past_the_end_of_a_file_that_was_cut(self):
        image = self.build("--erofs", "-d", self.tree({"file": noise(12 * KIB)}), "--free", "1M")
        with self.mount(image) as mount:
            os.truncate(mount.path / "file", 9000)
        with self.kernel_mount(image) as shown, open(shown / "file", "rb") as file:
            with mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE) as mapped:
                address = ctypes.addressof(ctypes.c_char.from_buffer(mapped))
                whole = ctypes.string_at(address, 12 * KIB)
        self.assertEqual(whole, noise(12 * KIB)[:9000].ljust(12 * KIB, b"\0"))

    def test_files_over_4_gib(self):
        tree = self.tree({})
        pieces = {5: b"start", 4 * GIB - 3: noise(MIB), 9 * GIB: b"end"}
        write_sparse(tree / "large", 9 * GIB + 3, pieces)
        write_sparse(tree / "vast", 1024 * GIB, {700 * GIB: b"x"})
        image = self.build("--erofs", "-d", tree)
        run("fsck.erofs", image)
        self.assert_sound(image)
        self.assertLess(image.stat().st_size, 10 * MIB)
        with self.kernel_mount(image) as shown:
            for name, offsets in {"large": [*pieces, 6 * GIB], "vast": [0, 700 * GIB]}.items():
                self.assertEqual((shown / name).stat().st_size, (tree / name).stat().st_size)
                with open(tree / name, "rb") as ours, open(shown / name, "rb") as theirs:
                    for start in (max(0, offset - MIB) for offset in offsets):
                        expected = os.pread(ours.fileno(), 3 * MIB, start)
                        self.assertTrue(os.pread(theirs.fileno(), 3 * MIB, start) == expected)

    def test_a_large_directory_of_names_of_any_bytes(self):
        rng, names = random.Random(1), {b"-", b"\x01", b"...", b"\xff" * 255}
        while len(names) < (100_000 if SOAK else 5000):
            name = rng.randbytes(rng.choice((1, 2, 3, 20, 255))).translate(None, b"/\0")
            names |= {name} - {b"", b".", b".."}
        members = (member(os.fsdecode(name), uid=uid) for uid, name in enumerate(sorted(names)))
        image = self.build("--erofs", "-t", self.save(tar_of(*members)))
        run("fsck.erofs", image)
        with self.kernel_mount(image) as shown:
            self.assertEqual(sorted(os.listdir(bytes(shown))), sorted(names))
            owners = [(shown / os.fsdecode(name)).stat().st_uid for name in sorted(names)]
        self.assertEqual(owners, list(range(len(names))))

    def test_attributes_that_do_not_fit_are_counted_and_never_crowd_out_a_capability(self):
        image = self.build("--erofs", "-d", self.tree({"file": b"text"}), "--free", "4M")
        with self.mount(image) as mount:
            os.setxattr(mount.path / "file", "user.too-long", bytes(64 * KIB))
            for number in range(5):
                os.setxattr(mount.path / "file", f"user.{number}", bytes(60_000))
            os.setxattr(mount.path / "file", "security.capability", building.CAPABILITY)
        self.assertEqual(query("info", image)["erofs_omitted_xattrs"], 2)
        with self.kernel_mount(image) as shown:
            self.assertEqual(len(os.listxattr(shown / "file")), 5)
            capability = os.getxattr(shown / "file", "security.capability")
        self.assertEqual(capability, building.CAPABILITY)


if __name__ == "__main__":
    kernel.main()
