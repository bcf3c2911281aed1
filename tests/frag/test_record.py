"""The mount option record=FILE: a replay of its trace leaves what the programs left."""

import ctypes
import os
import random
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import mounts
import programs
from content import noise
from programs import SOURCE, run
from reports import HOSTILE_NAME, age, frag, make_tree

LIBC = ctypes.CDLL(None, use_errno=True)
AT_FDCWD, RENAME_EXCHANGE = -100, 2
KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE = 1, 2, 16


def describe(top):
    """Each path's kind, size and number of links. Special files count as empty files."""
    found = {}
    for path in top.rglob("*"):
        is_ = path.lstat()
        kind = "directory" if stat.S_ISDIR(is_.st_mode) else "link" if path.is_symlink() else "file"
        found[str(path.relative_to(top))] = (kind, is_.st_size, is_.st_nlink)
    return found


def change_content(chance, path, other):
    file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW)
    try:
        if chance.random() < 0.2:
            os.unlink(path)
        for _ in range(3):
            offset, size = chance.choice((0, 4096, 70001)), chance.choice((1, 4096, 30000))
            mode = chance.choice((0, KEEP_SIZE, KEEP_SIZE | PUNCH_HOLE, ZERO_RANGE))
            action = chance.randrange(6)
            if action < 2:
                os.pwrite(file, noise(size), offset if action else os.fstat(file).st_size)
            elif action == 2:
                os.ftruncate(file, offset)
            elif action == 3:
                LIBC.fallocate64(file, mode, ctypes.c_int64(offset), ctypes.c_int64(size))
            elif action == 4:
                with open(other, "ab"), open(other, "r+b") as copy:
                    os.copy_file_range(file, copy.fileno(), size, 0, offset)
            else:
                os.fsync(file)
    finally:
        os.close(file)


def meddle(top, seed, steps):
    """Does random things to a few names. Many fail, and must then leave nothing in the trace."""
    chance, names = random.Random(seed), ("a", "b", "c d", HOSTILE_NAME)
    for _ in range(steps):
        one, other = (top.joinpath(*chance.choices(names, k=chance.randint(1, 3))) for _ in "12")
        ends = (AT_FDCWD, bytes(one), AT_FDCWD, bytes(other))
        actions = (
            one.mkdir,
            one.mkdir,
            one.rmdir,
            one.unlink,
            lambda: one.rename(other),
            lambda: LIBC.renameat2(*ends, RENAME_EXCHANGE),
            lambda: os.link(one, other, follow_symlinks=False),
            lambda: one.symlink_to("/no/where"),
            lambda: change_content(chance, one, other),
            lambda: change_content(chance, one, other),
        )
        with suppress(OSError):
            chance.choice(actions)()


