"""fsck.buddyfs as its users and fsck(8) meet it."""

import json
import os
import pty
import subprocess

import checking
import programs
import trees
from checking import FAILED, FAULTS_LEFT, REPAIRED, SOUND, USAGE, digest, overwrite
from content import MIB, noise
from programs import SOURCE, program, run

ROOT_ADDRESS = 320  # in the superblock


class Refusals(checking.TestCase):
    def assert_cannot_run(self, image, *words, options=()):
        before = digest(image) if image.is_file() else None
        for mode in ("-n", "-p", "-y"):
            result = self.fsck(FAILED, mode, *options, image)
            self.assert_refused(result, image, *words)
            self.assertEqual(result.stdout, "")
        self.assertEqual(digest(image) if image.is_file() else None, before)

    def test_what_is_no_volume(self):
        other = self.scratch / "other"
        self.assert_cannot_run(other, "No such file")
        self.assert_cannot_run(self.scratch)
        for content in (b"", b"short", noise(MIB, 1)):
            other.write_bytes(content)
            self.assert_cannot_run(other, "not a BuddyFS image")

    def test_a_vast_empty_file_is_refused_at_once(self):
        other = self.scratch / "other"
        other.touch()
        os.truncate(other, 4 << 40)
        self.assert_refused(self.fsck(FAILED, "-n", other), "not a BuddyFS image")

    def test_both_superblocks_of_a_volume_without_backups(self):
        image = self.unpack("sound/binary-4k")
        for position in (0, 4 * MIB - 4096):
            overwrite(image, position + 100, b"rot")
        self.assert_cannot_run(image, "both superblocks")

    def test_usage(self):
        image = self.make_image("2M")
        self.assert_refused(self.fsck(USAGE), "--help")
        for words in ([image], ["-n", "-y"], ["-x"], ["-p", "--reclaim"]):
            self.assert_refused(self.fsck(USAGE, *words, image), "--help")

    def test_another_filesystem_is_overwritten_only_on_request(self):
        programs.require_tools("mke2fs")
        image = self.make_image("16M")
        run("mke2fs", "-qF", "-E", "nodiscard", image, "4M")
        self.assert_cannot_run(image, "ext2", "--reclaim")
        self.assertIn("super-foreign", self.codes(FAULTS_LEFT, "-n", "--reclaim", image))
        self.fsck(REPAIRED, "-y", "--reclaim", image)
        self.assert_sound(image)


