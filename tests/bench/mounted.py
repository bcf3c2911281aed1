"""Work through a mount: against the peers, with busy cores, with several readers, and idle."""

import os
import shlex
import tempfile
import time
from functools import partial
from pathlib import Path

from measure import (
    Sample,
    Setup,
    busy_cores,
    in_turn,
    print_contest,
    print_table,
    ratio_text,
    run,
    seconds_text,
    steps_in_turn,
)
from servers import Host, Server, buddyfs, peers

VOLUME = 4 << 30
FIO = "fio --name=step --ioengine=psync --fallocate=none"
BIG = f"{FIO} --filename=big --size=512M"
IDLE_SECONDS = 10
REQUESTS = 100_000


def steps(archive: Path) -> dict[str, str]:
    """Each works on what those before it have left."""
    return {
        "write 512 MiB, fsync": f"{BIG} --rw=write --bs=1M --end_fsync=1",
        "read 512 MiB": f"{BIG} --rw=read --bs=1M",
        "20,000 random 4 KiB reads": f"{BIG} --rw=randread --bs=4k --number_ios=20000",
        "20,000 random 4 KiB writes": f"{BIG} --rw=randwrite --bs=4k --number_ios=20000",
        "2,048 appends, each with fsync": f"{FIO} --filename=log --size=8M --rw=write --bs=4k "
        "--create_on_open=1 --fsync=1",
        "unpack the tree": f"tar xf {shlex.quote(str(archive))}",
        "stat the tree": "find arch -printf '%s %T@\\n'",
        "read the tree": "tar cf - arch | wc -c",
        "remove the tree": "rm -r arch",
        "create 20,000 files in one directory": "mkdir many; cd many; "
        "for i in {1..20000}; do : >f$i; done",
    }


def run_steps(setup: Setup, servers: list[Server]) -> dict[str, list[Sample]]:
    """For each step, the servers' medians."""
    archive = setup.images / "arch.tar"
    run("tar", "-C", setup.tree, "-cf", archive, "arch")

    def make_volumes() -> None:
        for server in servers:
            server.make(VOLUME)

    scripts = steps(archive).items()
    contestants = {
        server.name: {step: partial(server.step, script, setup.limit) for step, script in scripts}
        for server in servers
    }
    return steps_in_turn(setup.runs, contestants, make_volumes)


def print_steps(title: str, servers: list[Server], results: dict[str, list[Sample]]) -> None:
    names = [server.name for server in servers]
    times = [
        [step, seconds_text(ours), *(f"{seconds_text(s)} ({ratio_text(s, ours)})" for s in others)]
        for step, (ours, *others) in results.items()
    ]
    print_table(f"{title}: seconds (÷ {names[0]})", ["", *names], times)
    costs = [
        [step, *(f"{s.cpu:.2f}, {s.peak_mib:.0f}" for s in samples)]
        for step, samples in results.items()
    ]
    print_table(f"{title}: the server's CPU seconds and peak MiB", ["", *names], costs)


def against_peers(setup: Setup) -> None:
    servers = [buddyfs(setup), buddyfs(setup, "nospin"), *peers(setup), Host(setup)]
    print_steps("Mounted", servers, run_steps(setup, servers))


def under_load(setup: Setup) -> None:
    servers = [buddyfs(setup), buddyfs(setup, "nospin")]
    with busy_cores():
        print_steps("Mounted, all cores busy", servers, run_steps(setup, servers))


def bare_requests(setup: Setup) -> None:
    """What passing a request to and fro costs: no server can do a step in less than its count."""

    def ask(server: Server) -> Sample:
        with server.mounted(), tempfile.TemporaryFile(dir=server.folder) as file:
            started = time.monotonic()
            for _ in range(REQUESTS):
                os.listxattr(file.fileno())
            return Sample(time.monotonic() - started)

    servers = [buddyfs(setup), buddyfs(setup, "nospin")]
    for server in servers:
        server.make(VOLUME)
    results = in_turn(setup.runs, {server.name: partial(ask, server) for server in servers})
    rows = [[name, f"{1e6 * sample.seconds / REQUESTS:.1f}"] for name, sample in results.items()]
    print_table("A request with nothing to do", ["", "microseconds"], rows)


def several_readers(setup: Setup) -> None:
    server = buddyfs(setup)
    server.make(VOLUME)
    server.step("for i in {1..8}; do head -c 256M /dev/urandom >f$i; done", setup.limit)
    contestants = {
        f"{readers} at once": partial(
            server.step, f"ls f? | xargs -P{readers} -I@ dd if=@ bs=1M status=none", setup.limit
        )
        for readers in (1, 2, 8)
    }
    print_contest("Readers of eight files of 256 MiB", in_turn(setup.runs, contestants))


def scheduled(pid: int) -> tuple[int, int]:
    """The nanoseconds that a process's threads have run, and how often they were woken."""
    threads = [path.read_text().split() for path in Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return sum(int(fields[0]) for fields in threads), sum(int(fields[2]) for fields in threads)


def idle(setup: Setup) -> None:
    server = buddyfs(setup)
    server.make(VOLUME)
    with server.mounted() as process:
        (server.folder / "file").write_text("something to commit")
        time.sleep(IDLE_SECONDS)
        before = scheduled(process.pid())
        time.sleep(IDLE_SECONDS)
        after = scheduled(process.pid())
    row = [str(late - early) for early, late in zip(before, after)]
    print_table(f"Idle for {IDLE_SECONDS} seconds", ["CPU nanoseconds", "wake-ups"], [row])
