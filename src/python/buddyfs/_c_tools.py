"""What <buddyfs/tools.h> declares, as far as the package uses it."""

from ctypes import (
    CFUNCTYPE,
    POINTER,
    c_bool,
    c_char,
    c_char_p,
    c_double,
    c_int,
    c_int64,
    c_size_t,
    c_uint,
    c_uint32,
    c_uint64,
    c_void_p,
)

from ._c import Format, Fs, Monitor, Options, Why
from ._library import Library, Struct

CONTENT_ONE_FILE_SYSTEM, CONTENT_OWNER, CONTENT_REPRODUCIBLE = 1, 2, 4
BUILD_FORCE, BUILD_NOLOCK, BUILD_NO_DEDUP = 1, 2, 32
CHECK_DATA = 1

Strings = POINTER(c_char_p)


class Codec(Struct):
    tag = "buddyfs_codec"
    _fields_ = [("method", c_int), ("level", c_uint)]


class Input(Struct):
    tag = "buddyfs_input"
    _fields_ = [("kind", c_int), ("path", c_char_p), ("at", c_char_p), ("spare", c_uint64 * 4)]


class Content(Struct):
    tag = "buddyfs_content"
    _fields_ = [
        ("inputs", POINTER(Input)),
        ("input_count", c_size_t),
        ("excludes", Strings),
        ("excluded_xattrs", Strings),
        ("device_tables", Strings),
        ("platform", c_char_p),
        ("flags", c_uint64),
        ("uid", c_uint32),
        ("gid", c_uint32),
        ("epoch", c_int64),
        ("threads", c_uint),
        ("spare", c_uint64 * 8),
    ]


class Build(Struct):
    tag = "buddyfs_build"
    _fields_ = [
        ("format", Format),
        ("content", Content),
        ("codec", Codec),
        ("backups", c_int),
        ("flags", c_uint64),
        ("offset", c_uint64),
        ("wait_ms", c_uint64),
        ("size_limit", c_uint64),
        ("free_bytes", c_uint64),
        ("free_share", c_double),
        ("spare", c_uint64 * 8),
    ]


class BuildResult(Struct):
    tag = "buddyfs_build_result"
    _fields_ = [
        ("size", c_uint64),
        ("inodes", c_uint64),
        ("oldest_linux", c_char * 16),
        ("spare", c_uint64 * 8),
    ]


class Finding(Struct):
    tag = "buddyfs_finding"
    _fields_ = [
        ("code", c_char_p),
        ("message", c_char_p),
        ("repair", c_char_p),
        ("loses", c_bool),
        ("ino", c_uint64),
        ("path", c_char_p),
        ("start", c_uint64),
        ("end", c_uint64),
        ("snapshots", Strings),
        ("snapshot_count", c_size_t),
        ("spare", c_uint64 * 4),
    ]


OnProblem = CFUNCTYPE(None, c_void_p, POINTER(Finding))
OnTrusted = CFUNCTYPE(None, c_void_p, c_uint64, c_char_p, c_uint64, c_uint64)


class Check(Struct):
    tag = "buddyfs_check"
    _fields_ = [
        ("repair", c_int),
        ("threads", c_uint),
        ("flags", c_uint64),
        ("problem", OnProblem),
        ("trusted", OnTrusted),
        ("arg", c_void_p),
        ("spare", c_uint64 * 8),
    ]


class CheckResult(Struct):
    tag = "buddyfs_check_result"
    _fields_ = [
        ("problems", c_uint64),
        ("losses", c_uint64),
        ("trusted", c_uint64),
        ("inodes", c_uint64),
        ("blocks", c_uint64),
        ("used_blocks", c_uint64),
        ("snapshots", c_uint64),
        ("damaged_snapshots", c_uint64),
        ("data_bytes", c_uint64),
        ("view", c_char_p),
        ("repaired", c_bool),
        ("view_restored", c_bool),
        ("spare", c_uint64 * 8),
    ]


class Frag(Struct):
    tag = "buddyfs_frag"
    _fields_ = [
        ("files", c_uint64),
        ("inline_files", c_uint64),
        ("extents", c_uint64),
        ("bytes", c_uint64),
        ("saved_bytes", c_uint64),
        ("skipped", c_uint64),
        ("extents_per_file", c_double),
        ("contiguous_share", c_double),
        ("median", c_uint64),
        ("p90", c_uint64),
        ("p99", c_uint64),
        ("worst", c_uint64),
        ("layout_score", c_double),
        ("jumps", c_uint64),
        ("far_jumps", c_uint64),
        ("internal", c_double),
        ("external", c_double),
        ("total", c_double),
        ("free_bytes", c_uint64),
        ("free_runs", c_uint64),
        ("largest_free_bytes", c_uint64),
        ("spare", c_uint64 * 16),
    ]


Watch = POINTER(Monitor)

tools = Library(
    "buddyfs-tools",
    buddyfs_build=(c_int, c_char_p, POINTER(Build), Watch, POINTER(BuildResult), Strings),
    buddyfs_check=(
        c_int,
        c_char_p,
        POINTER(Options),
        POINTER(Check),
        Watch,
        POINTER(CheckResult),
        Why,
    ),
    buddyfs_frag=(c_int, Fs, Watch, POINTER(Frag)),
)
