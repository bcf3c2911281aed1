"""Compressed images: their size, building them, and reading them through a mount."""

import os
import shlex
import subprocess
from functools import partial
from pathlib import Path

from images import build
from measure import Setup, in_turn, print_table, ratio_text, seconds_text, steps_in_turn
from mounted import Step, print_steps, run_steps
from servers import Server, both_builds

NOISE_MIB = 512
LARGE_FILE_MIB = 512


def commands(setup: Setup, tree: Path, image: Path) -> dict[str, list[str | Path]]:
    def ours(*options: str) -> dict[str, list[str | Path]]:
        builds = setup.builds(" ".join(["mkbuddyfs", *options])).items()
        return {n: [own.program("mkbuddyfs"), "-q", *options, "-d", tree, image] for n, own in builds}

    def squashfs(method: str) -> list[str | Path]:
        return ["mksquashfs", tree, image, "-comp", method, "-no-progress"]

    return {
        **ours("-z", "zstd"),
        **ours("-z", "zstd:19"),
        **ours("-z", "zlib"),
        **ours("--erofs", "-z", "zstd"),
        **ours(),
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
    chosen = [name for name in offered if name in setup.builds(first) or setup.wants_peer(name)]
    results = in_turn(setup.runs, {name: partial(make, name) for name in chosen}, title)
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


def text_archive(setup: Setup, mib: int) -> Path:
    """A large file of text, alone in its folder: the tree's first part as one archive."""
    archive = setup.images / "large/archive"
    archive.parent.mkdir()
    pack = f'tar -C "$0" -c . | head -c {setup.scaled(mib)}M >"$1"'
    subprocess.run(["sh", "-c", pack, setup.tree, archive], check=True)
    return archive


def copying(setup: Setup) -> None:
    sources = {
        "copy the tree's drivers/net": setup.tree / "drivers/net",
        "copy one large file of text": text_archive(setup, LARGE_FILE_MIB // 2),
    }
    offered = {row: Step(f"cp -r {shlex.quote(str(path))} .") for row, path in sources.items()}
    servers = both_builds(setup, "compress=zstd")
    print_steps("Mounted with compress=zstd", servers, run_steps(setup, servers, offered))


def reading(setup: Setup) -> None:
    large = text_archive(setup, LARGE_FILE_MIB).parent
    transfer = shlex.quote(str(setup.build / "tests/bench/bench-transfer"))
    reads = setup.scaled(10_000)
    steps = {
        "read the whole tree": (setup.tree, "tar cf - . | wc -c"),
        f"{reads:,} random 4 KiB reads": (large, f"{transfer} archive {reads} 4 read random"),
    }
    squashed = setup.images / "squashed"
    servers = both_builds(setup, "ro") + [
        Server(name, [], [name, "-f"], squashed)
        for name in filter(setup.wants_peer, ("squashfuse", "squashfuse_ll"))
    ]
    makers = [*setup.builds("mkbuddyfs -z zstd"), "mksquashfs -comp zstd"]
    results = {}
    for step, (tree, script) in steps.items():
        if not setup.wants(step):
            continue
        for name, server in zip(makers, servers):
            build(server.image, *commands(setup, tree, server.image)[name])
        acts = {server.name: {step: partial(server.step, script, setup.limit)} for server in servers}
        results |= steps_in_turn(setup.runs, dict(acts))
    print_steps("Reading images that are compressed with zstd", servers, results)
