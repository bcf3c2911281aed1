"""Paths do what pathlib's do on the same tree."""

import errno
import os
import random
import stat
from pathlib import Path

import package
import programs
from package import buddyfs, outcome

ODD = [b"\xff\xfe.jpg", "é 名.jpg".encode(), b"new\nline", b"[a]", b"*", b"back\\slash", b"n" * 255]
FILES = ["a.jpg", ".hidden", "train/1.jpg", "train/cat/2.jpg", "train/cat/old/3.JPG", "train/x.tar.gz"]
LINKS = {"to-file": "a.jpg", "to-dir": "train/cat", "dangling": "none", "loop": "loop"}
LINKS |= {"train/up": "..", "train/cat/sibling": "../1.jpg"}
PATTERNS = """* */ */* ** **/* **/*.jpg train/**/*.jpg **/cat/** **/**/*.jpg **/old *.JPG ?.jpg [ab].*
    [!a]* [[]a] to-dir/* to-dir/** train/../*.jpg none/* a.jpg a.jpg/ a.jpg/* dangling ./train//*
    train/*/ .* a** train/c*/..""".split()


def content(root):
    """All that is below a path of either kind."""
    found = {}
    for path in root.iterdir():
        status = path.lstat()
        if stat.S_ISDIR(status.st_mode):
            found[path.name] = status.st_mode, content(path)
        else:
            data = path.readlink().parts if path.is_symlink() else path.read_bytes()
            found[path.name] = status.st_mode, status.st_nlink, status.st_size, data
    return found


class SameTree(package.TestCase):
    def setUp(self):
        super().setUp()
        self.host = self.scratch / "tree"
        for name in FILES + [f"odd/{os.fsdecode(name)}" for name in ODD]:
            (self.host / name).parent.mkdir(parents=True, exist_ok=True)
            (self.host / name).write_bytes(os.fsencode(name))
        for name, target in LINKS.items():
            (self.host / name).symlink_to(target)
        (self.host / "empty").mkdir()
        self.make_image("-d", self.host, "16M")

    def names(self, root, paths):
        return sorted(str(path.relative_to(root)) for path in paths)

    def test_all_content(self):
        self.assertEqual(content(self.open().root), content(self.host))

    def test_glob(self):
        root = self.open().root
        self.assertRaises(ValueError, root.glob, "")
        self.assertRaises(NotImplementedError, root.glob, "/train")
        for pattern in PATTERNS:
            for method in ("glob", "rglob"):
                ours, theirs = (
                    outcome(lambda: self.names(top, getattr(top, method)(pattern)))
                    for top in (root, self.host)
                )
                self.assertEqual(ours, theirs, (method, pattern))

    def test_walk(self):
        root = self.open().root
        for top_down in (True, False):
            ours = [(str(top), sorted(dirs + files)) for top, dirs, files in root.walk(top_down)]
            theirs = [
                (top.removeprefix(str(self.host)) or "/", sorted(dirs + files))
                for top, dirs, files in os.walk(self.host, top_down)
            ]
            self.assertEqual(sorted(ours), sorted(theirs))
            self.assertEqual(ours[0 if top_down else -1][0], "/")
        seen = []
        for top, directories, _ in root.walk():
            seen.append(str(top))
            directories[:] = [name for name in directories if name == "train"]
        self.assertEqual(seen, ["/", "/train"])
        errors = []
        self.assertEqual(list((root / "none").walk(on_error=errors.append)), [])
        self.assertIsInstance(errors[0], FileNotFoundError)

    def test_questions(self):
        root = self.open().root
        names = [*FILES, *LINKS, "empty", "none", "none/x", "a.jpg/x", "loop/x", "n" * 256, "a\0b"]
        names += ["to-dir/..", "to-dir/../1.jpg", "train/up/train/up/to-file", "to-dir/sibling"]
        questions = "exists is_dir is_file is_symlink is_fifo read_bytes read_text".split()
        for name in names:
            ours, theirs = root / name, self.host / name
            for question in questions:
                answers = [outcome(getattr(path, question)) for path in (ours, theirs)]
                self.assertEqual(*answers, (name, question))
            for ask in (
                lambda path: (path.name, path.stem, path.suffix, path.suffixes),
                lambda path: (path.stat().st_mode, path.lstat().st_mtime_ns, path.stat().st_uid),
                lambda path: sorted(child.name for child in path.iterdir()),
                lambda path: str(path.readlink()),
                lambda path: path.match("cat/*.jpg"),
            ):
                self.assertEqual(outcome(ask, ours), outcome(ask, theirs), name)
            if "loop" not in name:
                for strict in (False, True):
                    resolved = [
                        outcome(lambda: str((top / name).resolve(strict).relative_to(top)))
                        for top in (root, self.host)
                    ]
                    self.assertEqual(*resolved, name)

    def test_random_changes(self):
        volume, dice = self.open("w"), random.Random(1)
        names = [*LINKS, "a.jpg", "train", "empty", "x", "y", "x/y", "x/y/z", "empty/x", "to-dir/x"]
        changes = [
            lambda path, other: path.mkdir(0o750),
            lambda path, other: path.mkdir(parents=True, exist_ok=True),
            lambda path, other: path.touch(0o640),
            lambda path, other: path.touch(exist_ok=False),
            lambda path, other: path.write_text(other.name),
            lambda path, other: path.unlink(),
            lambda path, other: path.unlink(missing_ok=True),
            lambda path, other: path.rmdir(),
            lambda path, other: path.rename(other).name,
            lambda path, other: path.symlink_to(other.name),
            lambda path, other: path.hardlink_to(other),
            lambda path, other: path.chmod(0o711),
            lambda path, other: path.samefile(other),
        ]
        for root in (volume.root, self.host):
            (root / "train/up").unlink()  # once moved, it would lead out of the host's tree
            (root / "train/cat/sibling").unlink()
        for step in range(4000):
            change, name, other = dice.choice(changes), dice.choice(names), dice.choice(names)
            ours, theirs = (outcome(change, top / name, top / other) for top in (volume.root, self.host))
            self.assertEqual(ours, theirs, (step, changes.index(change), name, other))
        self.assertEqual(content(volume.root), content(self.host))
        volume.close()
        self.assert_sound(self.image)


