"""What the mount's tests share: system calls that Python lacks, and a mounted test case."""

import contextlib
import ctypes
import errno
import os
import struct

import mounts

KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE = 0x01, 0x02, 0x10
NOREPLACE, EXCHANGE, WHITEOUT = 1, 2, 4
ACCESS_ACL, DEFAULT_ACL = "system.posix_acl_access", "system.posix_acl_default"

_AT_FDCWD = -100
_libc = ctypes.CDLL(None, use_errno=True)


def _checked(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def fallocate(fd, mode, offset, length):
    _checked(_libc.fallocate64(fd, mode, ctypes.c_int64(offset), ctypes.c_int64(length)))


def renameat2(old, new, flags):
    _checked(_libc.renameat2(_AT_FDCWD, os.fsencode(old), _AT_FDCWD, os.fsencode(new), flags))


def acl(owner, users, group, mask, other):
    """An ACL as Linux stores it; `users` maps ids to permissions."""
    nobody = 0xFFFFFFFF
    entries = [(0x01, owner, nobody), *((0x02, bits, uid) for uid, bits in sorted(users.items()))]
    entries += [(0x04, group, nobody), (0x10, mask, nobody), (0x20, other, nobody)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)


@contextlib.contextmanager
def opened(path, flags=os.O_RDWR | os.O_CREAT):
    fd = os.open(path, flags, 0o644)
    try:
        yield fd
    finally:
        os.close(fd)


class TestCase(mounts.TestCase):
    @contextlib.contextmanager
    def assert_errno(self, code):
        with self.assertRaises(OSError) as caught:
            yield
        self.assertEqual(errno.errorcode[caught.exception.errno], errno.errorcode[code])

    def assert_bytes(self, actual, expected):
        """As assertEqual, without printing megabytes."""
        if actual != expected:
            at = len(os.path.commonprefix([bytes(actual), bytes(expected)]))
            self.fail(f"{len(actual)} bytes differ from the {len(expected)} expected, at {at}")


class MountedTestCase(TestCase):
    """Each test finds a fresh volume at `self.root`, and must leave it sound."""

    size = "64M"
    options = ()

    def setUp(self):
        super().setUp()
        self.addCleanup(os.umask, os.umask(0o022))
        self.image = self.make_image(self.size)
        self.mounted = self.mount(self.image, *self.options)
        self.root = self.mounted.path

    def tearDown(self):
        self.mounted.unmount()
        self.assert_sound(self.image)

    def remount(self, *options):
        """Afterwards nothing comes from the kernel's caches."""
        self.mounted.unmount()
        self.mounted.discard()
        self.mounted = self.mount(self.image, *self.options, *options)
