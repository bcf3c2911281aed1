"""The accidents that happen to image files cost no more than what they hit."""

import json
import os
import resource
import shutil
from unittest import mock

import accidents
import checking
import mounts
import programs
from backups import BACKUP
from checking import FAILED, FAULTS_LEFT, REPAIRED, SOUND, digest, overwrite
from content import MIB, noise
from inodes import ENTRY
from programs import SOAK, run
from volume import Volume

FILES, SIZE = (4100, 160 * MIB) if SOAK else (820, 32 * MIB)
STRETCH = SIZE // 40
FLAGS = 24  # in the superblock: the three words of them
BACKUPS, NAME_HINTS, COMPRESSES = 1 << 4, 1 << 7, 1 << 9


def flags(image):
    with open(image, "rb") as file:
        return int.from_bytes(os.pread(file.fileno(), 8, FLAGS), "little")


def lasting(image):
    """The superblock's flags, its UUID, salt and label, and the settings in its spare bytes."""
    with open(image, "rb") as file:
        sector = file.read(512)
    return sector[FLAGS:48].hex(), sector[64:152].hex(), sector[432:481].hex()


class Accidents(checking.Checks):
    def setUp(self):
        super().setUp()
        self.tree = self.scratch / "tree"

    def suffer(self, sound, accident):
        image = self.scratch / "damaged.img"
        run("cp", "--sparse=always", sound, image)
        accident(image)
        return image

    def extract(self, image, check=True):
        shutil.rmtree(self.scratch / "saved", ignore_errors=True)
        return self.scratch / "saved", run(
            "buddyfs", "extract", image, self.scratch / "saved", check=check
        )

    def share_after(self, sound, accident):
        """Repairs a damaged copy, which must name all that it loses and invent nothing."""
        image = self.suffer(sound, accident)
        result = run("fsck.buddyfs", "-y", "--data", "--json", image, check=False)
        self.assertIn(result.returncode, (SOUND, REPAIRED), result.stderr)
        problems = json.loads(result.stdout)["problems"]
        named = {found["path"][1:] for found in problems if found["loss"] and "path" in found}
        self.assert_sound(image)
        saved, _ = self.extract(image)
        lost = accidents.not_whole(self.files, saved)
        self.assertEqual(lost - named, set())
        for path in lost:
            if (saved / path).exists():
                pairs = zip((saved / path).read_bytes(), self.files[path])
                self.assertTrue(all(got in (0, right) for got, right in pairs), path)
        return 1 - len(lost) / len(self.files)

    def assert_loses_in_proportion(self, image):
        edge = 0.97 if SOAK else 0.85  # a MiB is five times as much of the smaller volume
        self.assertGreaterEqual(self.share_after(image, accidents.both_ends), edge)
        self.assertEqual(self.share_after(image, accidents.last_tenth), 1)
        for start in range(0, SIZE, STRETCH) if SOAK else (MIB // 2, 3 * MIB // 2):
            with self.subTest(start=start):
                share = self.share_after(image, accidents.stretch(start, STRETCH))
                self.assertGreaterEqual(share, 0.85)


class Built(Accidents, programs.TestCase):
    @mock.patch.dict(os.environ, SOURCE_DATE_EPOCH="1")
    def test_every_name_lies_far_from_its_backup(self):
        content = sum(map(len, accidents.make_tree(self.tree, 2000).values()))
        for options in ((), ("-b", "512"), ("-z", "zlib", "80M"), ("-z", "zstd", "--backups=all")):
            with self.subTest(options):
                volume = Volume(self.make_image("-f", "-d", self.tree, *options).read_bytes())
                leaf = volume.leaf_of
                distance = min(
                    abs(leaf[folder, kind, position] - leaf[0, BACKUP, folder << 32 | position])
                    for folder, kind, position in leaf
                    if kind == ENTRY
                )
                self.assertGreater(distance * volume.block_size, content / 16)

    def test_loss_is_in_proportion(self):
        self.files = accidents.make_tree(self.tree, FILES)
        for options in ((), ("-z", "zlib")) if SOAK else ((),):
            image = self.make_image("-f", "-d", self.tree, *options, SIZE)
            self.assert_loses_in_proportion(image)

    def test_an_end_that_held_no_data_is_repaired_without_loss(self):
        self.files = accidents.make_tree(self.tree, 300)
        sound = self.make_image("-d", self.tree, "16M")
        for length in (16 * MIB - 1, 13 * MIB):
            image = self.suffer(sound, lambda image: os.truncate(image, length))
            saved, result = self.extract(image)
            self.assertIn("truncated", result.stderr)
            self.assertEqual(accidents.not_whole(self.files, saved), set())
            self.assertIn("image-short", self.codes(FAULTS_LEFT, "-n", image))
            self.assertEqual(image.stat().st_size, length)
            self.fsck(REPAIRED, "-p", image)
            self.assertEqual(image.stat().st_size, 16 * MIB)
            self.assert_sound(image)

    def test_an_interrupted_copy_gives_what_was_copied(self):
        self.files = accidents.make_tree(self.tree, 400)
        sound = self.make_image("-d", self.tree)
        cut = sound.stat().st_size * 7 // 10
        image = self.suffer(sound, lambda image: os.truncate(image, cut))
        saved, result = self.extract(image, check=False)
        self.assertEqual(result.returncode, 1)
        lost = accidents.not_whole(self.files, saved)
        self.assertLess(len(lost), 160)
        self.assertFalse([path for path in lost if (saved / path).exists()])

        self.fsck(FAULTS_LEFT, "-p", image)
        self.assertEqual(image.stat().st_size, cut)
        report = json.loads(self.fsck(REPAIRED, "-y", "--json", image).stdout)
        self.assertGreater(report["data_bytes"], 0, "content is verified unasked")
        self.assert_sound(image)
        self.assertLessEqual(accidents.not_whole(self.files, self.extract(image)[0]), lost)

    def test_extract_needs_no_root_directory(self):
        self.files = accidents.make_tree(self.tree, 300)
        (self.tree / "a-name-in-the-root").touch()
        sound = self.make_image("-d", self.tree, "16M")
        content, complaints = sound.read_bytes(), ""
        # The name is there twice: in the root's own leaf, and among the backups.
        for at in (content.index(b"a-name-in-the-root"), content.rindex(b"a-name-in-the-root")):
            image = self.suffer(sound, lambda image: overwrite(image, at, b"rot"))
            saved, result = self.extract(image, check=False)
            complaints += result.stderr
            self.assertLess(len(accidents.not_whole(self.files, saved)), 20)
        self.assertIn("its inode", complaints)

    def test_a_short_block_device_is_left_as_it_is(self):
        image = self.make_image("8M")
        os.truncate(image, 6 * MIB)
        before = digest(image)
        result = self.fsck(FAILED, "-y", self.attach_loop(image))
        self.assert_refused(result, "copy it to a file")
        self.assertEqual(digest(image), before)

    def test_a_limit_on_the_size_of_files_is_explained(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (7 * MIB, 7 * MIB))

        sound = self.make_image("8M")
        for length in (6 * MIB, 8 * MIB):
            with self.subTest(length=length):
                image = self.suffer(sound, lambda image: overwrite(image, 8 * MIB - 4096, b"rot"))
                os.truncate(image, length)
                result = run("fsck.buddyfs", "-y", image, check=False, preexec_fn=limit)
                self.assertEqual(result.returncode, FAILED)
                self.assertIn("buddyfs extract", result.stderr)
                self.fsck(REPAIRED, "-y", image)

    def test_an_image_among_the_files_is_not_taken_for_the_volume(self):
        self.files = accidents.make_tree(self.tree, 100)
        inner = self.make_image("-d", self.tree, "-L", "inner", name="inner.img")
        inner.rename(self.tree / "z.img")
        image = self.make_image("-d", self.tree, "-L", "outer", "--offset", "1M", "16M")
        for start in (MIB, 17 * MIB - 4096):
            overwrite(image, start, bytes(4096))
        self.fsck(FAULTS_LEFT, "-p", "--offset", "1M", image)
        self.assertEqual(self.codes(REPAIRED, "-y", "--offset", "1M", image), {"super-lost"})
        self.assertEqual(programs.query("info", "--offset", "1M", image)["label"], "outer")

    def test_the_remains_of_an_earlier_volume_are_passed_over(self):
        accidents.make_tree(self.tree, 300)
        device = self.attach_loop(self.make_image("-d", self.tree, "-L", "earlier", "32M"))
        run("mkbuddyfs", "-qf", "-L", "later", device)
        run("buddyfs", "mkdir", device, "/used")
        for start in (0, 32 * MIB - 4096):
            overwrite(device, start, bytes(4096))
        self.fsck(REPAIRED, "-y", device)
        self.assertEqual(programs.query("info", device)["label"], "later")


class Mounted(Accidents, mounts.TestCase):
    def test_loss_is_in_proportion(self):
        self.files = accidents.make_tree(self.tree, FILES)
        for options in ((), ("compress=zlib",)) if SOAK else ((),):
            image = self.make_image("-f", SIZE)
            with self.mount(image, *options) as mount:
                run("cp", "-a", f"{self.tree}/.", mount.path)
            self.assert_loses_in_proportion(image)


class Choices(Accidents, programs.TestCase):
    def copies(self, image, name):
        """How often a name is in the image, in free blocks too."""
        return image.read_bytes().count(name.encode())

    def test_which_names_a_build_keeps_twice(self):
        accidents.make_tree(self.tree, 10)
        for options, of_files, of_folders in (
            ((), 2, 2),
            (("-z", "zlib"), 1, 2),
            (("-z", "zlib", "4M"), 2, 2),
            (("-z", "zlib", "--backups", "all"), 2, 2),
            (("--backups", "directories"), 1, 2),
            (("--backups", "none"), 1, 1),
        ):
            with self.subTest(options):
                image = self.make_image("-f", "-d", self.tree, *options)
                self.assertEqual(self.copies(image, "file-00003"), of_files)
                self.assertEqual(self.copies(image, "dir-000"), of_folders)
                others = NAME_HINTS | (COMPRESSES if "-z" in options else 0)
                self.assertEqual(flags(image), others | (BACKUPS if of_folders == 2 else 0))
                self.assert_sound(image)

    @mock.patch.dict(os.environ, SOURCE_DATE_EPOCH="1")
    def test_a_lost_superblock_comes_back_with_its_flags_and_settings(self):
        accidents.make_tree(self.tree, 10)
        for options, *later in (
            ((),),
            (("-z", "zlib:3", "--grow=64M"),),
            (("-z", "zlib", "--erofs", "8M"),),
            (("8M",), "tune", "-z", "zlib:2", "--grow", "32M"),
            (("-z", "zlib", "--grow", "8M"), "tune", "-z", "none", "--grow", "off"),
        ):
            sound = self.make_image("-f", "-d", self.tree, *options)
            if later:
                run("buddyfs", *later, sound)
            mirror = sound.stat().st_size - 4096
            for starts in ((0,), (0, mirror)):
                with self.subTest(options=options, starts=starts):
                    image = self.suffer(sound, lambda image: None)
                    for start in starts:
                        overwrite(image, start, bytes(512))
                    self.fsck(REPAIRED, "-y", image)
                    self.assertEqual(lasting(image), lasting(sound))

    def test_an_old_image_gets_backups_only_on_request(self):
        image = self.unpack("sound/f2-1k-deep")
        run("buddyfs", "mkdir", image, "/new")
        overwrite(image, 0, bytes(512))
        self.fsck(REPAIRED, "-y", image)
        self.assertEqual(flags(image), 0)
        for scope in ("all", "directories", "none", "all"):
            run("buddyfs", "tune", "-L", scope, "--backups", scope, image)
            self.assertEqual(flags(image), 0 if scope == "none" else BACKUPS)
            self.assert_sound(image)
        run("buddyfs", "tune", "-L", "last", image)
        for start in (0, 8 * MIB - 4096):
            overwrite(image, start, bytes(512))
        self.assertEqual(self.codes(REPAIRED, "-y", image), {"super-lost"})
        self.assertEqual(programs.query("info", image)["label"], "last")

    def test_backups_that_do_not_fit_are_refused(self):
        self.tree.mkdir()
        for number in range(2000):
            (self.tree / f"{number:0200}").touch()
        (self.tree / "data").write_bytes(noise(MIB))
        image = self.make_image("-d", self.tree, "--backups", "none", "--free", "100k")
        result = run("buddyfs", "tune", "-L", "new", "--backups", "all", image, check=False)
        self.assert_refused(result, "No space")
        self.assertEqual((flags(image), programs.query("info", image)["label"]), (NAME_HINTS, ""))
        self.assert_sound(image)


if __name__ == "__main__":
    programs.main()
