"""The independent reader agrees with the programs, and notices what it claims to verify."""

import lzma
import os
import random
import re
import shutil
import stat
from collections import defaultdict

import mounts
import programs
from audit import Image, open_image
from content import noise
from fields import Unsound, xxh3
from free_lists import GLOBAL, HELD, LOCAL, RECURRENCE, SavedState, family_sizes
from inodes import EXTENT, INLINE, INODE, MAPPED, PENDING, ROOT, UNWRITTEN
from programs import SOURCE, query, run

FORMATS = (
    "--size 3M",
    "--erofs",
    "--erofs --compress zstd",
    "--size 300M --scheme binary --block-size 512",
    "--size 77M --scheme fibonacci --block-size 2k --compress zlib",
    "--size 20G --scheme k=4 --block-size 1k --fit round",
    "--size 1T --scheme weighted --coalesce watermark --fit pieces=2",
    "--size 9M --scheme variant --compress zlib:1",
    "--size 40M --scheme sizes=1,2,3,5,7,12 --block-size 64k --coalesce eager",
)


class Comparisons:
    def assert_holds(self, image, tree):
        """The reader finds in the image exactly what the tree has."""
        paths = {os.fsencode(path.relative_to(tree)): path for path in tree.rglob("*")}
        self.assertEqual(image.files.keys(), paths.keys())
        for name, path in paths.items():
            inode, status = image.files[name], path.lstat()
            fields = inode.fields
            self.assertTrue(inode.is_directory or fields.nlink > 1 or inode.is_at_its_hint(), name)
            self.assertEqual(
                (fields.mode, fields.uid, fields.gid, fields.mtime * 10**9 + fields.mtime_ns),
                (status.st_mode, status.st_uid, status.st_gid, status.st_mtime_ns),
            )
            if stat.S_ISLNK(fields.mode):
                self.assertEqual(inode.content(), os.readlink(bytes(path)))
            elif stat.S_ISREG(fields.mode):
                self.assertTrue(inode.content() == path.read_bytes(), name)
                names = map(os.fsencode, os.listxattr(path))
                self.assertEqual(inode.xattrs, {key: os.getxattr(path, key) for key in names})

    def assert_same_free_lists(self, image, path):
        info = query("info", path)
        self.assertEqual(image.free_blocks, info["free_blocks"])
        for row in info["classes"]:
            self.assertEqual(image.free[LOCAL][row["blocks"]], row["locally_free"])
            if info["groups"] == 1:  # the reader does not cut untouched groups into blocks
                self.assertEqual(image.free[GLOBAL][row["blocks"]], row["globally_free"])


class Built(Comparisons, programs.TestCase):
    def setUp(self):
        super().setUp()
        self.tree = self.scratch / "tree"
        shutil.copytree(SOURCE / "src/fs", self.tree / "sources")
        (self.tree / "noise").write_bytes(noise(700_001, 1))
        (self.tree / "sparse").write_bytes(b"head" + bytes(300_000) + b"tail" + bytes(70_000))
        (self.tree / os.fsdecode(b"\xff\n" * 127)).touch()
        (self.tree / "short").symlink_to("noise")
        (self.tree / "long").symlink_to("x/" * 2000)
        os.link(self.tree / "noise", self.tree / "twin")
        os.mkfifo(self.tree / "fifo")

    def test_every_kind_of_format(self):
        for number, options in enumerate(FORMATS):
            with self.subTest(options):
                path = self.make_image("-d", self.tree, *options.split(), name=f"{number}.img")
                image = open_image(path)
                self.assert_holds(image, self.tree)
                self.assert_same_free_lists(image, path)

    def test_snapshots(self):
        changed = self.scratch / "changed"
        changed.mkdir()
        for number, options in enumerate(("-s 9M --erofs --dedup", "-s 40M -b 512 -z zstd")):
            with self.subTest(options):
                path = self.make_image("-d", self.tree, *options.split(), name=f"{number}.img")
                run("buddyfs", "snapshot", path, "before")
                run("buddyfs", "rm", "-r", path, "sources", "twin", "noise")
                run("buddyfs", "snapshot", path, "gone")
                run("buddyfs", "put", path, __file__, "new")
                run("buddyfs", "snapshot", path, "after")
                run("buddyfs", "snapshot", "--delete", path, "gone")
                run("buddyfs", "extract", path, changed / str(number))
                run("buddyfs", "rollback", path, "before")
                image = open_image(path)
                self.assertEqual(list(image.snapshots), [b"before", b"after"])
                self.assert_holds(image, self.tree)
                self.assert_holds(image.snapshots[b"before"], self.tree)
                self.assert_holds(image.snapshots[b"after"], changed / str(number))
                self.assert_same_free_lists(image, path)


