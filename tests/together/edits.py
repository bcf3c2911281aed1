"""Seeded changes to a tree. Two equal trees stay equal: python3 edits.py DIR SEED"""

import ctypes
import os
import random
import shutil
import sys
from pathlib import Path

PUNCH_HOLE = 3  # with KEEP_SIZE
WORDS = b"".join(b"%d bottles on the wall\n" % n for n in range(40000))


class Editor:
    def __init__(self, root, seed):
        self.root = Path(root)
        self.random = random.Random(seed)

    def size(self):
        return self.random.randrange(1, 2 << self.random.choice((6, 9, 12, 14, 16, 17, 18, 19)))

    def data(self):
        size = self.size()
        if self.random.randrange(3):
            return WORDS[self.random.randrange(len(WORDS) // 2) :][:size]
        return self.random.randbytes(size)

    def pick(self, is_wanted):
        paths = [path for path in sorted(self.root.rglob("*")) if not path.is_symlink()]
        return self.random.choice([path for path in paths if is_wanted(path)] or [None])

    def new_name(self):
        folder = self.pick(Path.is_dir) if self.random.randrange(3) else None
        return (folder or self.root) / f"{self.random.getrandbits(40):x}"

    def create(self, _):
        self.new_name().write_bytes(self.data())

    def create_many(self, _):
        folder = self.new_name()
        folder.mkdir()
        for number in range(self.random.choice((0, 3, 60))):
            (folder / f"{number:030}").write_bytes(WORDS[number : number * 20])
        (folder / "symlink").symlink_to("x" * self.random.choice((1, 300, 4000)))

    def overwrite(self, file):
        with open(file, "r+b") as opened:
            for _ in range(self.random.choice((1, 1, 20))):
                opened.seek(self.random.randrange(file.stat().st_size + 9000))
                opened.write(self.data()[: self.random.choice((100, 4096, 200000))])
                opened.flush()
                os.fsync(opened.fileno())

    def truncate(self, file):
        os.truncate(file, self.size())

    def allocate(self, file):
        mode, start, size = self.random.choice((0, 1, PUNCH_HOLE)), self.size(), self.size()
        libc = ctypes.CDLL(None, use_errno=True)
        with open(file, "r+b") as opened:
            if libc.fallocate64(opened.fileno(), mode, *map(ctypes.c_int64, (start, size))):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

    def copy(self, file):
        with open(file, "rb") as source, open(self.new_name(), "wb") as target:
            while os.copy_file_range(source.fileno(), target.fileno(), 1 << 30):
                pass

    def link(self, file):
        os.link(file, self.new_name())

    def rename(self, file):
        file.rename(self.new_name())

    def set_attributes(self, file):
        file.chmod(self.random.choice((0o600, 0o644, 0o755)))
        os.setxattr(file, f"user.{self.random.randrange(2)}", self.data()[:900])

    def remove(self, file):
        if file.parent != self.root and not self.random.randrange(4):
            shutil.rmtree(file.parent)
        else:
            file.unlink()

    def edit(self):
        edits = [self.create, self.create, self.create_many, self.overwrite, self.overwrite]
        edits += [self.truncate, self.allocate, self.copy, self.link, self.rename]
        edits += [self.set_attributes, self.remove, self.remove]
        for _ in range(self.random.choice((2, 6, 16))):
            # Most files are tiny, and would leave the others alone.
            least = self.random.choice((0, 2000, 2000))
            file = self.pick(lambda path: path.is_file() and path.stat().st_size >= least)
            (self.random.choice(edits) if file else self.create)(file)


if __name__ == "__main__":
    try:
        Editor(sys.argv[1], int(sys.argv[2])).edit()
    except OSError as error:
        sys.exit(error.strerror)
