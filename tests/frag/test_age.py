"""buddyfs age: its workloads, traces and targets."""

import csv
import io
import os
import random

import programs
from programs import run
from reports import age, frag, path_of

WORKLOADS = ("churn", "logs", "streams", "mail", "build")
PROGRAMS = ("many-logs", "torrent", "segments", "backwards", "vm-disk", "databases", "clones")
TRACE = """\
# Every operation
mkdir /logs
create "logs/a ""b"" #1" 10k
append logs/day 1.5k
append ./logs//day "2 KiB"   # grows
write sparse 1M 4096
create cut 64k
truncate cut 5000
punch cut 1k 2k
create draft 9000
fsync draft
create final 1
rename draft final
create gone
delete gone
mkdir empty
delete empty
fallocate room 4k 60k
reserve room 0 1M
remount
copy final twin
copy final part 4k 1M
copy final moved 0 100 50
link part second
delete part
symlink pointer 30
rename pointer $'new\\x0aline'
sync
"""
SIZES = {
    '/logs/a "b" #1': 10240,
    "/logs/day": 3584,
    "/sparse": 1052672,
    "/cut": 5000,
    "/final": 9000,
    "/room": 65536,
    "/twin": 9000,
    "/second": 9000,
    "/moved": 150,
}


def sizes_in_image(image):
    return {path_of(entry): entry["size"] for entry in frag(image, "--files")["file_list"]}


def sizes_in_folder(top):
    files = (path for path in top.rglob("*") if path.is_file())
    return {f"/{path.relative_to(top)}": path.stat().st_size for path in files}


