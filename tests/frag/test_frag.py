"""buddyfs frag on images, on BuddyFS mounts, and on another filesystem."""

import csv
import errno
import fcntl
import io
import json
import os
import shutil
import struct

import mounts
import programs
from building import member, tar_of
from content import noise
from programs import run
from reports import HOSTILE_NAME, age, frag, make_tree, path_of, read_extents

IOCTL_VOLUME, IOCTL_EXTENTS = 0x8220BF01, 0xC510BF02
IOCTL_SPANS, IOCTL_DEFRAG = 0xFE90BF03, 0xC040BF04


class Checks:
    def assert_maps_hold(self, image, report, content):
        self.assertCountEqual(map(path_of, report["file_list"]), content)
        for entry in report["file_list"]:
            if not entry["inline"]:
                self.assertEqual(read_extents(image, entry), content[path_of(entry)])


class Images(programs.TestCase, Checks):
    def test_maps_name_the_bytes_of_each_file(self):
        content = make_tree(self.scratch / "tree")
        for block_size in (512, 4096, 65536):
            image = self.make_image("-d", self.scratch / "tree", "-b", block_size, "-f")
            report = frag(image, "--files")
            self.assert_maps_hold(image, report, content)
            self.assertEqual((report["files"], report["inline_files"]), (4, 1))
            self.assertEqual((report["extents_per_file"], report["layout_score"]), (1, 1))
            sizes = [len(data) for data in content.values() if len(data) > 10]
            allocated = sum(size + -size % block_size for size in sizes)
            self.assertAlmostEqual(report["internal"], 1 - sum(sizes) / allocated)

    def test_holes_links_and_compression(self):
        tree = self.scratch / "tree"
        tree.mkdir()
        with open(tree / "sparse", "wb") as file:
            for offset in (0, 1 << 20):
                os.pwrite(file.fileno(), noise(8192, 1), offset)
        os.link(tree / "sparse", tree / "twin")
        (tree / "text").write_text("".join(f"{number}\n" for number in range(200_000)))
        sparse, text = frag(self.make_image("-d", tree, "-z", "zlib"), "--files")["file_list"]
        self.assertEqual([extent["logical"] for extent in sparse["extents"]], [0, 1 << 20])
        self.assertEqual((sparse["extent_count"], text["extent_count"]), (1, 1))
        self.assertTrue(text["compressed"])
        self.assertLess(text["extents"][0]["length"], text["size"] / 2)

    def test_figures_follow_from_the_maps(self):
        image = self.make_image("32M", "--scheme", "fibonacci")
        age("--workload", "streams", "--fill", "0.9", "--turns", "2", image)
        report = frag(image, "--files")
        maps = [entry["extents"] for entry in report["file_list"]]
        counts = [max(1, len(extents)) for extents in maps]
        self.assertGreater(max(counts), 1)
        self.assertAlmostEqual(report["extents_per_file"], sum(counts) / len(counts))
        self.assertAlmostEqual(report["contiguous_share"], counts.count(1) / len(counts))
        self.assertEqual(report["worst_files"][0]["extent_count"], max(counts))
        blocks = [
            block
            for extents in maps
            for extent in extents
            for block in range(extent["physical"], extent["physical"] + extent["length"], 4096)
        ]
        following = sum(after == before + 4096 for before, after in zip(blocks, blocks[1:]))
        self.assertAlmostEqual(report["layout_score"], following / (len(blocks) - 1))
        gaps = [abs(after - before - 4096) for before, after in zip(blocks, blocks[1:])]
        self.assertEqual(report["far_jumps"], sum(gap > 1 << 20 for gap in gaps))
        self.assertEqual(report["jumps"], len(gaps) - following)

        by_run = sum(row["blocks"] for row in report["free_by_run"])
        by_class = sum(
            row["blocks"] * (row["locally_free"] + row["globally_free"])
            for row in report["free_by_class"]
        )
        self.assertEqual((by_run * 4096, by_class * 4096), (report["free_bytes"],) * 2)

    def test_names_stay_text(self):
        make_tree(self.scratch / "tree")
        image = self.make_image("-d", self.scratch / "tree")
        text = run("buddyfs", "frag", "--files", image).stdout
        self.assertIn("\\x1b[31m\\n\\xff=: 9000 bytes, 1 extent\n", text)
        self.assertRegex(text, r"\n#{60}")
        rows = list(csv.DictReader(io.StringIO(run("buddyfs", "frag", "--csv", image).stdout)))
        self.assertCountEqual([row["size"] for row in rows], ["10", "5000", "9000", "3000000"])

    def test_empty_volume_at_an_offset(self):
        image = self.make_image("8M", "--offset", "1M")
        report = frag(image, "--offset", "1M", "--files")
        self.assertEqual((report["files"], report["extents_per_file"]), (0, None))
        self.assertEqual((report["total"], report["file_list"]), (0, []))

    def test_refusals(self):
        image = self.make_image("8M")
        other = self.scratch / "other"
        other.write_bytes(bytes(1 << 20))
        for arguments, word in (
            ([other], other),
            ([self.scratch / "none"], "none"),
            ([image, "--html", image], "also an input"),
            ([image, "--html", self.scratch / "no/page"], "no/page"),
            ([image, "--json", "--csv"], "choose one"),
        ):
            self.assert_refused(run("buddyfs", "frag", *arguments, check=False), word)
        self.assert_sound(image)


