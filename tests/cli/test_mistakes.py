"""Slips and habits from other tools: each is understood, or refused with the way out."""

import os
import signal
import subprocess

import programs
from content import MIB, noise
from programs import query, run


class Case(programs.TestCase):
    def setUp(self):
        super().setUp()
        (self.scratch / "src/sub").mkdir(parents=True)
        (self.scratch / "src/file").write_bytes(noise(1536))
        self.image = self.make_image("-d", self.scratch / "src", "4M")

    def typed(self, line, **options):
        return run(*line.split(), cwd=self.scratch, **options)

    def assert_told(self, line, *words):
        self.assert_refused(self.typed(line, check=False), *words)


class Partitions(Case):
    def setUp(self):
        super().setUp()
        programs.require_tools("/sbin/sfdisk")
        self.card = self.scratch / "card"
        self.card.write_bytes(bytes(12 * MIB))
        run("/sbin/sfdisk", "-q", self.card, input="start=1M, size=4M\nstart=5M, size=7M\n")

    def test_a_volume_fills_its_partition_and_stays_inside(self):
        self.typed("mkbuddyfs --offset 5M card")
        self.typed("mkbuddyfs --offset 1M card")
        self.assertEqual(query("info", "--offset=1M", self.card)["volume_bytes"], 4 * MIB)
        before = self.card.read_bytes()
        for line in (
            "mkbuddyfs -f --offset 1M card 5M",
            "mkbuddyfs -f --offset 1M -d src --free 4M card",
            "buddyfs resize -f --offset 1M card +1M",
        ):
            self.assert_told(line, "partition 1 has room for 4 MiB")
        self.assertTrue(self.card.read_bytes() == before)

    def test_shrinking_the_last_partition_keeps_the_disk_whole(self):
        self.typed("mkbuddyfs --offset 5M card")
        self.typed("buddyfs resize --offset 5M card min")
        self.assertEqual(self.card.stat().st_size, 12 * MIB)
        self.typed("buddyfs resize --offset 5M card 7M")
        self.assert_sound(self.card, "--offset=5M")

    def test_the_offset_is_told(self):
        self.assert_told("buddyfs ls card", "it holds a dos partition table")
        self.typed("mkbuddyfs --offset 5M card")
        for line in ("buddyfs ls card", "buddyfs frag --offset 10240 card"):
            self.assert_told(line, "partition 2", f"--offset {5 * MIB}")

    def test_no_output_replaces_a_disk(self):
        before = self.card.read_bytes()
        for line in ("buddyfs export test.img card", "buddyfs frag test.img --html card"):
            self.assert_told(line, "partition table", "another file")
        self.assertTrue(self.card.read_bytes() == before)


class Losses(Case):
    def test_extract_spares_its_image(self):
        for source in ("src/file", "src"):
            self.typed(f"buddyfs put test.img {source} /test.img")
            before = self.image.read_bytes()
            self.assert_told("buddyfs extract test.img .", "the image itself")
            self.assertTrue(self.image.read_bytes() == before)
            self.assertEqual((self.scratch / "file").read_bytes(), noise(1536))
            self.typed("buddyfs rm -r test.img /test.img")

    def test_an_image_does_not_replace_its_archive(self):
        self.typed("buddyfs export test.img files.tar")
        before = (self.scratch / "files.tar").read_bytes()
        self.assert_told("mkbuddyfs -f -t files.tar files.tar", "also an input")
        with open(self.scratch / "files.tar", "rb") as archive:
            result = self.typed("mkbuddyfs -f -t - files.tar", stdin=archive, check=False)
        self.assert_refused(result, "also an input")
        self.assertTrue((self.scratch / "files.tar").read_bytes() == before)

    def test_an_interrupted_extract_leaves_no_temporary_file(self):
        (self.scratch / "src/large").write_bytes(b"x" * 128 * MIB)
        image = self.make_image("-d", self.scratch / "src", "-z", "zlib:1", name="large.img")
        for attempt in range(20):  # until the signal meets it in the middle of the file
            out = self.scratch / f"out{attempt}"
            command = [programs.program("buddyfs"), "extract", image, out, "large"]
            with subprocess.Popen(command) as process:
                while process.poll() is None and not (out.exists() and os.listdir(out)):
                    pass
                process.terminate()
            if not (out / "large").exists():
                break
        self.assertEqual((process.returncode, os.listdir(out)), (-signal.SIGTERM, []))


class Habits(Case):
    def test_errors_show_the_way_out(self):
        (self.scratch / "empty").touch()
        (self.scratch / "test.img.gz").write_bytes(noise(MIB))
        for line, words in (
            ("mkbuddyfs src new.img", "name a tree with -d"),
            ("mkbuddyfs 10M new.img", "name the image first"),
            ("mkbuddyfs new.img 2 GB", "needs quotes"),
            ("mkbuddyfs new.img 64k", "k\n"),
            ("mkbuddyfs -d src src", "is a directory; give an image file"),
            ("buddyfs resize src +1M", "is a directory, but not on a BuddyFS mount"),
            ("buddyfs ls empty", "it is empty"),
            ("buddyfs ls test.img.gz", "unpack it"),
            ("buddyfs ls --offset 1M test.img", "it starts with a BuddyFS filesystem"),
            ("buddyfs ls --offset 1G test.img", "only 4 MiB long"),
            ("buddyfs export test.img files.zip", ".tar.gz"),
            ("buddyfs put test.img src/file /new/", "mkdir -p"),
            ("buddyfs put test.img src/file /new/file", "mkdir -p"),
            ("buddyfs put test.img none no/where", "none: cannot read"),
            ("buddyfs mkdir test.img new/inner", "add -p"),
        ):
            with self.subTest(line):
                self.assert_told(line, words)

    def test_flags_of_other_tools(self):
        self.typed("mkbuddyfs -F --owner root:root test.img 4M")
        self.typed("buddyfs put -ra test.img src /")
        self.typed("fsck.buddyfs -nv -C0 test.img")
        self.assertEqual(self.typed("buddyfs ls -1 test.img src").stdout, "file\nsub\n")
        self.assertEqual(self.typed("buddyfs ls -d test.img src").stdout, "src\n")
        self.assertIn(" 1.5 KiB ", self.typed("buddyfs ls -lh test.img src/file").stdout)
        self.assertEqual(query("stat", self.image, "/")["uid"], 0)


if __name__ == "__main__":
    programs.main()
