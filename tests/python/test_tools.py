"""Building, checking and measuring give what the commands give."""

import contextlib
import errno
import io
import json
import os
import random
import stat
import tarfile

import package
import programs
from package import buddyfs, python
from programs import query, run

DATA = random.Random(1).randbytes(300_000)


class Case(package.TestCase):
    def setUp(self):
        super().setUp()
        self.tree = self.scratch / "tree"
        (self.tree / "dir").mkdir(parents=True)
        for name, data in {"dir/\udcff": DATA, "text": b"text" * 9999, "left.o": b"out"}.items():
            (self.tree / name).write_bytes(data)


class Building(Case):
    def test_the_same_bytes_as_mkbuddyfs(self):
        tar, table = self.scratch / "more.tar", self.scratch / "table"
        with tarfile.open(tar, "w") as archive:
            archive.add(self.tree / "text", "member")
        table.write_text("/null c 666 0 0 1 3\n")
        inputs = self.tree, buddyfs.Input(tar, at="below")
        for words, options in [
            ([], {}),
            (["--free=1M", "--erofs", "-D", table], dict(free=1 << 20, erofs=True, devtable=table)),
            (["-zzstd:3", "--no-dedup"], dict(compress="zstd:3", dedup=False)),
            (["-zzlib", "--backups=none", "-Lx"], dict(compress="zlib", backups="none", label="x")),
            (["--exclude=*.o", "--owner=7:8"], dict(exclude="*.o", owner=(7, 8))),
            (["-s4M", "-b512", "--scheme=f2"], dict(size=4 << 20, block_size=512, scheme="f2")),
        ]:
            theirs, environment = self.scratch / "theirs.img", os.environ | {"SOURCE_DATE_EPOCH": "9"}
            sources = ["-d", self.tree, "--at=below", "-t", tar]
            run("mkbuddyfs", "-qf", *words, *sources, theirs, env=environment)
            built = buddyfs.build(self.image, *inputs, epoch=9, force=True, **options)
            self.assertTrue(self.image.read_bytes() == theirs.read_bytes(), words)
            self.assertEqual(built, (theirs.stat().st_size, query("info", theirs)["inodes"]))

    def test_into_memory(self):
        memory = io.BytesIO()
        buddyfs.build(memory, self.tree, compress="zstd", jobs=2)
        self.assertTrue(buddyfs.check(memory, data=True, jobs=2).ok)
        self.assertEqual((self.open(image=memory).root / b"dir/\xff").read_bytes(), DATA)

    def test_a_failure_leaves_the_old_image(self):
        buddyfs.build(self.image, self.tree)
        before = self.image.read_bytes()
        self.assertRaises(FileExistsError, buddyfs.build, self.image, self.tree)
        again = lambda *inputs, **options: buddyfs.build(self.image, *inputs, force=True, **options)
        self.assert_fails(errno.ENOSPC, again, self.tree, size=256 << 10)
        self.assertIn("left.o", self.assert_fails(errno.EBADMSG, again, self.tree / "left.o").strerror)
        self.assertRaises(ZeroDivisionError, again, self.tree, progress=lambda *_: 1 / 0)
        self.assertTrue(self.image.read_bytes() == before)
        self.assertEqual(sorted(os.listdir(self.scratch)), ["test.img", "tree"])

    def test_a_shrink_can_be_cancelled_at_every_report(self):
        tasks, noise = [], random.Random(1).randbytes(300000)

        def report(task, done, total):
            tasks.append(task)
            if len(tasks) == last:
                raise InterruptedError

        buddyfs.build(self.image, size=8 << 20)
        with buddyfs.open(self.image, "w") as volume:
            for number in range(16):
                (volume.root / str(number)).write_bytes(noise)
                volume.commit()
            for number in range(12):
                (volume.root / str(number)).unlink()
        start, last = self.image.read_bytes(), 0
        while len(tasks) == last:
            tasks, last = [], last + 1
            self.image.write_bytes(start)
            with buddyfs.open(self.image, "w") as volume:
                with contextlib.suppress(InterruptedError):
                    volume.resize(progress=report)
                self.assertTrue((volume.root / "15").read_bytes() == noise)
                (volume.root / "15").unlink()
            self.assertEqual(self.image.stat().st_size < len(start), "Erasing" in tasks)
            self.assert_sound(self.image)
        self.assertEqual(set(tasks), {"Planning", "Moving", "Erasing"})

    def test_ctrl_c(self):
        """The signal is pending before the library first reports, since it waits for the pipe."""
        script = """
import os, signal, threading
def feed():
    with open(sys.argv[2], "wb") as pipe:
        signal.raise_signal(signal.SIGINT)
        pipe.write(open(sys.argv[3], "rb").read())
threading.Thread(target=feed).start()
try:
    buddyfs.build(sys.argv[1], sys.argv[2])
except KeyboardInterrupt:
    print(os.path.exists(sys.argv[1]))
"""
        pipe, tar = self.scratch / "pipe", self.scratch / "small.tar"
        os.mkfifo(pipe)
        run("tar", "-C", self.tree, "-cf", tar, "left.o")
        result = python(script, self.image, pipe, tar)
        self.assertEqual((result.stdout, result.stderr), ("False\n", ""))

    def test_reading_loads_only_the_small_library(self):
        buddyfs.build(self.image, self.tree)
        script = "list(buddyfs.open(sys.argv[1]).root.walk()); print(open('/proc/self/maps').read())"
        maps = python(script, self.image).stdout
        self.assertIn(f"{programs.BUILD}/src/fs/libbuddyfs.so", maps)
        self.assertNotRegex(maps, "libarchive|libbuddyfs-tools")


