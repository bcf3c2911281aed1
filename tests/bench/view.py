"""The EROFS view: what it costs to build and to renew, and how fast the kernel reads through it."""

import os
import random
import shlex
import shutil
import sys
from functools import partial
from pathlib import Path

from compressed import LARGE_FILE_MIB, text_archive
from images import build, contest
from measure import Command, Sample, Setup, print_table, run
from scale import COUNTS, SHAPES, populate

READINGS = {
    "Reading the Linux tree through the kernel": 'tar -C "$0" -cf - . | wc -c',
    "Listing it through the kernel": "find \"$0\" -printf '%s %T@\\n'",
}

# Reads 4 KiB for each line of a list: an offset, and a path below a folder.
READ_LISTED = """
import os, sys
for line in open(sys.argv[1]):
    offset, path = line[:-1].split(" ", 1)
    descriptor = os.open(f"{sys.argv[2]}/{path}", os.O_RDONLY)
    os.pread(descriptor, 4096, int(offset))
    os.close(descriptor)
"""


def through_kernel(image: Path, script: str, kind: str = "erofs") -> Sample:
    """Each mount is new, and the host forgets what it can of the image."""
    folder = image.with_suffix(".mnt")
    folder.mkdir(exist_ok=True)
    with open(image, "rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    run("mount", "-t", kind, "-o", "loop,ro", image, folder)
    try:
        return run("sh", "-c", script, folder)
    finally:
        run("umount", folder)


def of_the_tree(setup: Setup) -> None:
    plain, theirs = setup.images / "plain.img", setup.images / "erofs.img"
    without = partial(build, plain, setup.program("mkbuddyfs"), "-q", "-d", setup.tree, plain)
    without()
    images, makers = {}, {}
    for name, own in setup.builds("mkbuddyfs --erofs").items():
        image = images[name] = setup.images / f"view-{len(images)}.img"
        words: Command = [own.program("mkbuddyfs"), "-q", "--erofs", "-d", setup.tree, image]
        makers[name] = partial(build, image, *words)
        makers[name]()
    contest(setup, "Building with a view", {"mkbuddyfs": without, **makers}, {})
    least, sizes = plain.stat().st_size, {n: image.stat().st_size for n, image in images.items()}
    rows = [[n, f"{least / 1e6:.1f}", f"{s / 1e6:.1f}", f"{s / least:.3f}"] for n, s in sizes.items()]
    print_table("The view's space", ["program", "MB without", "MB with", "ratio"], rows)
    plain.unlink()
    if setup.wants_peer("mkfs.erofs"):
        run("mkfs.erofs", "--quiet", theirs, setup.tree)
    for title, script in READINGS.items():
        ours = {name: partial(through_kernel, image, script) for name, image in images.items()}
        contest(setup, title, ours, {"mkfs.erofs": partial(through_kernel, theirs, script)})


def renewal(setup: Setup, count: int) -> None:
    title = f"Changing one file among {count:,}"
    if not setup.wants(title):
        return
    source = setup.images / "source"
    populate(source, count, SHAPES["a tree"])
    changes = {}
    for kind, options in {"with a view": ["--erofs"], "without": []}.items():
        for name, own in setup.builds(kind).items():
            image = setup.images / f"{name}.img"
            build(image, own.program("mkbuddyfs"), "-q", *options, "-d", source, "--free=1M", image)
            changes[name] = partial(run, own.program("buddyfs"), "chmod", image, "600", "/0/0/file-0")
    shutil.rmtree(source)
    contest(setup, title, changes, {})


def reading_random_files(setup: Setup, count: int) -> str:
    """A script for through_kernel()."""
    dice, listed = random.Random(1), setup.images / "reads"
    files = sorted(path for path in setup.tree.rglob("*") if path.is_file() and not path.is_symlink())
    with open(listed, "w") as out:
        for path in dice.choices(files, k=count):
            print(dice.randrange(0, path.stat().st_size or 1, 4096), path.relative_to(setup.tree), file=out)
    return shlex.join([sys.executable, "-c", READ_LISTED, str(listed)]) + ' "$0"'


def compressed(setup: Setup) -> None:
    ours, squashed = setup.images / "view.img", setup.images / "squashed.img"

    def make(tree: Path, *options: str) -> Sample:
        words: Command = ["-q", "-z", "zstd", *options, "-d", tree, ours]
        return build(ours, setup.program("mkbuddyfs"), *words)

    without, with_view = partial(make, setup.tree), partial(make, setup.tree, "--erofs")
    makers = {"mkbuddyfs -z zstd": without, "mkbuddyfs --erofs -z zstd": with_view}
    contest(setup, "Building with zstd and a view", makers, {})
    transfer = shlex.quote(str(setup.build / "tests/bench/bench-transfer"))
    reads, large = setup.scaled(10_000), text_archive(setup, LARGE_FILE_MIB).parent
    peer = "mksquashfs -comp zstd"
    for title, tree, script in (
        ("Reading the compressed Linux tree", setup.tree, 'tar -C "$0" -cf - . | wc -c'),
        ("Random 4 KiB reads in its files", setup.tree, reading_random_files(setup, reads)),
        ("Random 4 KiB reads in one large file", large, f'{transfer} "$0/archive" {reads} 4 read random'),
    ):
        if not setup.wants(title):
            continue
        make(tree, "--erofs")
        if setup.wants_peer(peer):
            build(squashed, "mksquashfs", tree, squashed, "-comp", "zstd", "-no-progress")
        view = {"mkbuddyfs --erofs -z zstd": partial(through_kernel, ours, script)}
        theirs = {peer: partial(through_kernel, squashed, script, "squashfs")}
        contest(setup, f"{title} through the kernel", view, theirs)


def costs(setup: Setup) -> None:
    of_the_tree(setup)
    for count in COUNTS:
        renewal(setup, setup.scaled(count))
