"""The longest that a small read of one file waits while a mount is busy with others."""

import mmap
import os
import random
import shlex
import subprocess
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from compressed import text_archive
from measure import Sample, Setup, print_table, steps_in_turn
from mounted import PREPARE_LIMIT, VOLUME
from servers import Server, both_builds

BLOCK = 4096
OTHER_MIB = 16
PAUSE = 0.0005  # between two reads, so that the reader takes no core
BASELINE = "a plain writer"


@dataclass
class Disturbance:
    script: str
    prepare: str = "true"  # runs in a mount of its own
    before: str = "true"  # runs in the same mount, before the reads begin
    options: str = "rw"


def disturbances(setup: Setup) -> dict[str, Disturbance]:
    transfer = shlex.quote(str(setup.build / "tests/bench/bench-transfer"))
    write = f"cat {shlex.quote(str(text_archive(setup, 64)))} >text; sync text"
    tree = f"cp -r {shlex.quote(str(setup.tree / 'arch'))} ."
    large = f"{transfer} large {setup.scaled(2048)} 1024 write"
    scattered = f"truncate -s 64G scattered; {transfer} scattered {setup.scaled(50_000)} 4 write random"
    return {
        BASELINE: Disturbance(write),
        "a writer with zstd:15": Disturbance(write, options="compress=zstd:15"),
        # The kernel lets go of a file a moment after its last name is gone.
        "a large delete": Disturbance("rm large scattered; sleep 0.1; sync .", f"{large}; {scattered}"),
        "a commit": Disturbance("sync .", before=tree, options="commit=999"),
        "the start of a journal": Disturbance(f"{transfer} log 256 16 write fsync-each"),
        "a defrag": Disturbance('"$BUDDYFS" defrag -q .', f"{tree}; {scattered}"),
    }


def worst_read(file: Path, work: subprocess.Popen[bytes]) -> float:
    """Direct reads, so that each one reaches the server."""
    buffer, dice, worst = mmap.mmap(-1, BLOCK), random.Random(1), 0.0
    descriptor = os.open(file, os.O_RDONLY | os.O_DIRECT)
    try:
        while work.poll() is None:
            offset = BLOCK * dice.randrange((OTHER_MIB << 20) // BLOCK)
            started = time.monotonic()
            os.preadv(descriptor, [buffer], offset)
            worst = max(worst, time.monotonic() - started)
            time.sleep(PAUSE)
    finally:
        os.close(descriptor)
    return worst


def beside(own: Setup, server: Server, disturbance: Disturbance) -> Sample:
    server.make(VOLUME)
    server.step(f"head -c {OTHER_MIB}M /dev/urandom >other; {disturbance.prepare}", PREPARE_LIMIT)
    with replace(server, mounter=[*server.mounter, "-o", disturbance.options]).mounted():
        # The first read sets the access time, which is a change like the others.
        server.run_script(f"head -c 1 other; {disturbance.before}", PREPARE_LIMIT)
        command = ["timeout", str(own.limit), "bash", "-ec", disturbance.script]
        environment = os.environ | {"BUDDYFS": str(own.program("buddyfs"))}
        with subprocess.Popen(command, cwd=server.folder, env=environment) as work:
            worst = worst_read(server.folder / "other", work)
        if work.returncode != 0:
            raise RuntimeError(f"`{disturbance.script}` exited with {work.returncode}")
    server.image.unlink()
    return Sample(worst)


def worst_reads(setup: Setup) -> None:
    chosen = {row: d for row, d in disturbances(setup).items() if row == BASELINE or setup.wants(row)}
    contestants = {
        server.name: {row: partial(beside, own, server, d) for row, d in chosen.items()}
        for server, own in zip(both_builds(setup), setup.builds("").values())
    }
    results = steps_in_turn(setup.runs, contestants)
    rows = [
        [row]
        + [
            f"{1e3 * sample.seconds:.1f} ({sample.seconds / plain.seconds:.1f})"
            for sample, plain in zip(samples, results[BASELINE])
        ]
        for row, samples in results.items()
    ]
    title = f"The worst 4 KiB read of another file: milliseconds (÷ beside {BASELINE})"
    print_table(title, ["beside", *contestants], rows)