class Aging(programs.TestCase):
    def test_a_new_tree_is_as_good_as_its_copy_and_an_aged_one_is_not(self):
        trace, image = self.scratch / "trace", self.make_image("32M")
        lines = (
            f"mkdir {i}\ncreate {i}/a {i}k\ncreate {i}/b\nsymlink {i}/c 90\n" for i in range(150)
        )
        trace.write_text("".join(lines))
        age("--trace", trace, image)
        new = frag(image)
        self.assertAlmostEqual(new["fresh_metadata_reads"] / new["metadata_reads"], 1, delta=0.3)

        aged = age("--workload", "churn", "--size", "8M", "--turns", "2", image)
        self.assertGreater(aged["jumps"], 10 * aged["fresh_jumps"])
        self.assertGreater(aged["aging_ratio"], 1.5)
        run("buddyfs", "defrag", image)
        tidy = frag(image)
        self.assertEqual(tidy["fresh_jumps"], aged["fresh_jumps"])
        self.assertLess(tidy["aging_ratio"], 1.1)
        self.assertIsNone(frag(image, "--fresh", "none")["aging_ratio"])

    def test_shared_files_do_not_flatter(self):
        trace, image = self.scratch / "trace", self.make_image("32M", "--dedup")
        trace.write_text("create a 64k\n" + "".join(f"copy a {i}\n" for i in range(100)))
        age("--trace", trace, image)
        run("buddyfs", "defrag", image)
        report = frag(image)
        self.assertEqual((report["saved_bytes"], report["jumps"]), (100 << 16, 100))
        self.assertAlmostEqual(report["layout_score"], 1 - 100 / (101 * 16 - 1))


class Comparison(programs.TestCase):
    def setUp(self):
        super().setUp()
        self.image, self.saved = self.make_image("8M"), self.scratch / (HOSTILE_NAME + ".json")
        self.before = age("--workload", "churn", "--size", "2M", "--turns", "1", self.image)
        self.saved.write_text(json.dumps(self.before))
        self.after = age("--workload", "logs", "--size", "2M", "--turns", "1", self.image)

    def compare(self, *arguments, **more):
        return run("buddyfs", "frag", "--compare", *arguments, **more)

    def test_yesterday_beside_today(self):
        files = [str(report["files"]) for report in (self.before, self.after)]
        names, first, *_ = self.compare(self.saved, self.image).stdout.split("\n")
        self.assertEqual((first.split(), len(first)), (["files", *files], len(names)))
        rows = csv.DictReader(io.StringIO(self.compare(self.saved, self.image, "--csv").stdout))
        self.assertEqual([row["files"] for row in rows], files)
        page = self.compare(self.saved, self.image, "--html", "-").stdout
        self.assertNotIn("<script", page)
        self.assertRegex(page, rf"files</td><td[^>]*>{files[0]}</td><td[^>]*>{files[1]}</td>")

    def test_reports_as_they_are_saved(self):
        both = self.compare(self.saved, self.image, "--json").stdout
        rules = ("--scheme", "binary", "--coalesce", "eager")
        runs = age("-w", "logs", "-s", "2M", "--turns", "1", "--compare", *rules)
        older = {key: value for key, value in self.before.items() if "jumps" not in key}
        (self.scratch / "runs").write_text(json.dumps(runs), "utf-8-sig")
        (self.scratch / "older").write_text(json.dumps(older, indent=1), "utf-16", newline="\r\n")
        operands = ("-", self.scratch / "runs", self.scratch / "older")
        rows = list(csv.DictReader(io.StringIO(self.compare(*operands, "--csv", input=both).stdout)))
        self.assertEqual([row["name"] for row in rows[1:3]], [str(self.image), "binary eager exact"])
        jumps = [report["jumps"] for report in (self.before, self.after, *runs["runs"])]
        self.assertEqual([row["jumps"] for row in rows], [*map(str, jumps), ""])

    def test_refusals(self):
        other = self.scratch / "other"
        for content in (b"", b"files 3", b'{"files": 3', b'{"label": "x"}', bytes(9999)):
            other.write_bytes(content)
            self.assert_refused(self.compare(self.image, other, check=False), other, "neither")
        self.assert_refused(self.compare(self.image, "--files", check=False), "--files")
        self.assert_refused(self.compare(self.image, other, "--html", other, check=False), "input")
        self.assert_refused(self.compare(self.image, "--fresh", other, check=False), "directory")
        self.assert_refused(run("buddyfs", "frag", self.image, other, check=False), "--compare")