class Built(Case):
    def setUp(self):
        super().setUp()
        buddyfs.build(self.image, self.tree, size=4 << 20)

    def test_check_and_repair(self):
        self.assertEqual(buddyfs.check(self.image)[:2], ([], False))
        with self.open("w") as volume:
            volume.snapshot("v1")
            self.assert_fails(errno.EBUSY, buddyfs.check, self.image)
        damaged = self.image.read_bytes().replace(DATA[5000:5016], bytes(16))
        self.image.write_bytes(damaged)
        self.assertTrue(buddyfs.check(self.image))
        theirs = run("fsck.buddyfs", "-nf", "--data", "--json", self.image, check=False).stdout
        for repair in ("nothing", "lossless"):
            report = buddyfs.check(self.image, data=True, repair=repair)
            codes = [problem["code"] for problem in json.loads(theirs)["problems"]]
            self.assertEqual([problem.code for problem in report.problems], codes)
            self.assertFalse(report.ok)
            self.assertTrue(self.image.read_bytes() == damaged)
        problem = report.problems[0]
        self.assertEqual((problem.path, problem.loses), ("/dir/\udcff", True))
        self.assertIn(5000, problem.bytes)
        self.assertIn(("v1",), [problem.snapshots for problem in report.problems])
        self.assertTrue(buddyfs.check(self.image, data=True, repair="everything").repaired)
        self.assert_sound(self.image)

    def test_diff(self):
        other = self.scratch / "other.img"
        other.write_bytes(self.image.read_bytes())
        with self.open("w") as volume:
            volume.snapshot("v1")
            (volume.root / b"dir/\xff").rename("moved")
            (volume.root / "left.o").unlink()
            (volume.root / "text").chmod(0o600)
            (volume.root / "new").mkdir()
            beside_writer = buddyfs.diff(self.open(snapshot="v1"), volume)
        expected = [
            ("removed", "/left.o", None, stat.S_IFREG, ()),
            ("renamed", "/moved", "/dir/\udcff", stat.S_IFREG, ()),
            ("added", "/new", None, stat.S_IFDIR, ()),
            ("changed", "/text", None, stat.S_IFREG, ("mode",)),
        ]
        self.assertEqual([it for it in beside_writer if it.path not in ("/", "/dir")], expected)
        memory = io.BytesIO(self.image.read_bytes())
        old, new = self.open(image=memory, snapshot="v1"), self.open(image=memory)
        self.assertEqual(buddyfs.diff(old, new), beside_writer)
        self.assertEqual(buddyfs.diff(new, new), [])
        self.assertIn(("added", "/moved"), [it[:2] for it in buddyfs.diff(self.open(image=other), new)])

    def test_frag(self):
        theirs, ours = query("frag", self.image), self.open().frag()
        self.assertEqual((ours.files, ours.file_bytes), (3, len(DATA) + 4 * 9999 + 3))
        for key in set(ours._fields) - {"extents"}:
            self.assertAlmostEqual(getattr(ours, key), theirs[key], 3, key)


if __name__ == "__main__":
    programs.main()
