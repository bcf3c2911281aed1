"""Finding and sending a small change among many files, beside btrfs."""

import os
import random
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from aging import mounted
from measure import Command, Sample, Setup, in_turn, print_table, run
from scale import COUNTS, SHAPES, names, populate
from servers import buddyfs

CHANGED = 100
REPEATS = 20  # one run takes too little time to measure


def change(root: Path, paths: list[str]) -> None:
    """Mostly appends; every tenth file is renamed, and every tenth removed."""
    for number, path in enumerate(random.Random(1).sample(paths, min(CHANGED, len(paths)))):
        if number % 10 == 0:
            (root / path).rename(root / f"{path}.old")
        elif number % 10 == 1:
            (root / path).unlink()
        else:
            with open(root / path, "a") as file:
                file.write("one more line\n")


def repeat(command: Command, status: int) -> Sample:
    started = time.monotonic()
    for _ in range(REPEATS):
        if subprocess.run(command, stdout=subprocess.DEVNULL).returncode != status:
            raise RuntimeError(f"{command} did not exit with {status}")
    return Sample((time.monotonic() - started) / REPEATS)


def ours(setup: Setup, source: Path, paths: list[str]) -> tuple[Command, Command]:
    """Makes two snapshots, and gives the commands that compare and send them."""
    server, program = buddyfs(setup), setup.program("buddyfs")
    server.image = source.with_suffix(".img")
    run(*server.maker, "-d", source, server.image, "8G")
    run(program, "snapshot", server.image, "old")
    with server.mounted():
        change(server.folder, paths)
    run(program, "snapshot", server.image, "new")
    both: Command = [server.image, "--from", "old"]
    return [program, "diff", *both, "--to", "new"], [program, "send", *both, "new"]


def btrfs(setup: Setup, source: Path, paths: list[str]) -> tuple[float, int]:
    """The seconds that sending takes, and the stream's size."""
    with mounted(setup, "btrfs", "8G") as folder:
        live, old, new = (folder / name for name in ("live", "old", "new"))
        run("btrfs", "subvolume", "create", live)
        run("cp", "-aT", source, live)
        run("btrfs", "subvolume", "snapshot", "-r", live, old)
        change(live, paths)
        run("btrfs", "subvolume", "snapshot", "-r", live, new)
        send: Command = ["btrfs", "-q", "send", "-p", old, new]
        seconds = in_turn(setup.runs, {"btrfs": partial(repeat, send, 0)})["btrfs"].seconds
        return seconds, len(subprocess.check_output(send))


def hundred_files(setup: Setup) -> None:
    counts = [*map(setup.scaled, COUNTS)]
    timed: dict[str, Callable[[], Sample]] = {}
    figures: dict[str, list[float]] = {}
    for count in counts:
        source = setup.images / f"source-{count}"
        populate(source, count, SHAPES["a tree"])
        paths = [os.path.join(*path) for path in names(count, SHAPES["a tree"])]
        diff, send = ours(setup, source, paths)
        timed[f"`diff`, ms/{count}"] = partial(repeat, diff, 1)
        timed[f"`send --from`, ms/{count}"] = partial(repeat, send, 0)
        figures.setdefault("our stream, bytes", []).append(len(subprocess.check_output(send)))
        if setup.wants_peer("btrfs"):
            seconds, size = btrfs(setup, source, paths)
            figures.setdefault("btrfs's stream, bytes", []).append(size)
            figures.setdefault("`btrfs send -p`, ms", []).append(1000 * seconds)
    for name, sample in in_turn(setup.runs, timed).items():
        figures.setdefault(name.split("/")[0], []).append(1000 * sample.seconds)
    rows = [
        [name, *(f"{figure:,.1f}".removesuffix(".0") for figure in (few, many)), f"{many / few:.2f}"]
        for name, (few, many) in figures.items()
    ]
    heads = ["", *(f"{count:,} files" for count in counts), "growth"]
    print_table(f"After changing {CHANGED} files", heads, rows)
