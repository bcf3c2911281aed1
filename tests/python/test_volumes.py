"""Making and opening volumes, snapshots, and images in file objects."""

import errno
import gzip
import io
import random
import uuid

import package
import programs
from package import buddyfs
from programs import query

DATA = random.Random(1).randbytes(300_000)


class Volumes(package.TestCase):
    def test_settings_reach_the_image(self):
        settings = dict(block_size=1024, scheme="fibonacci", coalesce="eager", fit="pieces=2")
        buddyfs.format(self.image, 8 << 20, label="näme", uuid=uuid.UUID(int=5), **settings)
        theirs, ours = query("info", self.image), self.open().info()
        self.assertEqual({key: theirs[key] for key in settings}, settings)
        self.assertEqual((ours.label, ours.uuid.int, ours.size), ("näme", 5, 8 << 20))
        self.assertEqual(buddyfs.__version__, programs.run("buddyfs", "--version").stdout.split()[-1])

    def test_bad_settings(self):
        for bad in [{"scheme": "odd"}, {"fit": "odd"}, {"block_size": 1 << 32}, {"offset": -512}]:
            self.assertRaises(ValueError, buddyfs.format, self.image, 8 << 20, **bad)
        self.assertFalse(self.image.exists())
        self.fill({})
        for bad in [{"mode": "rw"}, {"compress": "lz4"}, {"compress": "zstd:0"}, {"cache_size": -1}]:
            self.assertRaises(ValueError, buddyfs.open, self.image, **bad)
        self.assertRaises(TypeError, buddyfs.open, 3)

    def test_why_an_image_does_not_open(self):
        self.assertRaises(FileNotFoundError, buddyfs.open, self.image)
        self.image.write_bytes(bytes(1 << 20))
        error = self.assert_fails(errno.EMEDIUMTYPE, buddyfs.open, self.image)
        self.assertIn("BuddyFS", error.strerror)
        self.assertEqual(error.filename, str(self.image))
        self.fill({})
        self.assertRaises(FileNotFoundError, buddyfs.open, self.image, snapshot="none")
        with self.open():
            self.assert_fails(errno.EBUSY, buddyfs.open, self.image, "w")

    def test_damage_is_an_error(self):
        self.fill({"file": DATA})
        self.image.write_bytes(self.image.read_bytes().replace(DATA[5000:5016], bytes(16)))
        self.assert_fails(errno.EIO, (self.open().root / "file").read_bytes)

    def test_what_closing_keeps(self):
        self.fill({})
        volume = self.open("w")
        file = (volume.root / "log").open("w")
        file.write("committed")
        volume.commit()
        (volume.root / "abandoned").touch()
        volume.close(commit=False)
        for atomic in (False, True):
            with self.assertRaises(KeyError), buddyfs.open(self.image, "w", atomic=atomic) as volume:
                (volume.root / f"atomic={atomic}").touch()
                volume.commit()
                raise KeyError
        found = {path.name: path.read_text() for path in self.open().root.iterdir()}
        self.assertEqual(found, {"log": "committed", "atomic=False": ""})

    def test_snapshots(self):
        self.fill({"file": DATA})
        with self.open("w") as volume:
            file = volume.root / "file"
            volume.snapshot("v1")
            file.write_text("second")
            volume.snapshot(b"\xff")
            self.assertRaises(FileExistsError, volume.snapshot, "v1")
            self.assertEqual((self.open(snapshot=b"\xff").root / "file").read_text(), "second")
            first, second = volume.snapshots(measure=True)
            self.assertEqual((first.name, second.name), ("v1", "\udcff"))
            self.assertGreaterEqual(first.own_bytes, len(DATA))
            self.assert_fails(errno.EBUSY, volume.delete_snapshot, b"\xff")
            volume.rollback("v1")
            volume.delete_snapshot("v1")
            self.assertEqual(file.read_bytes(), DATA)
            self.assertEqual(volume.snapshots(), [second._replace(own_bytes=None)])

    def test_work_on_the_whole(self):
        self.fill({"a": DATA, "b": DATA})
        with self.open("w", compress="zlib") as volume:
            reports = []
            self.assertEqual(volume.dedup(progress=lambda *report: reports.append(report)), (1, 0))
            self.assertTrue(reports)
            free = volume.info().free
            self.assertEqual((volume.root / "a").copy("c").read_bytes(), DATA)
            (volume.root / "text").write_bytes(b"text" * 100_000)
            volume.commit()
            self.assertLess(free - volume.info().free, len(DATA) // 2)
            self.assertGreaterEqual(volume.defrag(), 0)
            volume.trim()
            volume.resize()
        self.assertLess(self.image.stat().st_size, 4 << 20)
        self.assert_sound(self.image)


class FileObjects(package.TestCase):
    def test_an_image_in_memory(self):
        memory = io.BytesIO()
        buddyfs.format(memory, 4 << 20)
        with buddyfs.open(memory, "w") as volume:
            (volume.root / "file").write_bytes(DATA)
            volume.resize(8 << 20)
        self.image.write_bytes(memory.getvalue())
        self.assertEqual(self.image.stat().st_size, 8 << 20)
        self.assert_sound(self.image)
        self.assertEqual((self.open().root / "file").read_bytes(), DATA)

    def test_files_of_the_host(self):
        self.fill({}, 2 << 20)
        for mode in ("rb", "a+b"):
            with self.image.open(mode) as file:
                self.assert_fails(errno.EROFS, buddyfs.open, file, "w")
        with self.image.open("r+b") as file, buddyfs.open(file, "w") as volume:
            (volume.root / "file").write_bytes(DATA)
        packed = self.scratch / "packed"
        packed.write_bytes(gzip.compress(bytes(512) + self.image.read_bytes(), 1))
        with gzip.open(packed) as file, buddyfs.open(file, offset=512) as volume:
            self.assertEqual((volume.root / "file").read_bytes(), DATA)

    def test_an_image_in_an_image(self):
        self.fill({})
        with self.open("w") as outer, (outer.root / "inner.img").open("w+b") as file:
            buddyfs.format(file, 2 << 20)
            with buddyfs.open(file, "w") as inner:
                (inner.root / "file").write_bytes(DATA)
        with buddyfs.open((self.open().root / "inner.img").open("rb")) as inner:
            self.assertEqual((inner.root / "file").read_bytes(), DATA)


if __name__ == "__main__":
    programs.main()
