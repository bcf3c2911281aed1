"""Making and checking images."""

import os
import time
from functools import partial
from pathlib import Path

from measure import Sample, Setup, in_turn, print_contest, print_table, run
from servers import buddyfs


def build(image: Path, *command: str | Path) -> Sample:
    """Starts with nothing left to write back, so that no tool pays for the one before it."""
    image.unlink(missing_ok=True)
    os.sync()
    return run(*command)


def ext4_command(setup: Setup, image: Path) -> list[str | Path]:
    return ["mke2fs", "-qF", "-t", "ext4", "-d", setup.tree, image, "2G"]


def plain(setup: Setup) -> None:
    image, tree = setup.images / "image", setup.tree
    commands: dict[str, list[str | Path]] = {
        "mkbuddyfs": [setup.program("mkbuddyfs"), "-q", "-d", tree, image],
        "tar cf": ["tar", "-C", tree, "-cf", image, "."],
        "tar cf, then fsync": ["sh", "-c", 'tar -C "$0" -cf "$1" . && sync "$1"', tree, image],
        "mke2fs -d": ext4_command(setup, image),
        "mkfs.erofs": ["mkfs.erofs", "--quiet", image, tree],
    }
    build(image, *commands["tar cf"])  # brings the tree into the page cache
    contestants = {name: partial(build, image, *command) for name, command in commands.items()}
    print_contest("Building the Linux tree", in_turn(setup.runs, dict(contestants)))


def compressed(setup: Setup) -> None:
    image, tree = setup.images / "image", setup.tree
    ours = partial(build, image, setup.program("mkbuddyfs"), "-q", "-z", "zlib", "-d", tree, image)
    theirs = partial(build, image, "mksquashfs", tree, image, "-comp", "gzip", "-no-progress")
    results = in_turn(setup.runs, {"mkbuddyfs -z zlib": ours, "mksquashfs, gzip": theirs})
    print_contest("Building the Linux tree, compressed", results)


def checking(setup: Setup) -> None:
    ours, theirs = setup.images / "buddyfs.img", setup.images / "ext4.img"
    fsck = setup.program("fsck.buddyfs")
    run(setup.program("mkbuddyfs"), "-q", "-d", setup.tree, ours)
    run(*ext4_command(setup, theirs))
    metadata = {
        "fsck.buddyfs -fn": partial(run, fsck, "-fn", ours),
        "e2fsck -fn": partial(run, "e2fsck", "-fn", theirs),
    }
    print_contest("Checking the Linux tree", in_turn(setup.runs, dict(metadata)))
    data = {
        "fsck.buddyfs -fn --data": partial(run, fsck, "-fn", "--data", ours),
        "cat": partial(run, "cat", ours),
    }
    print_contest("Checking its data too", in_turn(setup.runs, dict(data)))


def empty(setup: Setup) -> None:
    server = buddyfs(setup)
    written = {}

    def make_and_mount(size: str) -> Sample:
        server.image.unlink(missing_ok=True)
        started = time.monotonic()
        run(*server.maker, server.image, size)
        with server.mounted() as process:
            os.statvfs(server.folder)
        sample = process.finish(started)
        written[size] = server.image.stat().st_blocks // 2
        return sample

    sizes = {size: partial(make_and_mount, size) for size in ("1G", "4T")}
    print_contest("Making and mounting an empty image", in_turn(5 * setup.runs, dict(sizes)))
    print_table("What that writes", ["", "KiB"], [[size, str(written[size])] for size in written])
