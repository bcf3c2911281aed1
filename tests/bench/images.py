"""Making and checking images."""

import os
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from measure import Sample, Setup, in_turn, print_contest, print_table, run
from servers import Server, both_builds

Acts = Mapping[str, Callable[[], Sample]]


def build(image: Path, *command: str | Path) -> Sample:
    """Starts with nothing left to write back, so that no tool pays for the one before it."""
    image.unlink(missing_ok=True)
    os.sync()
    return run(*command)


def contest(setup: Setup, title: str, ours: Acts, theirs: Acts) -> None:
    if setup.wants(title):
        wanted = {name: act for name, act in theirs.items() if setup.wants_peer(name)}
        print_contest(title, in_turn(setup.runs, {**ours, **wanted}, title))


def ext4_command(setup: Setup, image: Path) -> list[str | Path]:
    return ["mke2fs", "-qF", "-t", "ext4", "-d", setup.tree, image, "2G"]


def plain(setup: Setup) -> None:
    image, tree = setup.images / "image", setup.tree
    commands: dict[str, list[str | Path]] = {
        "tar cf": ["tar", "-C", tree, "-cf", image, "."],
        "tar cf, then fsync": ["sh", "-c", 'tar -C "$0" -cf "$1" . && sync "$1"', tree, image],
        "mke2fs -d": ext4_command(setup, image),
        "mkfs.erofs": ["mkfs.erofs", "--quiet", image, tree],
    }
    build(image, *commands["tar cf"])  # brings the tree into the page cache
    ours = {
        name: partial(build, image, own.program("mkbuddyfs"), "-q", "-d", tree, image)
        for name, own in setup.builds("mkbuddyfs").items()
    }
    theirs = {name: partial(build, image, *command) for name, command in commands.items()}
    contest(setup, "Building the Linux tree", ours, theirs)


def compressed(setup: Setup) -> None:
    image, tree = setup.images / "image", setup.tree
    ours = {
        name: partial(build, image, own.program("mkbuddyfs"), "-q", "-z", "zlib", "-d", tree, image)
        for name, own in setup.builds("mkbuddyfs -z zlib").items()
    }
    theirs = partial(build, image, "mksquashfs", tree, image, "-comp", "gzip", "-no-progress")
    contest(setup, "Building the Linux tree, compressed", ours, {"mksquashfs, gzip": theirs})


def checking(setup: Setup) -> None:
    metadata, data = {}, {}
    for server, (name, own) in zip(both_builds(setup), setup.builds("fsck.buddyfs -fn").items()):
        run(*server.maker, "-d", setup.tree, server.image)
        metadata[name] = partial(run, own.program("fsck.buddyfs"), "-fn", server.image)
        data[name] = partial(run, own.program("fsck.buddyfs"), "-fn", "--data", server.image)
    ext4 = setup.images / "ext4.img"
    if setup.wants_peer("e2fsck -fn"):
        run(*ext4_command(setup, ext4))
    e2fsck = partial(run, "e2fsck", "-fn", ext4)
    contest(setup, "Checking the Linux tree", metadata, {"e2fsck -fn": e2fsck})
    contest(setup, "Checking its data too", data, {"cat": partial(run, "cat", server.image)})


def empty(setup: Setup) -> None:
    written = {}

    def make_and_mount(server: Server, size: str) -> Sample:
        server.image.unlink(missing_ok=True)
        started = time.monotonic()
        run(*server.maker, server.image, size)
        with server.mounted() as process:
            os.statvfs(server.folder)
        sample = process.finish(started)
        written[f"{server.name}, {size}"] = server.image.stat().st_blocks // 2
        return sample

    sizes = {
        f"{server.name}, {size}": partial(make_and_mount, server, size)
        for server in both_builds(setup)
        for size in ("1G", "4T")
    }
    print_contest("Making and mounting an empty image", in_turn(5 * setup.runs, dict(sizes)))
    rows = [[name, str(kib)] for name, kib in written.items()]
    print_table("What that writes", ["image", "KiB"], rows)