class Mounts(mounts.TestCase, Checks):
    def test_a_mount_reports_what_its_image_does(self):
        image = self.make_image("64M")
        with self.mount(image, "noatime") as mount:
            age("--workload", "churn", "--turns", "1", mount.path)
            with open(mount.path / "holes", "wb") as file:
                for piece in range(100):
                    os.pwrite(file.fileno(), b"x" * 4096, piece * 16384)
            mounted = frag(mount.path, "--files")
        self.assertEqual(len(mounted["file_list"][-1]["extents"]), 100)
        self.assertEqual(mounted, frag(image, "--files"))

    def test_metadata_reads_are_those_of_the_directory(self):
        names = [f"{folder}/{i}" for folder in ("a", "b", "c", "d") for i in range(500)]
        archive = self.scratch / "files.tar"
        archive.write_bytes(tar_of(*(member(name, data=noise(1000)) for name in names)))
        image = self.make_image("-t", archive)
        with self.mount(image, "ro") as mount:
            whole, part = (frag(top)["metadata_reads"] for top in (mount.path, mount.path / "b"))
        self.assertAlmostEqual(part / whole, 1 / 4, delta=0.05)
        # The files lie in the tree, whose nodes are mostly full.
        nodes = len(names) * 1000 / programs.query("info", image)["node_size"]
        self.assertTrue(nodes < whole < 1.5 * nodes, (nodes, whole))

    def test_a_tree_deeper_than_the_limit_on_descriptors(self):
        names = ("d/" * depth + "z" for depth in (0, 150, 300))
        archive = self.scratch / "deep.tar"
        archive.write_bytes(tar_of(*(member(name, data=noise(5000)) for name in names)))
        image = self.make_image("-t", archive)
        with self.mount(image, "ro") as mount:
            limited = ("--nofile=64", programs.program("buddyfs"))
            result = run("prlimit", *limited, "frag", "--json", "--files", mount.path)
        self.assertEqual(json.loads(result.stdout)["files"], 3)
        self.assertEqual(json.loads(result.stdout), frag(image, "--files"))

    def test_other_users_learn_only_of_files_that_they_can_open(self):
        programs.require_root()
        content = make_tree(self.scratch / "tree")
        (self.scratch / "tree/sub/odd").chmod(0o600)
        del content["/sub/odd"]
        image = self.make_image("-d", self.scratch / "tree", "--free", "8M")
        copy = shutil.copy(programs.program("buddyfs"), self.scratch)
        as_nobody = {"user": mounts.NOBODY, "group": mounts.NOBODY, "check": False}
        with self.mount(image, "allow_other") as mount:
            result = run(copy, "frag", "--json", "--files", mount.path, **as_nobody)
            self.assert_refused(result, "/sub/odd", "Permission denied")
            report = json.loads(result.stdout)
            self.assert_maps_hold(image, report, content)
            self.assertEqual((report["free_bytes"], report["external"]), (None, None))
            self.assert_refused(run(copy, "defrag", mount.path, **as_nobody), "root")

    def test_bad_ioctls_are_refused(self):
        def refusal(request, argument):
            with self.assertRaises(OSError) as caught:
                fcntl.ioctl(top, request, bytearray(argument.ljust(request >> 16 & 0x3FFF, b"\0")))
            return caught.exception.errno

        with self.mount(self.make_image("8M")) as mount:
            top = os.open(mount.path, os.O_RDONLY)
            try:
                reply = bytearray(544)
                fcntl.ioctl(top, IOCTL_VOLUME, reply)
                self.assertEqual(struct.unpack_from("QI", reply, 8), (2048, 4096))
                self.assertEqual(refusal(IOCTL_EXTENTS, b""), errno.EISDIR)
                self.assertEqual(refusal(IOCTL_SPANS, struct.pack("Q", 2**63)), errno.ESTALE)
                self.assertEqual(refusal(IOCTL_SPANS, struct.pack("QII", 0, 0, 1)), errno.EINVAL)
                self.assertEqual(refusal(IOCTL_DEFRAG, struct.pack("Q", 77)), errno.ESTALE)
                self.assertEqual(refusal(IOCTL_DEFRAG, bytes(63) + b"\1"), errno.EINVAL)
                self.assertEqual(refusal(0xC008BF02, b""), errno.ENOTTY)
            finally:
                os.close(top)


