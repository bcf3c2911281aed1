"""Giving space back to the host, and leaving no trace of what was deleted."""

import os

import mounts
import programs
import trees
from audit import open_image
from content import KIB, MIB, noise, phrases
from programs import run

SECRET = b"a secret of the house"


def host_bytes(image):
    return image.stat().st_blocks * 512


def secrets(size):
    return (SECRET * size)[:size]


class Erasing(mounts.TestCase):
    def leave_traces(self, root):
        """Every way in which a byte or a name can go."""
        for number, size in enumerate((100, 3000, 70_001, 700_001)):
            for name in ("deleted", "cut", "punched", "replaced", "copied"):
                head = b"" if name in ("deleted", "replaced") else noise(size // 3, number)
                (root / f"{name}{number}").write_bytes(head + secrets(size))
            (root / (SECRET.decode() + str(number))).mkdir()
        os.symlink(SECRET * 150, root / "link")
        os.setxattr(root, "user." + SECRET.decode(), secrets(5000))
        run("sync", root)
        for number, size in enumerate((100, 3000, 70_001, 700_001)):
            os.truncate(root / f"cut{number}", size // 3)
            run("fallocate", "-p", "-o", size // 3, "-l", size, root / f"punched{number}")
            (root / f"replaced{number}").write_bytes(noise(size // 2))
            run("cp", root / f"copied{number}", root / f"copy{number}")
            os.truncate(root / f"copy{number}", size // 4)
            (root / f"copied{number}").unlink()
            (root / f"deleted{number}").unlink()
            (root / (SECRET.decode() + str(number))).rename(root / f"renamed{number}")
            run("sync", root)
            # New owners of old blocks, which fill only a part of them or none.
            run("fallocate", "-l", size, root / f"preallocated{number}")
            (root / f"short{number}").write_bytes(noise(2000 + number))
        (root / "link").unlink()
        os.removexattr(root, "user." + SECRET.decode())

    def test_no_byte_and_no_name_is_left(self):
        formats = ("-b 512", "--erofs --dedup", "-b 64k --fit round", "-b 1k --dedup")
        for number, options in enumerate(formats):
            for command in (["trim"], ["resize", "min"]):
                with self.subTest(options=options, command=command):
                    image = self.make_image("40M", *options.split(), name=f"{number}{command[0]}")
                    with self.mount(image) as mount:
                        self.leave_traces(mount.path)
                        expected = trees.snapshot(mount.path)
                    self.assertIn(SECRET, image.read_bytes())
                    run("buddyfs", command[0], image, *command[1:])
                    self.assertNotIn(SECRET[:8], image.read_bytes())
                    self.assert_sound(image)
                    with self.mount(image, "ro") as mount:
                        trees.assert_same(expected, mount.path)

    def test_the_cut_end_of_a_compressed_file_goes(self):
        """Noise passes through both compressors as it is, so it can be looked for."""
        for method in ("zlib", "zstd"):
            with self.subTest(method):
                image = self.make_image("8M", "-b", "512", name=method)
                with self.mount(image, f"compress={method}") as mount:
                    (mount.path / "file").write_bytes(b"x" * 60 * KIB + noise(68 * KIB))
                    run("sync", mount.path / "file")
                    os.truncate(mount.path / "file", 50 * KIB)
                self.assertIn(noise(68 * KIB)[-100:], image.read_bytes())
                run("buddyfs", "trim", image)
                self.assertNotIn(noise(68 * KIB)[-100:], image.read_bytes())
                self.assertEqual(open_image(image).files[b"file"].content(), b"x" * 50 * KIB)

    def test_a_dictionary_forgets_deleted_files(self):
        tree = self.scratch / "tree"
        for topic in ("gone", "kept"):
            (tree / topic).mkdir(parents=True)
            for number in range(200):
                mark = SECRET if topic == "gone" else b""
                (tree / topic / str(number)).write_bytes(phrases(4000, number, topic, mark))
        image = self.make_image("-d", tree, "-z", "zstd", "--free", "1M")
        run("buddyfs", "rm", "-r", image, "/gone")
        self.assertIn(SECRET, open_image(image).volume.dictionaries[1])
        run("buddyfs", "trim", image)
        self.assertNotIn(SECRET[:8], image.read_bytes())
        run("buddyfs", "extract", image, self.scratch / "out")
        trees.assert_same(tree / "kept", self.scratch / "out/kept")
        run("buddyfs", "rm", "-r", image, "/kept")
        run("buddyfs", "trim", image)
        self.assertEqual(open_image(image).volume.dictionaries, {})

    def test_a_partition_is_erased_and_its_neighbours_are_not(self):
        disk = self.scratch / "disk"
        disk.write_bytes(noise(12 * MIB))
        device, place = self.attach_loop(disk), ["--offset", MIB + 512]
        run("mkbuddyfs", "-qf", *place, device, "8M")
        run("buddyfs", "put", *place, device, "-", "/file", input=secrets(7 * MIB).decode())
        run("buddyfs", "rm", *place, device, "/file")
        run("buddyfs", "resize", *place, device, "min")
        self.assert_sound(device, *place)
        after, before = disk.read_bytes(), noise(12 * MIB)
        self.assertNotIn(SECRET, after)
        self.assertTrue(after[: MIB + 512] == before[: MIB + 512])
        self.assertTrue(after[9 * MIB + 512 :] == before[9 * MIB + 512 :])


class GivingBack(mounts.TestCase):
    def fill(self, root):
        for number in range(10):
            (root / str(number)).write_bytes(noise(2 * MIB + number, number))
        run("sync", root / "0")

    def thin_out(self, root):
        for number in range(1, 10):
            (root / str(number)).unlink()

    def assert_given_back(self, image):
        self.assertLess(host_bytes(image), 2.5 * MIB)
        self.assert_sound(image)
        self.assertTrue(open_image(image).files[b"0"].content() == noise(2 * MIB))

    def test_trim(self):
        image = self.make_image("64M")
        with self.mount(image) as mount:
            self.fill(mount.path)
            self.thin_out(mount.path)
            self.assert_refused(run("buddyfs", "trim", mount.path, check=False), "fstrim")
            self.assert_refused(run("buddyfs", "trim", image, check=False), "in use")
        self.assertGreater(host_bytes(image), 20 * MIB)
        self.assertIn("on its host", run("buddyfs", "trim", image).stdout)
        self.assert_given_back(image)

    def test_fstrim_commits_first(self):
        programs.require_tools("fstrim")
        image = self.make_image("64M", "-b", "1k")
        mount = self.mount(image, "commit=1000")
        self.fill(mount.path)
        self.thin_out(mount.path)
        self.assertIn(": 0 B", run("fstrim", "-v", "-m", "64M", mount.path).stdout)
        self.assertIn(": 4 MiB", run("fstrim", "-v", "-o", "56M", "-l", "4M", mount.path).stdout)
        self.assertNotEqual(run("fstrim", "-o", "64M", mount.path, check=False).returncode, 0)
        run("fstrim", mount.path)
        mount.discard()
        self.assert_given_back(image)
        with self.mount(image, "ro") as mount:
            self.assertNotEqual(run("fstrim", mount.path, check=False).returncode, 0)

    def test_the_discard_option(self):
        for block_size, commit in (("512", "commit=1"), ("4k", "commit=1000")):
            image = self.make_image("64M", "-b", block_size, name=block_size)
            with self.mount(self.attach_loop(image), "discard", commit) as mount:
                self.fill(mount.path)
                self.thin_out(mount.path)
                if commit == "commit=1":
                    mounts.wait_until(lambda: host_bytes(image) < 3 * MIB, "space is given back")
            self.assert_given_back(image)


if __name__ == "__main__":
    programs.main()