class Repairs(checking.TestCase):
    def extract(self, image, *options):
        run("buddyfs", "extract", *options, image, self.scratch / "out")
        return self.scratch / "out"

    def test_the_first_mebibyte_zeroed(self):
        source = self.scratch / "source"
        source.mkdir()
        for number in range(40):
            (source / str(number)).write_bytes(noise(100_000, number))
        image = self.make_image("-d", source, "--offset", "1M", "16M")
        os.truncate(image, 40 * MIB + 123)
        overwrite(image, MIB, bytes(MIB))
        problems = self.problems(REPAIRED, "-y", "--data", "--offset", "1M", image)
        self.assertEqual(problems[0]["code"], "super-primary")
        self.assert_sound(image, "--offset", "1M")
        lost = {problem["path"][1:] for problem in problems[1:]}
        self.assertIn(len(lost), range(9, 13))
        saved = self.extract(image, "--offset", "1M")
        for file in source.iterdir():
            same = file.read_bytes() == (saved / file.name).read_bytes()
            self.assertEqual(same, file.name not in lost)

    def test_a_lost_root_of_a_minimal_image_loses_nothing(self):
        image = self.make_image("-d", SOURCE / "src")
        root = int.from_bytes(image.read_bytes()[ROOT_ADDRESS : ROOT_ADDRESS + 8], "little")
        overwrite(image, root * 4096, bytes(4096))
        self.assertIn("node-lost", self.codes(REPAIRED, "-p", image))
        self.assert_sound(image)
        trees.assert_same(SOURCE / "src", self.extract(image), ignore=("owner",))

    def test_bad_data_is_named_with_its_path_and_bytes(self):
        name = b"odd \xff\n\x1b[31m"
        content = noise(3 * MIB, 2)
        folder = self.scratch / "source" / "folder"
        folder.mkdir(parents=True)
        (folder / os.fsdecode(name)).write_bytes(content)
        image = self.make_image("-d", folder.parent)
        overwrite(image, image.read_bytes().index(content[MIB - 10 : MIB + 10]), b"x" * 20)
        self.fsck(SOUND, "-n", image)
        (problem,) = self.problems(FAULTS_LEFT, "-n", "--data", image)
        self.assertEqual(bytes.fromhex(problem["path_hex"]), b"/folder/" + name)
        self.assertEqual((problem["offset"], problem["length"]), (MIB - 4096, 8192))
        line = self.fsck(REPAIRED, "-y", "--data", image).stdout.splitlines()[0]
        self.assertIn(r"/folder/odd \xff\n\x1b[31m: bytes 1044480 to 1052671", line)
        saved = (self.extract(image) / "folder" / os.fsdecode(name)).read_bytes()
        self.assertEqual(saved, content[: MIB - 4096] + bytes(8192) + content[MIB + 4096 :])

    def test_damage_all_over_is_listed_in_order(self):
        source = self.scratch / "source"
        source.mkdir()
        for number in range(30):
            (source / f"{number:02}").write_bytes(b"%07d\n" % number * (MIB // 8))
        image = self.make_image("-d", source)
        image.write_bytes(image.read_bytes().replace(b"1\n0000", b"1 0000"))
        found = self.problems(FAULTS_LEFT, "-n", "--data", image)
        self.assertEqual(
            [(problem["path"], problem["offset"], problem["length"]) for problem in found],
            [("/01", 0, MIB), ("/11", 0, MIB), ("/21", 0, MIB)],
        )

    def test_the_disconnected_go_to_lost_and_found(self):
        image = self.unpack("damaged/disconnected")
        (problem,) = self.problems(REPAIRED, "-p", image)
        deep = run("buddyfs", "cat", image, f"/lost+found/#{problem['inode']}/inner/deep")
        self.assertEqual(len(deep.stdout), 5000)

    def test_a_file_called_lost_and_found_is_left_alone(self):
        image = self.unpack("damaged/disconnected")
        run("buddyfs", "put", image, __file__, "/lost+found")
        self.fsck(REPAIRED, "-p", image)
        self.assertIn("#", run("buddyfs", "ls", image, "/lost+found.1").stdout)
        self.assertIn("left_alone", run("buddyfs", "cat", image, "/lost+found").stdout)

    def test_it_asks_on_a_terminal_and_only_checks_elsewhere(self):
        image = self.unpack("damaged/link-count")
        self.fsck(FAULTS_LEFT, image, input="y\n")
        for answer, status in ((b"\n", FAULTS_LEFT), (b"y\n", REPAIRED), (b"", SOUND)):
            ours, theirs = pty.openpty()
            self.addCleanup(os.close, ours)
            self.addCleanup(os.close, theirs)
            os.write(ours, answer)
            self.fsck(status, image, stdin=theirs, stdout=theirs)

    def test_fsck_drives_it(self):
        programs.require_tools("fsck")
        image = self.unpack("damaged/block-leaked")
        folder = os.path.dirname(program("fsck.buddyfs"))
        env = {**os.environ, "PATH": folder + os.pathsep + os.environ["PATH"]}
        for flag, status in (("-n", FAULTS_LEFT), ("-a", REPAIRED), ("-fy", SOUND)):
            result = run("fsck", "-T", "-t", "buddyfs", flag, image, env=env, check=False)
            self.assertEqual(result.returncode, status, result.stdout + result.stderr)

    def test_a_sound_image_gets_one_line_or_none(self):
        image = self.make_image("2M")
        self.assertRegex(self.fsck(SOUND, image).stdout, r"\A[^\n]*: sound, 1 inode, [^\n]*\n\Z")
        self.assertEqual(self.fsck(SOUND, "-q", image).stdout, "")
        report = json.loads(self.fsck(SOUND, "--json", image).stdout)
        self.assertEqual((report["sound"], report["problems"], report["blocks"]), (True, [], 512))
        with open("/dev/full", "w") as full:
            self.fsck(FAILED, image, stdout=full, stderr=subprocess.DEVNULL)


if __name__ == "__main__":
    programs.main()