class Workloads(programs.TestCase):
    def test_each_keeps_its_fill_level_and_leaves_a_sound_image(self):
        for workload in WORKLOADS:
            with self.subTest(workload):
                image = self.make_image("16M", name=workload)
                report = age("--workload", workload, "--fill", "60%", "--turns", "1", image)
                self.assertAlmostEqual(report["written_bytes"] / (16 << 20), 1, delta=0.1)
                live = sum(size + -size % 4096 for size in sizes_in_image(image).values())
                self.assertAlmostEqual(live / (16 << 20), 0.55, delta=0.12)
                self.assertEqual(report["overflows"], 0)
                self.assertGreater(len(report["curve"]), 10)
                self.assertEqual(report["curve"][-1]["layout_score"], frag(image)["layout_score"])
                self.assert_sound(image)

    def test_the_patterns_of_programs_replay_alike_in_a_directory(self):
        for workload in PROGRAMS:
            with self.subTest(workload):
                image, folder = self.make_image("16M", name=workload), self.scratch / f"{workload}.d"
                folder.mkdir()
                options = ("--workload", workload, "--size", "16M", "--turns", "1.2")
                self.assertEqual(age(*options, image)["overflows"], 0)
                age(*options, folder)
                filled = {path: size for path, size in sizes_in_folder(folder).items() if size}
                self.assertEqual(sizes_in_image(image), filled)
                self.assertGreater(sum(sizes_in_image(image).values()), 4 << 20)
                self.assert_sound(image)

    def test_the_seed_decides_everything(self):
        options = ("--workload", "churn", "--size", "8M")
        self.assertEqual(age(*options), age(*options))
        self.assertNotEqual(age(*options)["curve"], age(*options, "--seed", "2")["curve"])

    def test_a_recording_replays_alike_on_every_target(self):
        trace, folder = self.scratch / "trace", self.scratch / "folder"
        live = age("--workload", "mail", "--size", "4M", "--turns", "2", "--record", trace)
        replayed = age("--trace", trace, "--size", "4M")
        for key in ("operations", "layout_score", "splits", "free_by_class"):
            self.assertEqual(live[key], replayed[key])
        image = self.make_image("4M")
        folder.mkdir()
        age("--trace", trace, image)
        age("--trace", trace, folder)
        self.assertEqual(sizes_in_image(image), sizes_in_folder(folder))

    def test_sizes_come_from_the_tree(self):
        tree = self.scratch / "tree"
        tree.mkdir()
        for size in (0, 3000, 70000):
            (tree / str(size)).write_bytes(b"x" * size)
        for source in (tree, self.make_image("-d", tree, name="source")):
            image = self.make_image("8M", "-f")
            age("--workload", "sizes", "--sizes-from", source, "--turns", "1", image)
            self.assertEqual(set(sizes_in_image(image).values()), {3000, 70000})

    def test_a_full_volume_is_made_room_on(self):
        report = age("--workload", "churn", "--size", "4M", "--fill", "1", "--fit", "round")
        self.assertGreater(report["overflows"], 0)
        self.assertGreaterEqual(report["written_bytes"], 16 << 20)

    def test_compression(self):
        image = self.make_image("16M")
        options = ("--workload", "churn", "--size", "8M", "--turns", "1", "-z", "zlib:1")
        for report in (age(*options), age(*options, image)):
            taken = report["volume_bytes"] - report["free_bytes"]
            self.assertAlmostEqual(taken / report["file_bytes"], 0.55, delta=0.2)
            self.assertEqual(report["compress"], "zlib:1")
        self.assert_sound(image)

    def test_copies_share_blocks_only_with_dedup(self):
        image = self.make_image("16M")
        options = ("--workload", "clones", "--size", "16M", "--turns", "0.5")
        self.assertEqual(age(*options)["saved_bytes"], 0)
        # So many changes leave little shared, but the copies of the changed parts join up.
        self.assertLess(age(*options, "--dedup", image)["extents_per_file"], 3)
        trace = self.scratch / "trace"
        trace.write_text("create a 4M\ncopy a b\nsync\nwrite a 1M 4k\n")
        report = age("--trace", trace, "--size", "16M", "--dedup")
        self.assertEqual(report["saved_bytes"], (4 << 20) - (512 << 10))
        self.assert_sound(image)

    def test_compare(self):
        options = ("--workload", "churn", "--size", "4M", "--turns", "1.5")
        runs = age(*options, "--compare")["runs"]
        by_rules = {(row["scheme"], row["coalesce"][:5], row["fit"]): row for row in runs}
        self.assertEqual(len(by_rules), 5 * 3 * 3)
        exact, rounded = (by_rules["binary", "eager", fit] for fit in ("exact", "round"))
        self.assertGreater(rounded["internal"], 2 * exact["internal"])
        self.assertGreater(rounded["internal"], by_rules["weighted", "eager", "round"]["internal"])

        rules = ("--scheme", "binary", "--coalesce", "eager", "--fit", "round")
        alone = age(*options, *rules)
        for key in ("splits", "merges", "allocator_blocks_written"):
            self.assertGreater(alone[key], 0)
            self.assertEqual(alone[key], rounded[key])
        both_fits = (*rules, "--fit", "exact", "--compare")
        text = run("buddyfs", "age", *options, *both_fits, "--csv").stdout
        rows = list(csv.DictReader(io.StringIO(text)))
        self.assertEqual([int(row["splits"]) for row in rows], [rounded["splits"], exact["splits"]])

    def test_refusals(self):
        image = self.make_image("8M")
        for arguments, word in (
            ([], "--workload"),
            (["-w", "chrun"], "churn"),
            (["-w", "sizes"], "--sizes-from"),
            (["-w", "logs", "--size", "1k"], "1M"),
            (["-w", "logs", "--fill", "0"], "0.01"),
            (["-w", "logs", "--fit", "pieces=0"], "pieces=T"),
            (["-w", "logs", "--block-size", "1000"], "power of two"),
            (["-w", "logs", "--fit", "round", "--fit", "exact"], "--compare"),
            (["-w", "logs", "--compare", image], "in memory"),
            (["-w", "logs", "--size", "1G", image], "--size"),
            (["-w", "logs", "--record", image, image], "also an input"),
            (["-w", "logs", self.scratch / "none"], "none"),
            (["-w", "logs", "--dedup", self.scratch], "--dedup"),
            (["-w", "logs", "-z", "lzw"], "zlib"),
            (["-w", "logs", "--step", "3"], "--workload git"),
            (["-w", "git"], "--repo"),
            (["-w", "git", "--repo", self.scratch / "none", image], "cannot read its history"),
        ):
            with self.subTest(arguments):
                self.assert_refused(run("buddyfs", "age", *arguments, check=False), word)
        self.assertEqual(frag(image)["files"], 0)


