"""Compressed images: their size, building them, and reading them through a mount."""

import os
import shlex
import subprocess
from functools import partial
from pathlib import Path

from images import build
from measure import Setup, in_turn, print_table, ratio_text, seconds_text, steps_in_turn
from mounted import print_steps
from servers import Server

NOISE_MIB = 512
LARGE_FILE_MIB = 512


def commands(setup: Setup, tree: Path, image: Path) -> dict[str, list[str | Path]]:
    def ours(*options: str) -> list[str | Path]:
        return [setup.program("mkbuddyfs"), "-q", *options, "-d", tree, image]

    def squashfs(method: str) -> list[str | Path]:
        return ["mksquashfs", tree, image, "-comp", method, "-no-progress"]

    return {
        "mkbuddyfs -z zstd": ours("-z", "zstd"),
        "mkbuddyfs -z zstd:19": ours("-z", "zstd:19"),
        "mkbuddyfs -z zlib": ours("-z", "zlib"),
        "mkbuddyfs": ours(),
        "mksquashfs -comp zstd": squashfs("zstd"),
        "mksquashfs -comp gzip": squashfs("gzip"),
        "mkfs.erofs -zlz4hc": ["mkfs.erofs", "--quiet", "-zlz4hc", image, tree],
    }


def compare_sizes(setup: Setup, title: str, tree: Path) -> None:
    offered = commands(setup, tree, setup.images / "image")
    sizes = {}

    def make(name: str):
        sample = build(setup.images / "image", *offered[name])
        sizes[name] = (setup.images / "image").stat().st_size
        return sample

    first = next(iter(offered))
    chosen = [name for name in offered if name == first or setup.wants_peer(name)]
    results = in_turn(setup.runs, {name: partial(make, name) for name in chosen})
    rows = [
        [name, f"{sizes[name] / 1e6:.1f}", seconds_text(s), ratio_text(s, results[first])]
        + [f"{s.cpu:.1f}", f"{s.peak_mib:.0f}"]
        for name, s in results.items()
    ]
    print_table(title, ["program", "MB", "seconds", f"÷ {first}", "CPU seconds", "peak MiB"], rows)


def debian_tree(setup: Setup) -> Path:
    root = setup.images / "debian"
    subprocess.run(["debootstrap", "stable", root, *apt_mirror()], check=True, capture_output=True)
    for package in root.glob("var/cache/apt/archives/*.deb"):
        package.unlink()
    return root


def apt_mirror() -> list[str]:
    """Where this system gets its own packages."""
    targets = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian"]
    return subprocess.check_output(targets, text=True).split()[:1]


def noise_tree(setup: Setup) -> Path:
    root = setup.images / "noise"
    root.mkdir()
    for number in range(setup.scaled(NOISE_MIB)):
        (root / str(number)).write_bytes(os.urandom(1 << 20))
    return root


def sizes(setup: Setup) -> None:
    trees = {
        "The Linux tree": lambda: setup.tree,
        "A Debian root tree": partial(debian_tree, setup),
        "Random bytes": partial(noise_tree, setup),
    }
    for title, tree in trees.items():
        if setup.wants(title):
            compare_sizes(setup, title, tree())


def reading(setup: Setup) -> None:
    """The tree's first part, as one archive, is the large file for the random reads."""
    large = setup.images / "large"
    large.mkdir()
    pack = f'tar -C "$0" -c . | head -c {setup.scaled(LARGE_FILE_MIB)}M >"$1"/archive'
    subprocess.run(["sh", "-c", pack, setup.tree, large], check=True)
    transfer = shlex.quote(str(setup.build / "tests/bench/bench-transfer"))
    reads = setup.scaled(10_000)
    steps = {
        "read the whole tree": (setup.tree, "tar cf - . | wc -c"),
        f"{reads:,} random 4 KiB reads": (large, f"{transfer} archive {reads} 4 read random"),
    }
    servers = [
        Server("BuddyFS", [], [setup.program("mount.buddyfs"), "-f", "-o", "ro"], setup.images / "a"),
        Server("squashfuse", [], ["squashfuse", "-f"], setup.images / "b"),
        Server("squashfuse_ll", [], ["squashfuse_ll", "-f"], setup.images / "b"),
    ]
    results = {}
    for step, (tree, script) in steps.items():
        if not setup.wants(step):
            continue
        for name, server in zip(("mkbuddyfs -z zstd", "mksquashfs -comp zstd"), servers):
            build(server.image, *commands(setup, tree, server.image)[name])
        acts = {server.name: {step: partial(server.step, script, setup.limit)} for server in servers}
        results |= steps_in_turn(setup.runs, dict(acts))
    print_steps("Reading images that are compressed with zstd", servers, results)
