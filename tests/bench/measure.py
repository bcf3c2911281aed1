"""Running one timed command, and printing tables of medians."""

import itertools
import mmap
import os
import re
import signal
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

Command = Sequence[str | Path]

WARM_BYTES = 1536 << 20  # more than a step puts into the page cache
OTHER = ", other build"


@dataclass
class Setup:
    """What every suite is given."""

    build: Path
    tree: Path  # an unpacked Linux source
    images: Path  # an empty folder for images and mount points
    runs: int
    limit: float  # seconds for one step
    beside: Path | None = None  # the build of another commit
    rows: str = ""  # a pattern for the rows to run
    peers: str = ""  # a pattern for the other programs to run
    scale: float = 1

    def builds(self, name: str) -> dict[str, "Setup"]:
        """This build under `name`, then the other one if there is one."""
        other = {name + OTHER: replace(self, build=self.beside)} if self.beside else {}
        return {name: self, **other}

    def wants(self, row: str) -> bool:
        return bool(re.search(self.rows, row))

    def wants_peer(self, name: str) -> bool:
        return bool(re.search(self.peers, name))

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))

    def program(self, name: str) -> Path:
        folders = {"mkbuddyfs": "mkfs", "mount.buddyfs": "fuse", "fsck.buddyfs": "fsck"}
        return self.build / folders.get(name, "src/cli") / name


@dataclass
class Sample:
    seconds: float
    cpu: float = 0
    peak_mib: float = 0
    cut_off: bool = False  # it was stopped at the time limit, so `seconds` is a lower bound


class Metered:
    """A process under GNU time, whose own small size does not blur the peak as Python's would."""

    def __init__(self, command: Command) -> None:
        self.command = command
        self.report = tempfile.NamedTemporaryFile("r")
        self.log = tempfile.TemporaryFile("w+", errors="replace")
        self.process = subprocess.Popen(
            ["/usr/bin/time", "-o", self.report.name, "-f", "%U %S %M", *command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self.log,
            start_new_session=True,
        )

    def pid(self) -> int:
        own = self.process.pid
        return int(Path(f"/proc/{own}/task/{own}/children").read_text())

    def finish(self, started: float) -> Sample:
        status = self.process.wait()
        seconds = time.monotonic() - started
        if status != 0:
            self.log.seek(0)
            raise RuntimeError(f"{self.command} exited with {status}\n{self.log.read()[-2000:]}")
        user, system, peak_kib = map(float, self.report.read().split())
        return Sample(seconds, user + system, peak_kib / 1024)

    def stop(self) -> None:
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


def run(*command: str | Path) -> Sample:
    started = time.monotonic()
    metered = Metered(command)
    try:
        return metered.finish(started)
    finally:
        metered.stop()


@contextmanager
def busy_cores() -> Iterator[None]:
    """Keeps every core that we may use busy."""
    spin = ["sh", "-c", "while :; do :; done"]
    spinners = [subprocess.Popen(spin) for _ in os.sched_getaffinity(0)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def median(samples: Sequence[Sample]) -> Sample:
    return Sample(
        statistics.median(sample.seconds for sample in samples),
        statistics.median(sample.cpu for sample in samples),
        statistics.median(sample.peak_mib for sample in samples),
        any(sample.cut_off for sample in samples),
    )


def warm_memory(wanted: int = WARM_BYTES) -> None:
    """A virtual machine hands free pages back to its host. Their next user would pay for that."""
    size = min(wanted, os.sysconf("SC_AVPHYS_PAGES") * mmap.PAGESIZE * 9 // 10)
    mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_POPULATE).close()


# Each row that both builds have run, with our median and the other's.
pairs: list[tuple[str, Sample, Sample]] = []


def note_pairs(step: str, medians: dict[str, Sample]) -> None:
    for name, theirs in medians.items():
        ours = name.replace(OTHER, "")
        if ours != name and ours in medians:
            pairs.append((", ".join(filter(None, (step, ours))), medians[ours], theirs))


def steps_in_turn(
    runs: int,
    contestants: dict[str, dict[str, Callable[[], Sample]]],
    prepare: Callable[[], None] = lambda: None,
) -> dict[str, list[Sample]]:
    """Gives the contestants' medians for each step. Steps may build on each other.

    All take each step once a round, so that a drift in the machine's speed meets them alike.
    Another starts each round, since a run inherits from the one before.
    """
    steps = list(next(iter(contestants.values())))
    samples: dict[tuple[str, str], list[Sample]] = defaultdict(list)
    order = deque(contestants)
    for _ in range(runs):
        prepare()
        for step, name in itertools.product(steps, order):
            warm_memory()
            samples[step, name].append(contestants[name][step]())
        order.rotate(-1)
    results = {step: [median(samples[step, name]) for name in contestants] for step in steps}
    for step, medians in results.items():
        note_pairs(step, dict(zip(contestants, medians)))
    return results


def in_turn(
    runs: int, contestants: dict[str, Callable[[], Sample]], step: str = ""
) -> dict[str, Sample]:
    """The same for a single step."""
    medians = steps_in_turn(runs, {name: {step: act} for name, act in contestants.items()})
    return dict(zip(contestants, medians[step]))


def print_table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(len(row[i]) for row in [heads, *rows]) for i in range(len(heads))]
    print(f"\n### {title}\n")
    for row in [heads, ["-" * width for width in widths], *rows]:
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |", flush=True)


def seconds_text(sample: Sample) -> str:
    return ("over " if sample.cut_off else "") + f"{sample.seconds:.3g}"


def ratio_text(theirs: Sample, ours: Sample) -> str:
    return ("over " if theirs.cut_off else "") + f"{theirs.seconds / ours.seconds:.2f}"


def print_contest(title: str, results: dict[str, Sample]) -> None:
    """The first contestant is the one that the others are measured by."""
    first, ours = next(iter(results.items()))
    rows = [
        [name, seconds_text(s), ratio_text(s, ours), f"{s.cpu:.2f}", f"{s.peak_mib:.0f}"]
        for name, s in results.items()
    ]
    print_table(title, ["contestant", "seconds", f"÷ {first}", "CPU seconds", "peak MiB"], rows)
