"""What <buddyfs/buddyfs.h> and <buddyfs/buddy.h> declare, as far as the package uses it."""

from ctypes import (
    CFUNCTYPE,
    POINTER,
    c_bool,
    c_char,
    c_char_p,
    c_int,
    c_int64,
    c_size_t,
    c_ssize_t,
    c_uint,
    c_uint8,
    c_uint32,
    c_uint64,
    c_void_p,
    sizeof,
)

from ._library import Library, Struct, failure

NAME_MAX, SYMLINK_MAX, XATTR_MAX, LABEL_MAX = 255, 4095, 65536, 63
FIRST_ENTRY = 2
FORMAT_DEDUP, FORMAT_EROFS = 1, 2
OPEN_NOLOCK, OPEN_ATOMIC, OPEN_NOCOMPRESS = 1, 8, 16
COMPRESSION_ZLIB, COMPRESSION_ZSTD = 1, 2
SET_MODE, SET_UID, SET_GID, SET_SIZE, SET_ATIME, SET_MTIME = 1, 2, 4, 8, 16, 32
SET_ATIME_NOW, SET_MTIME_NOW = 256, 512


class Error(Struct):
    tag = "buddyfs_error"
    _fields_ = [("message", c_char * 256)]

    def check(self, result: int, name: object) -> int:
        if result < 0:
            raise failure(result, name, message=self.message)
        return result


class Split(Struct):
    tag = "buddy_split"
    _fields_ = [("parts", c_uint8), ("part", c_uint8 * 16)]


class Scheme(Struct):
    tag = "buddy_scheme"
    _fields_ = [
        ("family", c_int),
        ("k", c_uint),
        ("classes", c_uint),
        ("size", c_uint64 * 64),
        ("overhead", c_uint64),
        ("split", Split * 64),
    ]


class Policy(Struct):
    tag = "buddy_policy"
    _fields_ = [("coalescing", c_int), ("lazy", c_uint), ("speedup", c_uint)]


Progress = CFUNCTYPE(c_int, c_void_p, c_char_p, c_uint64, c_uint64)
Warn = CFUNCTYPE(None, c_void_p, c_char_p)


class Monitor(Struct):
    tag = "buddyfs_monitor"
    _fields_ = [
        ("progress", Progress),
        ("warning", Warn),
        ("arg", c_void_p),
        ("temporary", Warn),
        ("spare", c_uint64 * 4),
    ]


Transfer = CFUNCTYPE(c_int, c_void_p, c_uint64, c_void_p, c_size_t)
Flush = CFUNCTYPE(c_int, c_void_p)
Resize = CFUNCTYPE(c_int, c_void_p, c_uint64)


class Device(Struct):
    tag = "buddyfs_device"
    _fields_ = [
        ("size", c_uint64),
        ("read", Transfer),
        ("write", Transfer),
        ("flush", Flush),
        ("resize", Resize),
        ("arg", c_void_p),
        ("spare", c_uint64 * 8),
    ]


# C lays the fields that came later over `spare`. `rest` is what they leave of it.
class Format(Struct):
    tag = "buddyfs_format"
    _fields_ = [
        ("size", c_uint64),
        ("block_size", c_uint32),
        ("scheme", POINTER(Scheme)),
        ("policy", POINTER(Policy)),
        ("fit", c_int),
        ("pieces", c_uint),
        ("label", c_char_p),
        ("uuid", c_char_p),
        ("flags", c_uint64),
        ("device", POINTER(Device)),
        ("rest", c_uint8 * (7 * 8 - sizeof(c_void_p))),
    ]


class Options(Struct):
    tag = "buddyfs_options"
    _fields_ = [
        ("writable", c_bool),
        ("offset", c_uint64),
        ("cache_bytes", c_uint64),
        ("commit_ms", c_uint),
        ("zlib_level", c_uint),
        ("atime", c_int),
        ("flags", c_uint64),
        ("zstd_level", c_uint64),
        ("wait_ms", c_uint64),
        ("device", POINTER(Device)),
        ("snapshot", c_char_p),
        ("rest", c_uint8 * (5 * 8 - 2 * sizeof(c_void_p))),
    ]


class Info(Struct):
    tag = "buddyfs_info"
    _fields_ = [
        ("version", c_uint32),
        ("block_size", c_uint32),
        ("node_size", c_uint32),
        ("group_blocks", c_uint32),
        ("compatible", c_uint64),
        ("read_only_compatible", c_uint64),
        ("incompatible", c_uint64),
        ("uuid", c_uint8 * 16),
        ("label", c_char * (LABEL_MAX + 1)),
        ("scheme", Scheme),
        ("policy", Policy),
        ("fit", c_int),
        ("pieces", c_uint),
        ("writable", c_bool),
        ("generation", c_uint64),
        ("groups", c_uint64),
        ("inodes", c_uint64),
        ("blocks", c_uint64),
        ("reserved_blocks", c_uint64),
        ("metadata_blocks", c_uint64),
        ("free_blocks", c_uint64),
        ("available_blocks", c_uint64),
        ("spare", c_uint64 * 8),
    ]


class DedupResult(Struct):
    tag = "buddyfs_dedup_result"
    _fields_ = [("duplicates", c_uint64), ("damaged", c_uint64), ("spare", c_uint64 * 6)]


class Time(Struct):
    tag = "buddyfs_time"
    _fields_ = [("seconds", c_int64), ("nanoseconds", c_uint32)]

    @property
    def ns(self) -> int:
        return int(self.seconds * 10**9 + self.nanoseconds)


