"""What the tests of mkbuddyfs and of the editing verbs share."""

import io
import os
import stat
import tarfile

import programs
import trees
from content import KIB, MIB, noise, prose
from programs import query, run

EPOCH = 1_700_000_000
IS_ROOT = os.geteuid() == 0
CAPABILITY = bytes.fromhex("0100000200200000000000000000000000000000")  # cap_net_raw=ep
ODD_NAMES = (b"latin-\xe9", "nfc-\u00e9".encode(), "nfd-e\u0301".encode(), b"new\nline", b"-a b\\")


def environment(**variables):
    return {**os.environ, **{name: str(value) for name, value in variables.items()}}


def write_sparse(path, size, pieces):
    with open(path, "wb") as file:
        file.truncate(size)
        for offset, data in pieces.items():
            file.seek(offset)
            file.write(data)


def make_plain_tree(root):
    """What even the oldest archive formats can hold."""
    (root / "dir/sub").mkdir(parents=True)
    (root / "dir/empty").touch()
    for size in (1, 1968, 1969, 4096, 4097, 131073, 524289):
        (root / f"dir/sub/{size}").write_bytes(noise(size, size))
    (root / "text").write_bytes(prose(300 * KIB))
    (root / "text").chmod(0o4751)
    for name in ("dir/second", "third"):
        os.link(root / "dir/sub/4097", root / name)
    os.link(root / "dir/empty", root / "empty-too")
    os.symlink("dir/sub", root / "relative")
    os.symlink("/nowhere/at/all", root / "absolute")
    for name in ODD_NAMES:
        (root / os.fsdecode(name)).write_bytes(name)
    (root / "dir").chmod(0o2750)
    return root


def make_rich_tree(root):
    """A bit of everything that Linux can keep, as far as this user can make it."""
    make_plain_tree(root)
    for name in ODD_NAMES:
        folder = root / ("long" * 50) / os.fsdecode(name * 12)
        folder.mkdir(parents=True)
        os.symlink(name * 200, folder / "link")
    os.link(root / "text", root / ("long" * 50) / ("n" * 255))
    os.mkfifo(root / "fifo")
    write_sparse(root / "sparse", 5 * MIB + 1, {MIB + 5: b"a", 3 * MIB: noise(9000)})
    write_sparse(root / "sparse-end", 2 * MIB, {2 * MIB - 1: b"z"})
    write_sparse(root / "hole", MIB, {})
    if IS_ROOT:
        os.mknod(root / "char", stat.S_IFCHR | 0o620, os.makedev(4095, 1048575))
        os.mknod(root / "block", stat.S_IFBLK | 0o660, os.makedev(8, 1))
        os.chown(root / "dir/sub/1", 4_000_000_000, 70_000)
        os.lchown(root / "relative", 12, 34)
        os.setxattr(root / "dir/sub/1", "security.capability", CAPABILITY)
        os.setxattr(root / "relative", "trusted.on-a-link", b"1", follow_symlinks=False)
    for name, value in {"binary": b"\0\n=\xff", "empty": b"", "a=b%20 é": noise(3000)}.items():
        os.setxattr(root / "dir/sub/4096", f"user.{name}", value)
    run("setfacl", "-m", "u:54321:rw,g:daemon:r,g::-", root / "dir/sub/1968")
    run("setfacl", "-m", "u:54321:rx,d:u:54322:rwx", root / "dir/sub")
    for name, time in {"1": -1_500_000_000, "1968": -500_000_000, "1969": 9 * 10**18 + 1}.items():
        os.utime(root / "dir/sub" / name, ns=(time, time))
    return root


def member(name, kind=tarfile.REGTYPE, data=b"", **fields):
    info = tarfile.TarInfo(name)
    info.type, info.size, info.mtime = kind, len(data), 1_000_000
    info.mode = 0o755 if kind == tarfile.DIRTYPE else 0o644
    info.uid, info.gid = os.geteuid(), os.getegid()
    for field, value in fields.items():
        setattr(info, field, value)
    return info, data


def folder(name, **fields):
    return member(name, tarfile.DIRTYPE, **fields)


def symlink(name, target):
    return member(name, tarfile.SYMTYPE, linkname=target)


def hard_link(name, target):
    return member(name, tarfile.LNKTYPE, linkname=target)


def tar_of(*members, **options):
    output = io.BytesIO()
    with tarfile.open(fileobj=output, mode="w", **options) as archive:
        for info, data in members:
            archive.addfile(info, io.BytesIO(data))
    return output.getvalue()


class TestCase(programs.TestCase):
    def setUp(self):
        super().setUp()
        os.environ.pop("SOURCE_DATE_EPOCH", None)
        os.umask(0o022)
        self._serial = 0

    def fresh(self, stem):
        """A path in the scratch folder that has not been used."""
        self._serial += 1
        return self.scratch / f"{stem}-{self._serial}"

    def save(self, data, stem="archive"):
        path = self.fresh(stem)
        path.write_bytes(data)
        return path

    def tree(self, files):
        root = self.fresh("tree")
        root.mkdir()
        for name, data in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(data)
        return root

    def build(self, *arguments, **options):
        image = self.fresh("image")
        run("mkbuddyfs", "-q", image, *arguments, **options)
        return image

    def assert_warned(self, result, *words):
        self.assertEqual(len(result.stderr.splitlines()), 1, result.stderr)
        for word in ("warning: ", *words):
            self.assertIn(word, result.stderr)

    def build_with_warning(self, arguments, *words, **options):
        image = self.fresh("image")
        self.assert_warned(run("mkbuddyfs", image, *arguments, **options), *words)
        return image

    def assert_not_built(self, arguments, *words, **options):
        before = set(os.listdir(self.scratch))
        result = run("mkbuddyfs", self.fresh("image"), *arguments, check=False, **options)
        self.assert_refused(result, *words)
        self.assertEqual(set(os.listdir(self.scratch)), before)
        return result

    def extracted(self, image, *arguments):
        output = self.fresh("extracted")
        run("buddyfs", "extract", image, output, *arguments)
        return output

    def assert_holds(self, image, tree, ignore=()):
        trees.assert_same(tree, self.extracted(image), ignore)

    def entries(self, image):
        return {entry["path"]: entry for entry in query("ls", "-R", image)["entries"]}

    def xattrs(self, image, path):
        found = query("stat", image, path)["xattrs"]
        return {xattr["name"]: bytes.fromhex(xattr["value_hex"]) for xattr in found}

    def content(self, image, *arguments):
        return run("buddyfs", "cat", image, *arguments, text=False).stdout

    def assert_facts(self, entry, **facts):
        self.assertEqual({key: entry.get(key) for key in facts}, facts)

    def assert_same_bytes(self, first, second):
        run("cmp", first, second)
