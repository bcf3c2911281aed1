#!/usr/bin/env python3
"""Measures BuddyFS beside its peers, and prints tables in Markdown. Run it as root.

examples:
  ./dev bench                          every suite, with images in tmpfs and on disk
  ./dev bench mount --images /dev/shm  one suite in one place
  ./dev bench programs --rows sqlite --peers ntfs --images /var/tmp
  ./dev bench --beside HEAD~10 --quick  every timed row against another commit
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import aging
import allocator
import changes
import compressed
import damage
import growth
import images
import jobs
import measure
import mounted
import programs
import scale
import snapshots
import stalls
import updating
import view
import zips
from measure import Sample, Setup, print_table, seconds_text

SUITES = {
    "build": images.plain,
    "zlib": images.compressed,
    "zstd": compressed.sizes,
    "unpack": compressed.reading,
    "copy": compressed.copying,
    "erofs": view.costs,
    "kernel": view.compressed,
    "empty": images.empty,
    "grow": updating.while_growing,
    "import": updating.against_rsync,
    "check": images.checking,
    "damage": damage.after_repair,
    "aging": aging.against_kernel,
    "mount": mounted.against_peers,
    "programs": programs.against_peers,
    "record": mounted.recording,
    "busy": mounted.under_load,
    "request": mounted.bare_requests,
    "readers": mounted.several_readers,
    "stalls": stalls.worst_reads,
    "idle": mounted.idle,
    "run": jobs.starting,
    "scale": scale.files,
    "snapshot": snapshots.against_btrfs,
    "snapshots": snapshots.mount_with_many,
    "growth": growth.at_ten_times,
    "changes": changes.hundred_files,
    "mkdir": scale.reads_by_mkdir,
    "sparse": scale.sparse,
    "memory": scale.memory,
    "python": zips.against_zipfile,
    "allocator": allocator.pairs,
}
WITH_TREE = {"build", "zlib", "zstd", "unpack", "copy", "erofs", "check", "mount", "busy"}
WITH_TREE |= {"snapshot", "snapshots"}
WITH_TREE |= {"import", "kernel", "stalls", "record"}

# What --quick leaves out, what it shrinks, and what it takes of the Linux source.
NOT_QUICK = {"damage", "aging", "idle", "growth", "record", "snapshot", "snapshots", "grow", "import"}
NOT_QUICK |= {"kernel"}
QUICK_SCALES = {"erofs": 0.1, "busy": 0.25, "scale": 0.03, "sparse": 0.1, "memory": 0.1}
QUICK_SCALES |= {"changes": 0.03, "zstd": 0.5, "readers": 0.5, "request": 0.5, "stalls": 0.5}
QUICK_SCALES |= {"python": 0.1}
QUICK_FOLDERS = ("arch", "drivers/net")

LINUX = Path("/usr/src/linux-source-6.1.tar.xz")
PACKAGES = {
    "mke2fs": "e2fsprogs",
    "fuse2fs": "fuse2fs",
    "ntfs-3g": "ntfs-3g",
    "mkfs.erofs": "erofs-utils",
    "mksquashfs": "squashfs-tools",
    "squashfuse": "squashfuse",
    "debootstrap": "debootstrap",
    "mkfs.xfs": "xfsprogs",
    "mkfs.btrfs": "btrfs-progs",
    "git": "git",
    "sqlite3": "sqlite3",
    "/usr/lib/python3/dist-packages/scipy": "python3-scipy",
    "/usr/lib/python3/dist-packages/pandas": "python3-pandas",
    "fusermount3": "fuse3",
    "newuidmap": "uidmap",
    "rsync": "rsync",
    "strace": "strace",
    "xz": "xz-utils",
    "/usr/bin/time": "time",
}


def install_peers(need_linux: bool) -> None:
    missing = [name for file, name in PACKAGES.items() if not (shutil.which(file) or Path(file).exists())]
    if need_linux and not LINUX.exists():
        missing.append("linux-source-6.1")
    if not missing:
        return
    if not shutil.which("apt-get"):
        sys.exit(f"bench: install what Debian calls {', '.join(missing)}")
    print(f"Installing {', '.join(missing)}", file=sys.stderr)
    for words in (["update"], ["install", "-y", "--no-install-recommends", *missing]):
        subprocess.run(["apt-get", "-q", *words], stdout=sys.stderr, check=True)


def pattern(text: str) -> str:
    try:
        return re.compile(text).pattern
    except re.error as error:
        raise argparse.ArgumentTypeError(f"'{text}' is no regular expression: {error}") from None


def other_build(build: Path, given: str) -> Path:
    """A folder is taken as it is. A commit is built once, inside our own build folder."""
    if Path(given).is_dir():
        return Path(given).resolve()
    git = ["git", "-C", str(programs.PROJECT)]
    found = subprocess.run([*git, "rev-parse", "-q", "--verify", given], stdout=subprocess.PIPE)
    if found.returncode != 0:
        sys.exit(f"bench: '{given}' is neither a build folder nor a commit")
    source = build / f"commit-{found.stdout.decode()[:12]}"
    if not (source / "build/build.ninja").exists():
        source.mkdir(exist_ok=True)
        archive = subprocess.check_output([*git, "archive", given])
        subprocess.run(["tar", "-C", source, "-x"], input=archive, check=True)
        configure = ["meson", "setup", "--buildtype=release", "build"]
        subprocess.run(configure, cwd=source, stdout=subprocess.DEVNULL, check=True)
    targets = ["programs", "tests/bench/bench-allocator", "tests/install/example"]  # for its library
    subprocess.run(["ninja", "-C", source / "build", *targets], stdout=sys.stderr, check=True)
    return source / "build"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("build", type=Path, help="an optimised build folder")
    parser.add_argument("suites", nargs="*", metavar="suite", help=", ".join(SUITES))
    parser.add_argument(
        "--images",
        type=Path,
        action="append",
        metavar="DIR",
        help="where images go; may repeat (default: /dev/shm and /var/tmp)",
    )
    parser.add_argument("--tree", type=Path, metavar="DIR", help="an unpacked Linux source")
    parser.add_argument("--runs", type=int, default=3, help="for each median (default: 3)")
    parser.add_argument(
        "--limit", type=float, default=90, help="seconds for one mounted step (default: 90)"
    )
    parser.add_argument("--beside", metavar="COMMIT", help="also run this commit or build folder")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="no peers, only tmpfs, a part of the tree and smaller counts; without "
        + ", ".join(sorted(NOT_QUICK)),
    )
    parser.add_argument(
        "--rows", type=pattern, default="", metavar="REGEX", help="only the rows that match"
    )
    parser.add_argument(
        "--peers", type=pattern, default="", metavar="REGEX", help="only the peers that match"
    )
    parser.add_argument(
        "--scale", type=float, default=1, help="shrinks counts and sizes, for trials"
    )
    arguments = parser.parse_intermixed_args()
    for suite in arguments.suites:
        if suite not in SUITES:
            parser.error(f"no suite is called '{suite}'; there are {', '.join(SUITES)}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    if os.geteuid() != 0:
        parser.error("ntfs-3g mounts only for root; run this as root")
    if arguments.quick:
        arguments.suites = arguments.suites or [name for name in SUITES if name not in NOT_QUICK]
        arguments.images = arguments.images or [Path("/dev/shm")]
        arguments.peers = arguments.peers or "^$"
        arguments.rows = arguments.rows or "^(?!A Debian)"
    return arguments


def run_suites(arguments: argparse.Namespace, tree: Path) -> None:
    build = arguments.build.resolve()
    beside = other_build(build, arguments.beside) if arguments.beside else None
    choices = (arguments.runs, arguments.limit, beside, arguments.rows, arguments.peers)
    for place in arguments.images or [Path("/dev/shm"), Path("/var/tmp")]:
        print(f"\n## Images in {place}, median of {arguments.runs}", flush=True)
        compared = []
        for suite in arguments.suites or SUITES:
            share = arguments.scale * (QUICK_SCALES.get(suite, 1) if arguments.quick else 1)
            with tempfile.TemporaryDirectory(prefix="bench-", dir=place.resolve()) as folder:
                SUITES[suite](Setup(build, tree, Path(folder), *choices, share))
            compared += [(f"{suite}: {row}", ours, theirs) for row, ours, theirs in measure.pairs]
            measure.pairs.clear()
        if compared:
            print_comparison(compared)


def print_comparison(compared: list[tuple[str, Sample, Sample]]) -> None:
    compared.sort(key=lambda pair: pair[2].seconds / pair[1].seconds)
    rows = [
        [row, seconds_text(ours), seconds_text(theirs), f"{ours.seconds / theirs.seconds:.2f}"]
        for row, ours, theirs in compared
    ]
    print_table("Both builds, the worst first", ["row", "ours", "other", "ours ÷ other"], rows)


def main() -> None:
    arguments = parse_arguments()
    need_linux = not arguments.tree and not WITH_TREE.isdisjoint(arguments.suites or SUITES)
    install_peers(need_linux)
    if not need_linux:
        run_suites(arguments, (arguments.tree or Path()).resolve())
        return
    with tempfile.TemporaryDirectory(prefix="linux-", dir="/var/tmp") as tree:
        parts = [f"linux-source-6.1/{folder}" for folder in QUICK_FOLDERS] * arguments.quick
        subprocess.run(["tar", "-C", tree, "--strip-components=1", "-xf", LINUX, *parts], check=True)
        run_suites(arguments, Path(tree))


if __name__ == "__main__":
    main()
