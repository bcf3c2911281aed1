"""Identical files are stored once: by a build, by `buddyfs dedup`, and by a copy on a mount."""

import os

import building
import mounts
import programs
from building import member, tar_of, write_sparse
from content import KIB, MIB, noise, phrases
from programs import query, run

TWIN = noise(4 * MIB)
SHARED_FLAG = 1 << 1


def data_bytes(image):
    info = query("info", image)
    return info["data_blocks"] * info["block_size"]


class Case(building.TestCase):
    def twins(self):
        return self.tree({f"{n % 3}/copy-{n}": TWIN for n in range(10)})


class Builds(Case):
    def test_ten_copies_take_the_room_of_one(self):
        tree = self.twins()
        archive = self.save(run("tar", "-C", tree, "-c", ".", text=False).stdout)
        for arguments in (
            ("--dedup", "-d", tree),
            ("--dedup", "-t", archive),
            ("--dedup", "--erofs", "-d", tree),
            ("--dedup", "-z", "zlib", "-b", "16k", "-d", tree),
            ("-z", "zstd", "-d", tree),
        ):
            with self.subTest(arguments):
                image = self.build(*arguments)
                self.assertEqual(data_bytes(image), len(TWIN))
                report = query("frag", image)
                self.assertEqual((report["saved_bytes"], report["worst_file"]), (9 * len(TWIN), 1))
                self.assert_holds(image, tree, ignore=["mtime"])
                self.assert_sound(image)

    def test_it_can_be_turned_off_and_sets_no_flag_without_twins(self):
        image = self.build("-z", "zstd", "--no-dedup", "-d", self.twins())
        self.assertEqual(data_bytes(image), 10 * len(TWIN))
        image = self.build("--dedup", "-d", self.tree({"a": noise(MIB, 1), "b": noise(MIB, 2)}))
        self.assertEqual(query("info", image)["read_only_compatible_features"], 0)

    def test_files_that_differ_in_one_byte_keep_it(self):
        files = {"first": TWIN}
        for at in (0, 4095, 4096, MIB, len(TWIN) - 1):
            files[f"differs-at-{at}"] = TWIN[:at] + bytes([TWIN[at] ^ 1]) + TWIN[at + 1 :]
        files |= {"longer": TWIN + b"x", "shorter": TWIN[:-1], "text": phrases(MIB)}
        tree = self.tree(files | {name + "-again": data for name, data in files.items()})
        for name, offset in (("sparse", MIB), ("sparse-again", MIB), ("sparse-other", 2 * MIB)):
            write_sparse(tree / name, len(TWIN), {offset: TWIN[:9000]})
        for options in (("--dedup",), ("-z", "zstd")):
            image = self.build(*options, "-d", tree)
            self.assert_holds(image, tree)
            self.assert_sound(image)
            self.assertLess(data_bytes(image), sum(map(len, files.values())) + MIB)

    def test_a_twin_outlives_the_member_that_a_later_one_replaces(self):
        archive = tar_of(member("a", data=TWIN), member("b", data=TWIN), member("a", data=b"new"))
        image = self.build("--dedup", "-t", self.save(archive))
        self.assertTrue((self.content(image, "a"), self.content(image, "b")) == (b"new", TWIN))
        self.assert_sound(image)


class Later(Case):
    def test_a_full_image_is_deduplicated_and_keeps_its_sharing(self):
        tree = self.twins()
        image = self.build("-d", tree)
        self.assertEqual(query("dedup", image)["duplicates"], 9)
        self.assertEqual(query("dedup", image)["freed_bytes"], 0)
        self.assertEqual(query("info", image)["read_only_compatible_features"], SHARED_FLAG)
        for command in (("defrag", image), ("resize", image, "min"), ("trim", image)):
            run("buddyfs", *command)
            self.assertEqual(data_bytes(image), len(TWIN))
            self.assert_holds(image, tree)
            self.assert_sound(image)
        self.assertLess(image.stat().st_size, 5 * MIB)

    def test_blocks_are_freed_with_their_last_owner(self):
        image = self.build("--dedup", "-d", self.twins())
        for folder, left in (("0", len(TWIN)), ("1", len(TWIN)), ("2", 0)):
            run("buddyfs", "rm", "-r", image, folder)
            self.assertEqual(data_bytes(image), left)
        self.assert_sound(image)


class Mounts(Case, mounts.TestCase):
    def test_a_copy_takes_no_room_and_a_write_shows_in_one_file(self):
        image = self.build("--dedup", "-d", self.tree({"a": TWIN}), "--free", "1M")
        with self.mount(image) as mount:
            free = os.statvfs(mount.path).f_bavail
            run("cp", mount.path / "a", mount.path / "b")
            run("sync", mount.path)
            self.assertLess(free - os.statvfs(mount.path).f_bavail, 16)
            with open(mount.path / "b", "r+b", buffering=0) as file:
                os.pwrite(file.fileno(), b"changed", 100 * KIB)
        changed = TWIN[: 100 * KIB] + b"changed" + TWIN[100 * KIB + 7 :]
        self.assertTrue((self.content(image, "a"), self.content(image, "b")) == (TWIN, changed))
        self.assert_sound(image)

    def test_an_overwrite_without_room_fails_at_the_call_and_deleting_works(self):
        image = self.build("--dedup", "-d", self.tree({"a": TWIN, "b": TWIN}), "--free", "1M")
        with self.mount(image) as mount:
            with open(mount.path / "b", "r+b", buffering=0) as file:
                with self.assertRaisesRegex(OSError, "No space"):
                    while file.tell() < len(TWIN):
                        file.write(bytes(64 * KIB))
                os.fsync(file.fileno())
            (mount.path / "b").unlink()
        self.assertTrue(self.content(image, "a") == TWIN)
        self.assert_sound(image)


if __name__ == "__main__":
    programs.main()