class Recording(mounts.TestCase):
    def setUp(self):
        super().setUp()
        self.trace = self.scratch / "day.trace"
        self.record = f"record={self.trace}"

    def replayed(self, size="32M"):
        image = self.make_image(size, "-f", name="replay")
        age("--trace", self.trace, image)
        with self.mount(image, "ro", "nospin", at="replayed") as mount:
            return describe(mount.path)

    def lines(self):
        return [line for line in self.trace.read_text().splitlines() if line[0] != "#"]

    def test_random_changes_by_several_threads(self):
        with self.mount(self.make_image("32M"), self.record, "nospin") as mount:
            with ThreadPoolExecutor(3) as pool:
                list(pool.map(lambda seed: meddle(mount.path, seed, 1200), range(3)))
            left = describe(mount.path)
        self.assertGreater(len(left), 10)
        self.assertEqual(self.replayed(), left)
        self.assertEqual(len({line.split()[0] for line in self.lines()} - {"sync"}), 14)

    def test_files_that_were_there_and_several_mounts(self):
        tree = self.scratch / "tree"
        make_tree(tree)
        os.link(tree / "sub/odd", tree / "twin")
        with open(tree / "sparse", "wb") as file:
            os.pwrite(file.fileno(), noise(5000), 1 << 20)
            file.truncate(1 << 22)
        image = self.make_image("32M", "-d", tree, "--erofs")
        for name in ("first", "second"):
            with self.mount(image, self.record, "nospin") as mount:
                (mount.path / "sub").rename(mount.path / name)
                with open(mount.path / name / "deep/large", "ab") as file:
                    file.write(b"more")
                (mount.path / name).rename(mount.path / "sub")
                left = describe(mount.path)
        self.assertEqual(self.replayed(), left)
        self.assertEqual(self.lines().count("remount"), 2)

        # A change that the trace has missed makes it start again, and the old one is kept.
        before = self.trace.read_text()
        run("buddyfs", "rm", image, "twin")
        with self.mount(image, self.record, "nospin") as mount:
            left = describe(mount.path)
        self.assertEqual(self.replayed(), left)
        self.assertEqual(self.trace.with_suffix(".trace.old").read_text(), before)

    def test_real_programs_as_an_ordinary_user(self):
        programs.require_tools("git")
        run("tar", "-C", SOURCE, "-cf", self.scratch / "source.tar", "src/frag", "docs")
        self.run_unprivileged(
            """export HOME=$PWD; mkdir mnt; mkbuddyfs -q disk.img 32M
            buddyfs run -o record=day.trace,nospin disk.img mnt sh -ec '
                cd mnt; tar xf ../source.tar; git init -q; git add .
                git -c user.name=test -c user.email=test@example.org commit -qm all
                sed -i s/a/bb/ src/frag/*.c; sync .; cp -r docs copy; rm -r docs/man
                git checkout -q .; git gc -q'"""
        )
        real, like = self.scratch / "disk.img", self.make_image("32M", name="like")
        replay = age("--trace", self.trace, like)
        self.assertAlmostEqual(replay["layout_score"], frag(real)["layout_score"], delta=0.02)
        with self.mount(real, "ro", "nospin") as mount:
            self.assertEqual(self.replayed(), describe(mount.path))

    def test_lines(self):
        with self.mount(self.make_image("8M"), self.record, "commit=3600", "nospin") as mount:
            with open(mount.path / "log", "wb", buffering=0) as log:
                for _ in range(100):
                    log.write(b"secret")
                os.fsync(log.fileno())
                os.unlink(log.name)
                log.write(b"secret")
        expected = ["remount", "create log 600", "fsync log", "delete log"]
        unnamed = ["create .buddyfs-unnamed-2 0", "write .buddyfs-unnamed-2 600 6"]
        self.assertEqual(self.lines(), [*expected, *unnamed, "delete .buddyfs-unnamed-2"])

    def test_a_timed_commit_is_in_the_trace_even_if_the_server_dies(self):
        mount = self.mount(self.make_image("8M"), self.record, "commit=0.05", "nospin")
        (mount.path / "folder").mkdir()
        mounts.wait_until(lambda: "sync" in self.lines(), "the commit is recorded")
        mount.discard()
        self.assertEqual(self.lines(), ["remount", "mkdir folder", "sync"])

    def test_names_are_replaced_if_asked(self):
        image = self.make_image("8M")
        for turn in range(2):
            with self.mount(image, self.record, "anonymize", "nospin") as mount:
                (mount.path / "secret").mkdir(exist_ok=True)
                (mount.path / "secret/secret").write_text("secret" * (turn + 1))
                (mount.path / f"secret{turn}").symlink_to("secret")
        self.assertNotIn("secret", self.trace.read_text())
        found = self.replayed()
        self.assertCountEqual([size for _, size, _ in found.values()], [1, 12, 6, 6])
        with self.mount(self.make_image("8M", name="other"), self.record, "anonymize") as mount:
            (mount.path / "secret").mkdir()
        self.assertEqual(self.replayed().keys() & found.keys(), set())

    def small_disk(self, size):
        programs.require_root()
        path = self.scratch / "small"
        path.mkdir()
        mounted = run("mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", path, check=False)
        programs.require(mounted.returncode == 0, "the right to mount")
        self.addCleanup(run, "umount", path)
        return path

    def assert_files_outlive_the_trace(self, image):
        names = [f"{number:0200}" for number in range(1500)]
        with self.mount(image, f"record={self.trace}", "nospin") as mount:
            for name in names:
                (mount.path / name).write_text(name)
            self.assertEqual(mount.log().count("recording has stopped"), 1)
        self.assert_sound(image)
        with self.mount(image, "ro", "nospin") as mount:
            self.assertEqual([(mount.path / name).read_text() for name in names], names)
        kept = self.replayed()
        self.assertTrue(0 < len(kept) < len(names))
        self.assertEqual(sorted(kept), names[: len(kept)])

    def test_a_full_disk_under_the_trace(self):
        self.trace = self.small_disk("100k") / "trace"
        self.assert_files_outlive_the_trace(self.make_image("8M"))

    def test_the_trace_leaves_room_for_an_image_beside_it(self):
        disk = self.small_disk(f"{8192 + 200}k")
        self.trace, image = disk / "trace", disk / "image"
        run("mkbuddyfs", "-q", image, "8M")
        self.assert_files_outlive_the_trace(image)

    def test_refusals(self):
        image, other = self.make_image("8M"), self.make_image("8M", name="other")
        notes, folder = self.scratch / "notes", self.mount_point("second")
        notes.write_text("mine")
        with self.mount(other, self.record, "nospin"):
            for options, word in (
                (f"record={notes}", "no recording"),
                (f"record={image}", "no recording"),
                (f"record={self.scratch}/no/trace", "No such file"),
                (self.record, "another mount"),
                ("record=", "needs a name"),
                ("anonymize", "record="),
            ):
                result = run("mount.buddyfs", "-o", options, image, folder, check=False)
                self.assert_refused(result, word)
        self.assertEqual(notes.read_text(), "mine")
        self.assert_sound(image)


if __name__ == "__main__":
    programs.main()