class History(programs.TestCase):
    def commit(self, **changes):
        """Takes a size for a file, a string for a symbolic link, and None to remove."""
        for name, what in changes.items():
            path = self.repository / name.replace("_", "/")
            run("rm", "-rf", path)
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(what, str):
                path.symlink_to(what)
            elif what is not None:
                path.write_bytes(self.noise.randbytes(what))
        author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        run("git", "-C", self.repository, "add", "-A")
        run("git", "-C", self.repository, *author, "commit", "-qm", "change")

    def setUp(self):
        super().setUp()
        programs.require_tools("git")
        self.repository, self.noise = self.scratch / "repository", random.Random(1)
        run("git", "init", "-q", self.repository)
        self.commit(a=10, same=5000, d_e_f=7000, **{"d.c": 3})
        self.commit(a=10, link="a")
        self.commit(d=20)
        self.commit(a=None, link=4, **{'odd "\n': 6})
        self.commit(a_b=9000)

    def recorded(self, *options):
        arguments = ("-w", "git", "--repo", self.repository, "-s", "4M", "--record", "-")
        return run("buddyfs", "age", *arguments, *options).stdout.split("sync\n")[:-1]

    def test_the_last_checkout_is_the_working_tree(self):
        image = self.make_image("4M")
        report = age("--workload", "git", "--repo", self.repository, image)
        self.assertEqual((report["checkouts"], report["step"]), (5, 1))
        run("rm", "-rf", self.repository / ".git")
        self.assertEqual(sizes_in_image(image), sizes_in_folder(self.repository))

    def test_only_what_changed_is_written(self):
        _, second, third, *_ = self.recorded()
        self.assertEqual(second, "delete a\ncreate a 10\nsymlink link 1\n")
        self.assertEqual(third, "delete d/e/f\ndelete d/e\ndelete d\ncreate d 20\n")

    def test_checkouts_end_at_the_head(self):
        self.assertEqual(self.recorded("--checkouts", "2", "--step", "1")[1], self.recorded()[4])
        self.assertIn("create d/e/f", self.recorded("--checkouts", "2")[0])
        self.assertEqual(len(self.recorded("--step", "3")), 2)


