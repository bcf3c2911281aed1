"""The layout after the workloads of `buddyfs age`, beside the kernel's filesystems."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from measure import Setup, print_table

PEERS = ("xfs", "btrfs", "ext4")
AGING = ("churn", "logs", "streams")
PROGRAMS = ("torrent", "segments", "backwards", "vm-disk", "many-logs", "databases")
HALF_FULL = ["--workload", "churn", "--size", "1G", "--fill", "0.5", "--turns", "2"]

# A title, the workloads, their options, and what ages the volume first.
TABLES = (
    ("80% full", AGING, ["--size", "1G"], []),
    ("90% full", AGING, ["--size", "1G", "--fill", "0.9"], []),
    ("Out of order", PROGRAMS, ["--size", "512M", "--turns", "1"], []),
    ("Out of order, after churn", PROGRAMS, ["--size", "256M", "--turns", "1"], HALF_FULL),
)


def output(*command: str | Path) -> bytes:
    return subprocess.check_output(command, timeout=900)


@contextmanager
def mounted(setup: Setup, kind: str, size: str) -> Iterator[Path]:
    image, folder = setup.images / "image", setup.images / "mnt"
    folder.mkdir(exist_ok=True)
    image.unlink(missing_ok=True)
    output("truncate", "-s", size, image)
    if kind in PEERS:
        output(f"mkfs.{kind}", "-q", image)
        output("mount", "-o", "loop", image, folder)
    else:
        output(setup.program("mkbuddyfs"), "-q", image)
        output(setup.program("mount.buddyfs"), image, folder)
    try:
        yield folder
    finally:
        output(*([] if kind in PEERS else [setup.program("buddyfs")]), "umount", folder)


def layout(setup: Setup, kind: str, options: list[str], before: list[str]) -> str:
    age: list[str | Path] = [setup.program("buddyfs"), "age", "-q", "--json"]
    # The others keep so much for themselves that nine tenths of 1 GiB would not fit.
    size = "1152M" if kind in PEERS and "0.9" in options else "1G"
    with mounted(setup.builds("BuddyFS").get(kind, setup), kind, size) as folder:
        if before:
            output(*age, *before, folder)
        (folder / "new").mkdir()
        report = json.loads(output(*age, *options, folder / "new"))
    longest = report["largest_free_bytes"]
    figures = f"{report['extents_per_file']:.3f}, {report['layout_score']:.3f}"
    figures += f", {longest / (1 << 20):.1f}" if longest else ""
    return figures + (" (ran full)" if report["overflows"] else "")


def parts(setup: Setup) -> None:
    """Turns each part of placement off in turn."""
    lines = output(setup.build / "tests/bench/bench-placement").decode().splitlines()
    work = [f"{what} on {size}" for size in ("1 GiB", "1 TiB") for what in ("runs", "steps")]
    heads = ["without", "logs", "churn", "largest free MiB", *work]
    print_table("Parts of placement", heads, [line.split("\t") for line in lines])


def against_kernel(setup: Setup) -> None:
    kinds = [*setup.builds("BuddyFS"), *filter(setup.wants_peer, PEERS)]
    for title, workloads, options, before in TABLES:
        rows = [
            [name]
            + [layout(setup, kind, ["-w", name, *options], before) for kind in kinds]
            for name in workloads
            if setup.wants(f"{title}: {name}")
        ]
        if rows:
            title += ": extents per file, layout score, largest free run in MiB"
            print_table(title, ["workload", *kinds], rows)
    if setup.wants("Parts"):
        parts(setup)
