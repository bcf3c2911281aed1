"""Open files do what those of the host do."""

import array
import errno
import io
import os
import random
import tarfile
import zipfile

import package
import programs
from package import outcome

MODES = [kind + more for kind in "rwxa" for more in ("", "b", "+", "+b", "t")]


def steps(dice, binary):
    data = dice.choice(["line\n", "é\r\n", "", "long" * 20_000])
    data = data.encode() if binary else data
    number, whence = dice.choice([0, 1, 7, 5000, 70_000]), dice.randrange(3) * binary
    return dice.choice(
        [
            lambda file: file.read(number),
            lambda file: file.read(),
            lambda file: file.readline(),
            lambda file: (file.seek(0, os.SEEK_END), file.write(data), file.flush()),
            lambda file: (file.write(data), file.flush()) if binary else None,
            lambda file: file.seek(number * binary, whence),
            lambda file: file.seek(-(2**40), whence),
            lambda file: file.truncate(number * binary),
            lambda file: (file.readable(), file.writable(), file.seekable(), file.mode),
        ]
    )


class Files(package.TestCase):
    def setUp(self):
        super().setUp()
        self.fill({})
        self.volume = self.open("w")
        self.path, self.host = self.volume.root / "file", self.scratch / "file"

    def test_every_mode_does_what_the_hosts_does(self):
        dice = random.Random(1)
        for mode in MODES:
            for buffering in (0, 1 << 16) if "b" in mode else (1, 1 << 16):
                for path in (self.path, self.host):
                    path.write_bytes(b"old\ncontent\n")
                    if "x" in mode:
                        path.unlink()
                with self.path.open(mode, buffering) as ours, self.host.open(mode, buffering) as theirs:
                    self.assertTrue(ours.seekable() and theirs.seekable())
                    if buffering:
                        self.assertIsInstance(ours, type(theirs))
                    for _ in range(40):
                        step = steps(dice, "b" in mode)
                        self.assertEqual(outcome(step, ours), outcome(step, theirs), (mode, buffering))
                self.assertEqual(self.path.read_bytes(), self.host.read_bytes(), mode)
                self.assertRaises(ValueError, ours.seek, 0)

    def test_bad_arguments_leave_the_file_alone(self):
        for path in (self.path, self.host):
            path.write_bytes(b"kept")
        for arguments in [["rw"], ["wbt"], ["ww"], [""], ["wb", -1, "utf-8"], ["w", 0], ["x"]] + [
            ["w", -1, "no such encoding"],
            ["w", -1, None, None, "?"],
        ]:
            self.assertEqual(outcome(self.path.open, *arguments), outcome(self.host.open, *arguments))
        self.assertRaises(TypeError, self.path.write_bytes, "text")
        self.assertRaises(TypeError, self.path.write_text, b"bytes")
        self.assertEqual(self.path.read_bytes(), b"kept")

    def test_any_buffer(self):
        numbers, back = array.array("I", range(100)), array.array("I", [0] * 100)
        with self.path.open("w+b", 0) as file:
            self.assertEqual(file.write(numbers), 400)
            file.seek(0)
            self.assertEqual(file.readinto(back), 400)
            self.assertRaises(TypeError, file.readinto, b"constant")
            self.assertRaises(io.UnsupportedOperation, file.fileno)
        self.assertEqual(back, numbers)

    def test_holes_and_limits(self):
        with self.path.open("w+b", 0) as file:
            file.seek(1 << 40)
            file.write(b"end")
            self.assertEqual((file.seek(0, os.SEEK_DATA), file.read()), (1 << 40, b"end"))
            self.assert_fails(errno.EINVAL, file.seek, 1 << 64)
            self.assert_fails(errno.EINVAL, file.truncate, 1 << 64)
            file.seek(1 << 62)
            self.assert_fails(errno.EFBIG, file.write, b"x")

    def test_an_open_file_outlives_its_name(self):
        self.path.write_bytes(b"old")
        before = self.volume.info().inodes
        with self.path.open("rb") as file:
            self.path.unlink()
            self.volume.commit()
            self.assertEqual(file.read(), b"old")
        self.assertEqual(self.volume.info().inodes, before - 1)

    def test_a_full_volume(self):
        self.assert_fails(errno.ENOSPC, self.path.write_bytes, b"x" * (20 << 20))
        self.path.write_bytes(b"fits")
        self.volume.close()
        self.assert_sound(self.image)

    def test_other_modules_take_the_files(self):
        with self.path.open("w+b") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr("member", b"zipped")
            self.assertEqual(zipfile.ZipFile(file).read("member"), b"zipped")
        with self.path.open("wb") as file, tarfile.open(fileobj=file, mode="w:gz") as archive:
            archive.addfile(tarfile.TarInfo("member"))
        with self.path.open("rb") as file:
            self.assertEqual(tarfile.open(fileobj=file).getnames(), ["member"])


if __name__ == "__main__":
    programs.main()
