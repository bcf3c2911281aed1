"""Images that change: writing into one that grows, and importing a tree that differs a little."""

import random
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import servers
from images import build, contest
from measure import Sample, Setup, print_table, run, warm_memory

LARGE_MIB = 10240
CHANGED_FILES = 100
BLOCK = 4096


def write_large(setup: Setup, mebibytes: int, size: str) -> Sample:
    server = replace(servers.buddyfs(setup), image=setup.images / "large.img")
    build(server.image, *server.maker, server.image, size)
    script = f"dd if=/dev/zero of=large bs=1M count={mebibytes} conv=fsync status=none"
    warm_memory(2 * mebibytes << 20)  # the file is in the mount's cache and in the host's
    try:
        return server.step(script, setup.limit)
    finally:
        server.image.unlink()


def while_growing(setup: Setup) -> None:
    mebibytes = setup.scaled(LARGE_MIB)
    if shutil.disk_usage(setup.images).free < mebibytes * 1.5 * 2**20:
        print(f"\nSkipped: {setup.images} lacks the room for an image that grows to {mebibytes} MiB")
        return
    sizes = {"with its size": f"{mebibytes * 5 // 4 + 16}M", "--grow": "--grow"}
    writers = {name: partial(write_large, setup, mebibytes, size) for name, size in sizes.items()}
    contest(setup, f"Writing {mebibytes:,} MiB", writers, {})


def changed_blocks(old: Path, new: Path) -> int:
    with open(old, "rb") as before, open(new, "rb") as after:
        return sum(block != before.read(BLOCK) for block in iter(lambda: after.read(BLOCK), b""))


def against_rsync(setup: Setup) -> None:
    source, folder, image = (setup.images / name for name in ("source", "folder", "tree.img"))
    for copy in (source, folder):
        run("cp", "-a", setup.tree, copy)
    build(image, setup.program("mkbuddyfs"), "-q", "--grow", "-d", source, image)
    files = sorted(path for path in source.rglob("*") if path.is_file() and not path.is_symlink())
    chosen = random.Random(1).sample(files, min(CHANGED_FILES, len(files)))

    def after_change(*command: str | Path) -> Sample:
        for path in chosen:
            with open(path, "a") as file:
                file.write("/* changed */\n")
        return run(*command)

    ours = partial(after_change, setup.program("buddyfs"), "import", "--delete", "-d", source, image)
    theirs = partial(after_change, "rsync", "-ac", "--delete", f"{source}/", folder)
    title = f"Updating the tree after {len(chosen)} files have changed"
    contest(setup, title, {"buddyfs import": ours}, {"rsync -ac --delete": theirs})
    old = Path(shutil.copy(image, setup.images / "old.img"))
    ours()
    changed = changed_blocks(old, image) * BLOCK
    row = [f"{image.stat().st_size / 1e6:.1f}", f"{changed / 1e6:.2f}", f"{changed / image.stat().st_size:.2%}"]
    print_table("What one update changes", ["image, MB", "changed, MB", "share"], [row])
