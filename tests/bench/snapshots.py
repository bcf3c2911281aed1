"""Making, rolling back and deleting a snapshot beside btrfs, and a mount that has very many."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from aging import mounted
from measure import Command, Sample, Setup, print_table, run, seconds_text, steps_in_turn
from mounted import print_steps, run_steps, steps
from scale import COUNTS, SHAPES, populate
from servers import Server, buddyfs

MANY = 1000

Works = dict[str, Callable[[], Sample]]


def in_a_row(*commands: Command) -> Sample:
    started = time.monotonic()
    for command in commands:
        run(*command)
    return Sample(time.monotonic() - started)


def ours(setup: Setup, source: Path, image: Path) -> Works:
    program = setup.program("buddyfs")
    run(setup.program("mkbuddyfs"), "-qf", "-d", source, image, "8G")
    return {
        "make": partial(in_a_row, [program, "snapshot", image, "one"]),
        "roll back": partial(in_a_row, [program, "rollback", image, "one"]),
        "delete": partial(in_a_row, [program, "snapshot", "--delete", image, "one"]),
    }


def btrfs(source: Path, folder: Path) -> Works:
    """Each ends in a commit. What btrfs leaves to its cleaner thread is not counted."""
    live, one = folder / "live", folder / "one"
    snapshot: Command = ["btrfs", "subvolume", "snapshot"]
    delete: Command = ["btrfs", "subvolume", "delete", "--commit-after"]
    run("btrfs", "subvolume", "create", live)
    run("cp", "-aT", source, live)
    run("sync", "-f", live)
    return {
        "make": partial(in_a_row, [*snapshot, "-r", live, one]),
        "roll back": partial(in_a_row, [*delete, live], [*snapshot, one, live]),
        "delete": partial(in_a_row, [*delete, one]),
    }


def rows_for(setup: Setup, title: str, source: Path) -> list[list[str]]:
    contestants = {"BuddyFS": ours(setup, source, setup.images / "ours.img")}
    if setup.wants_peer("btrfs"):
        with mounted(setup, "btrfs", "8G") as folder:
            results = steps_in_turn(setup.runs, contestants | {"btrfs": btrfs(source, folder)})
    else:
        results = steps_in_turn(setup.runs, contestants)
    return [[f"{work}, {title}", *map(seconds_text, samples)] for work, samples in results.items()]


def against_btrfs(setup: Setup) -> None:
    rows = rows_for(setup, "the Linux source", setup.tree)
    for count in map(setup.scaled, COUNTS):
        source = setup.images / f"source-{count}"
        populate(source, count, SHAPES["a tree"])
        rows += rows_for(setup, f"{count:,} files", source)
    print_table("A snapshot: seconds", ["", "BuddyFS", "btrfs"][: len(rows[0])], rows)


@dataclass
class WithSnapshots(Server):
    program: Path
    count: int

    def make(self, size: int) -> None:
        super().make(size)
        each = f"head -c 20k /dev/urandom >old; '{self.program}' snapshot . $i"
        self.step(f"for i in $(seq {self.count}); do {each}; done", 900)


def mount_with_many(setup: Setup) -> None:
    plain, count = buddyfs(setup), setup.scaled(MANY)
    image, program = setup.images / "snapshots.img", setup.program("buddyfs")
    many = WithSnapshots(f"{count:,} snapshots", plain.maker, plain.mounter, image, program, count)
    print_steps("With snapshots", [plain, many], run_steps(setup, [plain, many], steps(setup)))
