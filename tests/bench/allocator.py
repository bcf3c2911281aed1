"""The allocator's own benchmark, for comparing two builds."""

import re
import subprocess
from functools import partial
from pathlib import Path

from measure import Sample, Setup, print_table, ratio_text, steps_in_turn

TABLES = ("pairs", "live", "policy")


def nanoseconds(build: Path, table: str) -> Sample:
    """The mean of a table's rows, each of which is the best of several runs."""
    command = [str(build / "tests/bench/bench-allocator"), table]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = [float(figure) for figure in re.findall(r"([\d.]+) ns", printed)]
    return Sample(sum(rows) / len(rows))


def pairs(setup: Setup) -> None:
    builds = setup.builds("BuddyFS")
    contestants = {
        name: {t: partial(nanoseconds, own.build, t) for t in TABLES if setup.wants(t)}
        for name, own in builds.items()
    }
    rows = [
        [table, *(f"{sample.seconds:.1f} ({ratio_text(sample, samples[0])})" for sample in samples)]
        for table, samples in steps_in_turn(setup.runs, contestants).items()
    ]
    print_table("Nanoseconds to free and allocate a block", ["table", *builds], rows)
