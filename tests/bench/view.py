"""The EROFS view: what it costs to build and to renew, and how fast the kernel reads through it."""

import os
import shutil
from functools import partial
from pathlib import Path

from images import build, contest
from measure import Sample, Setup, print_table, run
from scale import COUNTS, SHAPES, populate

READINGS = {
    "Reading the Linux tree through the kernel": 'tar -C "$0" -cf - . | wc -c',
    "Listing it through the kernel": "find \"$0\" -printf '%s %T@\\n'",
}


def through_kernel(image: Path, script: str) -> Sample:
    """Each mount is new, and the host forgets what it can of the image."""
    folder = image.with_suffix(".mnt")
    folder.mkdir(exist_ok=True)
    with open(image, "rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    run("mount", "-t", "erofs", "-o", "loop,ro", image, folder)
    try:
        return run("sh", "-c", script, folder)
    finally:
        run("umount", folder)


def of_the_tree(setup: Setup) -> None:
    ours, plain, theirs = (setup.images / name for name in ("view.img", "plain.img", "erofs.img"))
    maker: list[str | Path] = [setup.program("mkbuddyfs"), "-q", "-d", setup.tree]
    with_view = partial(build, ours, *maker, "--erofs", ours)
    without = partial(build, plain, *maker, plain)
    without()
    with_view()
    contest(setup, "Building with a view", {"mkbuddyfs": without, "with --erofs": with_view}, {})
    sizes = [image.stat().st_size for image in (plain, ours)]
    row = [*(f"{size / 1e6:.1f}" for size in sizes), f"{sizes[1] / sizes[0]:.3f}"]
    print_table("The view's space", ["MB without", "MB with", "ratio"], [row])
    plain.unlink()
    run("mkfs.erofs", "--quiet", theirs, setup.tree)
    for title, script in READINGS.items():
        peer = {"mkfs.erofs": partial(through_kernel, theirs, script)}
        contest(setup, title, {"mkbuddyfs --erofs": partial(through_kernel, ours, script)}, peer)


def renewal(setup: Setup, count: int) -> None:
    title = f"Changing one file among {count:,}"
    if not setup.wants(title):
        return
    source = setup.images / "source"
    populate(source, count, SHAPES["a tree"])
    changes = {}
    for name, options in {"with a view": ["--erofs"], "without": []}.items():
        image = setup.images / f"{name}.img"
        build(image, setup.program("mkbuddyfs"), "-q", *options, "-d", source, "--free=1M", image)
        changes[name] = partial(run, setup.program("buddyfs"), "chmod", image, "600", "/0/0/file-0")
    shutil.rmtree(source)
    contest(setup, title, changes, {})


def costs(setup: Setup) -> None:
    of_the_tree(setup)
    for count in COUNTS:
        renewal(setup, setup.scaled(count))