class OtherFilesystems(programs.TestCase, Checks):
    def mount_kernel(self, *arguments):
        programs.require_root()
        path = self.scratch / "mnt"
        path.mkdir()
        mounted = run("mount", *arguments, path, check=False).returncode == 0
        programs.require(mounted, "the right to mount")
        self.addCleanup(run, "umount", path)
        return path

    def test_ext4(self):
        programs.require_tools("mke2fs")
        image = self.scratch / "ext4.img"
        run("mke2fs", "-q", "-t", "ext4", "-b", "4096", image, "32M")
        top = self.mount_kernel("-o", "loop", image)
        content = make_tree(top / "tree")
        content["/holes"] = (b"x" * 4096 + bytes(4096)) * 300 + b"x"
        with open(top / "tree/holes", "wb") as file:
            for offset in range(0, len(content["/holes"]), 8192):
                os.pwrite(file.fileno(), content["/holes"][offset : offset + 4096], offset)
        run("sync", "-f", top)
        report = frag(top / "tree", "--files")
        self.assert_maps_hold(image, report, content)
        self.assertEqual(report["volume_bytes"], 32 << 20)
        # ext4 shows what it has set aside for small files, 2 MiB for each processor, as used.
        self.assertLessEqual(report["free_bytes"], os.statvfs(top).f_bfree * 4096)
        self.assertGreater(report["free_bytes"], 0)

        before = sorted(top.rglob("*"))
        beside_itself = frag(top / "tree", "--fresh", top)
        self.assertEqual(sorted(top.rglob("*")), before)
        (top / "filler").write_bytes(bytes(os.statvfs(top).f_bavail * 4096 - (1 << 20)))
        large = self.make_image("64M")
        age("--workload", "churn", "--turns", "1", large)
        self.assert_refused(run("buddyfs", "frag", large, "--fresh", top, check=False), "No space")
        self.assertEqual(sorted(top.rglob("*")), sorted([*before, top / "filler"]))
        self.assertGreater(beside_itself["fresh_layout_score"], 0.9)
        self.assertEqual((report["metadata_reads"], beside_itself["fresh_metadata_reads"]), (None,) * 2)
        self.assertIn("made on BuddyFS", run("buddyfs", "frag", top / "tree").stdout)

    def test_a_filesystem_without_fiemap(self):
        top = self.mount_kernel("-t", "tmpfs", "tmpfs")
        (top / HOSTILE_NAME).write_text("data")
        self.assert_refused(run("buddyfs", "frag", top, check=False), top, "FIEMAP")
        result = run("buddyfs", "frag", self.make_image("-d", top), "--fresh", top, check=False)
        self.assert_refused(result, top, "FIEMAP")
        self.assertEqual(os.listdir(top), [HOSTILE_NAME])
        report = age("--workload", "churn", "--size", "2M", "--turns", "1", top)
        self.assertGreaterEqual(report["written_bytes"], 2 << 20)
        self.assertNotIn("extents_per_file", report)


if __name__ == "__main__":
    programs.main()