class Aged(Comparisons, mounts.TestCase):
    @staticmethod
    def churn(folder, rng):
        for _ in range(300):
            path = folder / f"file{rng.randrange(40)}"
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT)
            offset, size = rng.randrange(600_000), rng.choice((10, 3000, 70_000))
            match rng.randrange(6):
                case 0:
                    os.ftruncate(descriptor, size)
                case 1:
                    os.posix_fallocate(descriptor, offset, size)
                case 2:
                    os.setxattr(path, f"user.{size}", rng.randbytes(size % 65_000))
                case 3:
                    path.unlink()
                case _:
                    os.pwrite(descriptor, rng.randbytes(size // 4) * 4, offset)
                    os.fsync(descriptor)
            os.close(descriptor)

    def test_volumes_that_have_been_used(self):
        schemes = (*programs.SCHEMES, "variant")
        for scheme, block_size in zip(schemes, ("512", "4k", "1k", "16k", "4k")):
            with self.subTest(scheme):
                path = self.make_image("51M", "--scheme", scheme, "-b", block_size, name=scheme)
                options = ["compress=zlib"] if scheme == "f2" else []
                with self.mount(path, *options) as mount:
                    self.churn(mount.path, random.Random(scheme))
                image = open_image(path)
                self.assertTrue(image.free[LOCAL] and image.free[GLOBAL])
                self.assert_same_free_lists(image, path)
                with self.mount(path, "ro") as mount:
                    self.assert_holds(image, mount.path)


class Reference(programs.TestCase):
    @staticmethod
    def described(inode):
        """What a manifest says of an inode, but for its extents."""
        fields = inode.fields
        is_device = stat.S_ISCHR(fields.mode) or stat.S_ISBLK(fields.mode)
        major, minor = inode.device() if is_device else (0, 0)
        lines = [
            f"inode={inode.number} mode={fields.mode:o} links={fields.nlink} "
            f"owner={fields.uid}:{fields.gid} size={fields.size} device={major}:{minor} "
            f"mtime={fields.mtime}.{fields.mtime_ns:09}"
        ]
        for name, value in inode.xattrs.items():
            lines.append(f"  xattr {name.decode()} {len(value)} {xxh3(value, 0):016x}")
        if stat.S_ISREG(fields.mode) or stat.S_ISLNK(fields.mode):
            lines.append(f"  content {xxh3(inode.content(), 0):016x}")
        return lines

    def images(self, folder):
        paths = sorted((SOURCE / "images" / folder).glob("*.img.xz"))
        self.assertGreater(len(paths), 5)
        return ((path, lzma.decompress(path.read_bytes())) for path in paths)

    def test_sound_images_read_as_their_manifests_say(self):
        for path, data in self.images("sound"):
            with self.subTest(path.name):
                manifest = path.with_suffix("").with_suffix(".manifest").read_bytes()
                head, *entries = re.split(rb"\n(?=/)", manifest)
                expected = {}
                for entry in entries:
                    name, facts = re.split(rb" (?=inode=)", entry)
                    lines = [line for line in facts.decode().splitlines() if " extent " not in line]
                    expected[name.decode("unicode_escape").encode("latin-1")[1:]] = lines

                image = Image(data)
                found = {b"": image.inodes[ROOT], **image.files}
                self.assertEqual({name: self.described(found[name]) for name in found}, expected)
                self.assertIn(b" free=%d " % image.free_blocks, head)

    def test_sound_images_cover_the_format(self):
        found = defaultdict(set)
        for _, data in self.images("sound"):
            image = Image(data)
            for field in ("state", "family", "coalescing", "fit", "block_shift", "root_level"):
                found[field].add(getattr(image.volume.super, field))
            found["snapshots"].add(len(image.snapshots))
            for items in image.volume.items.values():
                found["item"].update(kind for kind in items if items[kind])
                found["extent"].update(tuple(value[:2]) for value in items[EXTENT].values())
            for inode in image.inodes.values():
                found["type"].add(stat.filemode(inode.fields.mode)[0])
                found["orphan, links"].add((inode.is_orphan, inode.fields.nlink))
        for what, needed in {
            "state": range(2),
            "family": range(4),
            "coalescing": range(3),
            "fit": range(3),
            "block_shift": (9, 12, 16),
            "root_level": range(3),
            "item": range(INODE, PENDING + 1),
            "extent": ((INLINE, 0), (INLINE, 1), (MAPPED, 0), (MAPPED, 1), (UNWRITTEN, 0)),
            "snapshots": (0, 3),
            "type": "-dlpscb",
            "orphan, links": ((True, 0), (True, 1), (False, 2)),
        }.items():
            self.assertLessEqual(set(needed), found[what], what)

    def test_damaged_images_all_break_a_rule_of_the_pages(self):
        for path, data in self.images("damaged"):
            with self.subTest(path.name), self.assertRaises(Unsound):
                Image(data)

    def test_a_snapshot_that_is_marked_as_damaged_pins_what_is_left_of_it(self):
        path = self.scratch / "repaired.img"
        for code in ("snapshot-node", "snapshot-data"):
            path.write_bytes(lzma.decompress((SOURCE / f"images/damaged/{code}.img.xz").read_bytes()))
            self.assertEqual(run("fsck.buddyfs", "-y", "--data", path, check=False).returncode, 1)
            whole = [name for name, root in open_image(path).snapshots.items() if root]
            self.assertEqual(whole, [b"third"])


class Page(programs.TestCase):
    def test_the_example_of_a_saved_state(self):
        page = (SOURCE / "docs/developing/format-allocator.md").read_text()
        rows = re.findall(r"^    ((?:[0-9a-f]{2} )+)  ", page[page.index("## Example") :], re.M)
        state = SavedState(bytes.fromhex("".join(rows)), RECURRENCE, family_sizes(0, 1, 5), 16)
        expected = {0: (4, HELD), 4: (1, HELD), 5: (1, LOCAL), 6: (2, GLOBAL), 8: (8, GLOBAL)}
        self.assertEqual(state.blocks, expected)


if __name__ == "__main__":
    programs.main()