class Alone(package.TestCase):
    def setUp(self):
        super().setUp()
        self.fill({"dir/file": b"data"})

    def test_names_of_any_bytes_reach_the_image(self):
        with self.open("w") as volume:
            for name in ODD:
                (volume.root / name).write_bytes(name)
            found = {bytes(path) for path in volume.root.iterdir()}
            self.assertEqual(found, {b"/" + name for name in [*ODD, b"dir"]})
        for name in ODD:
            read = programs.run("buddyfs", "cat", self.image, os.fsdecode(b"/" + name), text=False)
            self.assertEqual(read.stdout, name)

    def test_a_path_never_reaches_the_host(self):
        root = self.open("w").root
        self.assertRaises(TypeError, open, root / "dir/file")
        (root / "absolute").symlink_to(self.image)
        (root / "above").symlink_to("../../dir")
        self.assertFalse((root / "absolute").exists())
        self.assertEqual((root / "above/file").resolve(), root / "dir/file")

    def test_parts_of_a_path(self):
        root = self.open().root
        path = root / "a//./b/" / Path("c.txt")
        self.assertEqual(path.parts, ("/", "a", "b", "c.txt"))
        self.assertEqual(path.parents, (root / "a/b", root / "a", root))
        self.assertEqual(str(path.with_suffix(".md").with_stem("d")), "/a/b/d.md")
        self.assertEqual((path / "/x", path / "", root.parent), (root / "x", path, root))
        self.assertEqual(sorted([root / "a.b", root / "a/b"]), [root / "a/b", root / "a.b"])
        self.assertNotEqual(root, self.open().root)

    def test_an_error_names_the_path(self):
        error = self.assert_fails(errno.ENOENT, (self.open().root / "dir/no/file").read_bytes)
        self.assertEqual((type(error), error.filename), (FileNotFoundError, "/dir/no/file"))

    def test_a_reader_changes_nothing(self):
        root = self.open().root
        file, new = root / "dir/file", root / "new"
        for change in (file.unlink, file.touch, new.touch, new.mkdir, lambda: file.open("r+")):
            self.assert_fails(errno.EROFS, change)
        file.parent.mkdir(exist_ok=True)

    def test_attributes(self):
        with self.open("w") as volume:
            path = volume.root / "dir/file"
            path.chown(7, 8)
            path.chown(-1, 9)
            path.utime(ns=(-1, 2**33 * 10**9 + 5))
            path.setxattr(b"user.\xff", b"\0value")
            path.setxattr("user.gone", b"")
            path.removexattr("user.gone")
            self.assert_fails(errno.EEXIST, path.setxattr, b"user.\xff", b"", os.XATTR_CREATE)
            self.assertRaises(ValueError, path.chown, 2**32, 0)
        path = self.open().root / "dir/file"
        found = path.stat()
        self.assertEqual((found.st_uid, found.st_gid), (7, 9))
        self.assertEqual((found.st_atime_ns, found.st_mtime_ns), (-1, 2**33 * 10**9 + 5))
        self.assertEqual({n: path.getxattr(n) for n in path.listxattr()}, {"user.\udcff": b"\0value"})
        self.assert_fails(errno.ENODATA, path.getxattr, "user.gone")

    def test_a_tree_deeper_than_the_stack(self):
        root = self.open("w").root
        deep = root / ("d/" * 400)
        deep.mkdir(parents=True)
        script = "sys.setrecursionlimit(100); print(len(list(buddyfs.open(sys.argv[1]).root.rglob('d'))))"
        root.volume.close()
        self.assertEqual(package.python(script, self.image).stdout, "400\n")

    def test_no_rename_between_volumes(self):
        buddyfs.format(self.scratch / "other.img", 4 << 20)
        other = self.open("w", image=self.scratch / "other.img")
        self.assert_fails(errno.EXDEV, (self.open("w").root / "dir").rename, other.root / "dir")


if __name__ == "__main__":
    programs.main()