class Traces(programs.TestCase):
    def write_trace(self, content):
        path = self.scratch / "test.trace"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def test_every_operation_as_people_save_it(self):
        windows = TRACE.replace("\n", "\r\n")
        for content in (TRACE, windows.encode("utf-8-sig"), windows.encode("utf-16")):
            image = self.make_image("8M", "-f")
            self.assertEqual(age("--trace", self.write_trace(content), image)["operations"], 27)
            self.assertEqual(sizes_in_image(image), SIZES)

    def test_a_punched_hole_takes_no_space(self):
        trace = self.write_trace("create a 1M\nsync\npunch a 256k 512k\npunch a 2M 0\n")
        image, folder = self.make_image("8M"), self.scratch / "folder"
        folder.mkdir()
        for target in (image, folder):
            age("--trace", trace, target)
        extents = frag(image, "--files")["file_list"][0]["extents"]
        quarters = [(0, 256 << 10), (768 << 10, 256 << 10)]
        self.assertEqual([(extent["logical"], extent["length"]) for extent in extents], quarters)
        self.assertEqual((folder / "a").read_bytes()[256 << 10 : 768 << 10], bytes(512 << 10))

    def test_any_name_survives_a_recording(self):
        pieces = [bytes([byte]) for byte in range(1, 256) if byte != ord("/")]
        pieces += [text.encode() for text in ("\ufeff", "\xa0", "é", "$'", "#NV", "#REF!")]
        chance, hard = random.Random(1), b" \t\"'#,;|\\$x\r"
        mixed = pieces[-6:] + [bytes([byte]) for byte in hard]
        names = {*pieces, *(b"".join(chance.choices(mixed, k=3)) for _ in range(400))} - {b"."}
        escaped = ("".join(f"\\x{byte:02x}" for byte in name) for name in sorted(names))
        first = self.write_trace("".join(f"create $'{name}' 1\n" for name in escaped))
        second, image = self.scratch / "second", self.make_image("8M")
        age("--trace", first, "--size", "8M", "--record", second)
        age("--trace", second, image)
        self.assertEqual({os.fsencode(path[1:]) for path in sizes_in_image(image)}, names)

    def test_a_path_longer_than_the_kernel_takes(self):
        paths = ["/".join(["n" * 250] * depth) for depth in range(1, 36)]
        lines = [f"mkdir {path}" for path in paths]
        lines += [f"create {paths[-1]}/a 7", f"rename {paths[-1]}/a b"]
        lines += [f"delete {path}" for path in reversed(paths)]
        folder = self.scratch / "folder"
        folder.mkdir()
        age("--trace", self.write_trace("\n".join(lines)), folder)
        self.assertEqual(sizes_in_folder(folder), {"/b": 7})

    def test_measuring_adds_no_commit_to_a_recording(self):
        writes = "".join(f"create {i} 64k\n" + "fsync 0\n" * (i == 20) for i in range(40))
        plain, recorded = (
            age("--trace", self.write_trace(start + writes), "--size", "8M")["curve"]
            for start in ("", "remount\n")
        )
        self.assertGreater(len(plain), 10)
        self.assertEqual([point["files"] for point in recorded], [21, 40])

    def test_counters_go_on_after_a_remount(self):
        before, after = (
            age("--trace", self.write_trace("create a 100k\nsync\n" + more), "--size", "8M")
            for more in ("", "remount\n")
        )
        self.assertGreater(before["splits"], 0)
        self.assertEqual(after["splits"], before["splits"])

    def test_rows_of_a_spreadsheet(self):
        image = self.make_image("8M")
        age("--trace", self.write_trace("Create,a b,2 KiB,\nappend;c;3000;\ncreate d,e 7\n"), image)
        self.assertEqual(sizes_in_image(image), {"/a b": 2048, "/c": 3000, "/d,e": 7})

    def test_headings(self):
        for content in (
            "op path offset size\ncreate a 2k\nwrite b 1k 2k\n",
            "sep=;\nA day\n;;\nOperation;File;Size\ncreate;a;2k\nwrite b 1k 2k\n",
            "op,path,arg1,arg2\ncreate,a,2048,\nwrite,b,1024,2048\n",
            ",time,op,path,size (KiB),offset\n0,17,create,a,2.0,\n1,18,write,b,2,1024\n",
            "\tpath\top\toffset\tsize\n0\ta\tcreate\t\t2048\n1\tb\twrite\t1024\t2048\n",
        ):
            with self.subTest(content):
                image = self.make_image("8M", "-f")
                report = age("--trace", self.write_trace(content), image)
                self.assertEqual(sizes_in_image(image), {"/a": 2048, "/b": 3072})
                self.assertEqual(report["operations"], 2)

    def test_what_only_looks_like_headings(self):
        for content, *words in (
            ("creat a 1\ncreate b 1\n", "line 1:", "creat"),
            ("op path size offset\nwrite a 1 2\n", "line 1:", "another order"),
            ("op,path,size\ncreate,a,1,024\n", "line 2:", "too many cells"),
            ("op,path,to,offset,size,new offset\ncopy,a,b,,100,50\n", "line 2:", "new offset needs"),
        ):
            trace = self.write_trace(content)
            result = run("buddyfs", "age", "--trace", trace, "--size", "4M", check=False)
            self.assert_refused(result, *words)

    def test_files_that_were_there_are_left_alone(self):
        folder, trace = self.scratch / "folder", self.write_trace(TRACE)
        folder.mkdir()
        (folder / "final").write_text("mine")
        image = self.make_image("-d", folder, "--free", "4M")
        expected = {"/final": 4} | {"/aged.1" + path: size for path, size in SIZES.items()}
        for target in (folder, image):
            self.assertIn("aged.1", run("buddyfs", "age", "--trace", trace, target).stdout)
        self.assertEqual(sizes_in_folder(folder), expected)
        self.assertEqual(sizes_in_image(image), expected)

    def test_a_bad_line_is_named_before_anything_is_done(self):
        folder = self.scratch / "folder"
        folder.mkdir()
        for line, word in (
            ("creat a 1", "creat"),
            ("append a", "append PATH SIZE"),
            ("create a b c d e", "quotes"),
            ("append a -5", "not a size"),
            ("append a 99999999999999999999", "too large"),
            ("create ../a 1", ".."),
            ("create,a,#DIV/0!", "'#DIV/0!' is not a size"),
            ("create a #N/A", "'#N/A' is not a size"),
            ("create;#REF!;1", "not a path"),
            ("#NAME?,a,1", "unknown operation"),
            ("delete /", "names nothing"),
            ("mkdir " + "n" * 256, "255"),
            ('mkdir "a', "quote"),
            ("mkdir $'a\\x00'", "xNN"),
            ("mkdir $'a", "xNN"),
            ("mkdir $'\\x2e\\x2e/a'", ".."),
            ("copy a b 1", "copy PATH NEW_PATH"),
            ("symlink a 0", "4095"),
        ):
            trace = self.write_trace(f"create first 1\n\n# comment\n{line}\n")
            result = run("buddyfs", "age", "--trace", trace, folder, check=False)
            self.assert_refused(result, trace, "line 4:", word)
        self.assertEqual(list(folder.iterdir()), [])

    def test_an_operation_that_fails_is_named(self):
        for line, word in (
            ("delete none", "No such file"),
            ("create a/b 1", "Not a directory"),
            ("append a 1G", "no space"),
        ):
            trace = self.write_trace(f"create a 1\n{line}\n")
            result = run("buddyfs", "age", "--trace", trace, "--size", "4M", check=False)
            self.assert_refused(result, trace, "line 2:", word)


if __name__ == "__main__":
    programs.main()
