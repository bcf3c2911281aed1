"""The CPU time of each kind of operation and command, at a usual count and at ten times that."""

import math
import os
import resource
import shutil
import signal
import statistics
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from measure import Command, Setup, print_table

COUNT = 10_000
VOLUME = "8G"
TIMED_OUT = math.inf

# The kinds of growth.c whose volumes the commands are tried on.
SHAPES = (
    "files",
    "equal files",
    "directories",
    "depth",
    "links",
    "attributes",
    "extents",
    "one shared block",
)


def commands(setup: Setup, kind: str, image: Path) -> dict[str, Command]:
    """Each works on what those before it have left."""
    buddyfs, fsck = setup.program("buddyfs"), setup.program("fsck.buddyfs")
    # These name every path, and at some depth the paths' lengths are all that counts.
    by_path: dict[str, Command] = {
        "export": [buddyfs, "export", image, "/dev/null"],
        "extract": [buddyfs, "extract", image, setup.images / "extracted"],
        "ls": [buddyfs, "ls", "-lR", image],
    }
    return {
        "fsck": [fsck, "-fn", "--data", image],
        **({} if kind == "depth" else by_path),
        "frag": [buddyfs, "frag", image],
        "defrag": [buddyfs, "defrag", image],
        "dedup": [buddyfs, "dedup", image],
        "trim": [buddyfs, "trim", image],
        "resize": [buddyfs, "resize", image, "min"],
        "rm": [buddyfs, "rm", "-r", image, "top"],
    }


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_limited(setup: Setup, command: Command) -> tuple[str, float]:
    """The output and the CPU seconds. The limit is on those too, so load does not matter."""
    libraries = {"LD_LIBRARY_PATH": f"{setup.build}/src/fs:{setup.build}/src/buddy"}
    limited: Command = ["prlimit", f"--cpu={math.ceil(setup.limit)}", *command]
    before = children_seconds()
    done = subprocess.run(limited, env=os.environ | libraries, stdout=subprocess.PIPE, text=True)
    if done.returncode == -signal.SIGKILL:
        return done.stdout, TIMED_OUT
    done.check_returncode()
    return done.stdout, children_seconds() - before


def costs(setup: Setup, program: Path, kind: str, count: int) -> Iterator[tuple[str, float]]:
    """The CPU seconds of each step of a kind, and then of each command."""
    image = setup.images / "image"
    image.unlink(missing_ok=True)
    sharing = ["--dedup"] * ("shared" in kind)
    subprocess.run([setup.program("mkbuddyfs"), "-q", *sharing, image, VOLUME], check=True)
    printed, total = run_limited(setup, [program, image, kind, str(count)])
    for line in printed.splitlines():
        seconds, step = line.split(" ", 1)
        yield step, float(seconds)
    if total == TIMED_OUT:
        yield "stopped at the limit", total
    elif kind in SHAPES:
        for name, words in commands(setup, kind, image).items():
            yield f"`{name}`", run_limited(setup, words)[1]
        shutil.rmtree(setup.images / "extracted", ignore_errors=True)


def cells(samples: list[list[float]], counts: tuple[int, int]) -> list[str]:
    few, many = (1e6 * statistics.median(s or [TIMED_OUT]) / n for s, n in zip(samples, counts))
    return [f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}"]


def at_ten_times(setup: Setup) -> None:
    program = setup.build / "tests/bench/bench-growth"
    kinds = subprocess.check_output([program], text=True).splitlines()
    counts = (setup.scaled(COUNT), 10 * setup.scaled(COUNT))
    builds = list(setup.builds("BuddyFS").values())
    samples: dict[str, list[list[list[float]]]] = defaultdict(lambda: [[[], []] for _ in builds])
    for kind in filter(setup.wants, kinds):
        for _ in range(setup.runs):
            for number, own in enumerate(builds):
                for size, count in enumerate(counts):
                    for step, seconds in costs(own, program, kind, count):
                        samples[f"{kind}: {step}"][number][size].append(seconds)
    heads = [f"at {counts[0]:,}", f"at {counts[1]:,}", "growth"]
    heads += [f"other build {head}" for head in heads] * (len(builds) - 1)
    rows = [[row, *(c for own in all for c in cells(own, counts))] for row, all in samples.items()]
    print_table("Microseconds of CPU for each", ["", *heads], rows)