class Stat(Struct):
    tag = "buddyfs_stat"
    _fields_ = [
        ("ino", c_uint64),
        ("mode", c_uint32),
        ("nlink", c_uint32),
        ("uid", c_uint32),
        ("gid", c_uint32),
        ("size", c_uint64),
        ("allocated", c_uint64),
        ("major", c_uint32),
        ("minor", c_uint32),
        ("atime", Time),
        ("mtime", Time),
        ("ctime", Time),
        ("btime", Time),
        ("spare", c_uint64 * 4),
    ]


class New(Struct):
    tag = "buddyfs_new"
    _fields_ = [
        ("mode", c_uint32),
        ("umask", c_uint32),
        ("uid", c_uint32),
        ("gid", c_uint32),
        ("major", c_uint32),
        ("minor", c_uint32),
        ("target", c_char_p),
        ("spare", c_uint64 * 4),
    ]


class Entry(Struct):
    tag = "buddyfs_entry"
    _fields_ = [("ino", c_uint64), ("type", c_uint32), ("name", c_char * (NAME_MAX + 1))]


class Snapshot(Struct):
    tag = "buddyfs_snapshot"
    _fields_ = [
        ("name", c_char * (NAME_MAX + 1)),
        ("id", c_uint8 * 16),
        ("made", Time),
        ("inodes", c_uint64),
        ("own_bytes", c_uint64),
        ("damaged", c_bool),
        ("spare", c_uint64 * 4),
    ]


class Difference(Struct):
    tag = "buddyfs_difference"
    _fields_ = [
        ("change", c_int),
        ("type", c_uint32),
        ("aspects", c_uint),
        ("path", c_char_p),
        ("old_path", c_char_p),
        ("spare", c_uint64 * 4),
    ]


VisitDifference = CFUNCTYPE(c_int, c_void_p, POINTER(Difference))
VisitSnapshot = CFUNCTYPE(c_int, c_void_p, POINTER(Snapshot))

Fs, Ino, Why = c_void_p, c_uint64, POINTER(Error)

lib = Library(
    "buddyfs",
    buddyfs_version=(c_char_p,),
    buddyfs_format=(c_int, c_char_p, c_uint64, POINTER(Format), Why),
    buddyfs_open=(c_int, c_char_p, POINTER(Options), POINTER(Fs), Why),
    buddyfs_reopen=(c_int, Fs, POINTER(Fs), Why),
    buddyfs_close=(c_int, Fs),
    buddyfs_abandon=(c_int, Fs),
    buddyfs_commit=(c_int, Fs),
    buddyfs_resize_monitored=(c_int, Fs, c_uint64, POINTER(Monitor), Why),
    buddyfs_trim_monitored=(c_int, Fs, POINTER(Monitor), Why),
    buddyfs_info=(None, Fs, POINTER(Info)),
    buddyfs_dedup=(c_int, Fs, POINTER(Monitor), POINTER(DedupResult)),
    buddyfs_defrag=(c_int, Fs, c_uint64, POINTER(Monitor), POINTER(c_uint64)),
    buddyfs_stat=(c_int, Fs, Ino, POINTER(Stat)),
    buddyfs_set=(c_int, Fs, Ino, c_uint, POINTER(Stat)),
    buddyfs_hold=(c_int, Fs, Ino),
    buddyfs_release=(c_int, Fs, Ino, c_uint64),
    buddyfs_lookup=(c_int, Fs, Ino, c_char_p, POINTER(Stat)),
    buddyfs_resolve=(c_int, Fs, c_char_p, c_bool, POINTER(Stat)),
    buddyfs_make=(c_int, Fs, Ino, c_char_p, POINTER(New), POINTER(Stat)),
    buddyfs_link=(c_int, Fs, Ino, Ino, c_char_p, POINTER(Stat)),
    buddyfs_unlink=(c_int, Fs, Ino, c_char_p),
    buddyfs_rmdir=(c_int, Fs, Ino, c_char_p),
    buddyfs_rename=(c_int, Fs, Ino, c_char_p, Ino, c_char_p, c_uint),
    buddyfs_readdir=(c_int, Fs, Ino, POINTER(c_uint64), POINTER(Entry)),
    buddyfs_readlink=(c_ssize_t, Fs, Ino, c_char_p, c_size_t),
    buddyfs_read=(c_ssize_t, Fs, Ino, c_uint64, c_void_p, c_size_t),
    buddyfs_write=(c_ssize_t, Fs, Ino, c_uint64, c_void_p, c_size_t),
    buddyfs_copy=(c_ssize_t, Fs, Ino, c_uint64, Ino, c_uint64, c_size_t),
    buddyfs_seek=(c_int, Fs, Ino, c_bool, POINTER(c_uint64)),
    buddyfs_xattr_get=(c_ssize_t, Fs, Ino, c_char_p, c_void_p, c_size_t),
    buddyfs_xattr_list=(c_ssize_t, Fs, Ino, c_char_p, c_size_t),
    buddyfs_xattr_set=(c_int, Fs, Ino, c_char_p, c_void_p, c_size_t, c_uint),
    buddyfs_xattr_remove=(c_int, Fs, Ino, c_char_p),
    buddyfs_snapshot_make=(c_int, Fs, c_char_p, Why),
    buddyfs_snapshot_delete=(c_int, Fs, c_char_p, Why),
    buddyfs_rollback=(c_int, Fs, c_char_p, Why),
    buddyfs_snapshot_list=(c_int, Fs, POINTER(c_uint64), VisitSnapshot, c_void_p),
    buddyfs_diff=(c_int, Fs, Fs, VisitDifference, c_void_p, POINTER(Monitor)),
)

allocator = Library(
    "buddy",
    buddy_scheme_parse=(c_int, POINTER(Scheme), c_char_p, c_char_p, c_size_t),
    buddy_policy_parse=(c_int, POINTER(Policy), c_char_p, c_char_p, c_size_t),
)
