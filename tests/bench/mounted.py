"""Work through a mount: against the peers, with busy cores, with several readers, and idle."""

import os
import shlex
import tempfile
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from measure import (
    Sample,
    Setup,
    busy_cores,
    in_turn,
    print_table,
    ratio_text,
    run,
    seconds_text,
    steps_in_turn,
)
from servers import Host, Server, both_builds, buddyfs, peers

VOLUME = 4 << 30
IDLE_SECONDS = 10
REQUESTS = 100_000
PREPARE_LIMIT = 900


@dataclass
class Step:
    script: str
    prepare: str = ""  # runs first, in a mount of its own, and is not timed
    makes: str = ""  # what it leaves behind: another step's `prepare`, which can then be left out


def steps(setup: Setup) -> dict[str, Step]:
    archive = setup.images / "arch.tar"
    run("tar", "-C", setup.tree, "-cf", archive, "arch")
    transfer = shlex.quote(str(setup.build / "tests/bench/bench-transfer"))
    mib, many, syncs = setup.scaled(512), setup.scaled(20_000), setup.scaled(2048)
    big = f"{transfer} big {mib} 1024 write fsync"
    unpack = f"tar xf {shlex.quote(str(archive))}"
    overwrites = f"{transfer} table {syncs} 4 write random"
    table = f"{transfer} table 8 1024 write fsync"
    return {
        f"write {mib} MiB, fsync": Step(big, makes=big),
        f"read {mib} MiB": Step(f"{transfer} big {mib} 1024 read", big),
        f"{many:,} random 4 KiB reads": Step(f"{transfer} big {many} 4 read random", big),
        f"{many:,} random 4 KiB writes": Step(f"{transfer} big {many} 4 write random", big),
        f"{syncs:,} appends, each with fsync": Step(f"{transfer} log {syncs} 4 write fsync-each"),
        f"{syncs:,} overwrites, each with fdatasync": Step(f"{overwrites} fdatasync-each", table),
        "unpack the tree": Step(unpack, makes=unpack),
        "stat the tree": Step("find arch -printf '%s %T@\\n'", unpack),
        "read the tree": Step("tar cf - arch | wc -c", unpack),
        "remove the tree": Step("rm -r arch", unpack),
        f"create {many:,} files in one directory": Step(
            f"mkdir many; cd many; for i in {{1..{many}}}; do : >f$i; done"
        ),
    }


def run_steps(
    setup: Setup, servers: list[Server], offered: dict[str, Step]
) -> dict[str, list[Sample]]:
    """For each step that is wanted, the servers' medians."""
    chosen = {name: step for name, step in offered.items() if setup.wants(name)}
    needed = {step.prepare for step in chosen.values()} - {step.makes for step in chosen.values()}

    def make_volumes() -> None:
        for server in servers:
            server.make(VOLUME)
            for script in sorted(needed - {""}):
                server.step(script, PREPARE_LIMIT)

    contestants = {
        server.name: {
            name: partial(server.step, step.script, setup.limit) for name, step in chosen.items()
        }
        for server in servers
    }
    return steps_in_turn(setup.runs, contestants, make_volumes) if chosen else {}


def print_steps(title: str, servers: list[Server], results: dict[str, list[Sample]]) -> None:
    if not results:
        return
    names = [server.name for server in servers]
    times = [
        [step, seconds_text(ours), *(f"{seconds_text(s)} ({ratio_text(s, ours)})" for s in others)]
        for step, (ours, *others) in results.items()
    ]
    print_table(f"{title}: seconds (÷ {names[0]})", ["step", *names], times)
    costs = [
        [step, *(f"{s.cpu:.2f}, {s.peak_mib:.0f}" for s in samples)]
        for step, samples in results.items()
    ]
    print_table(f"{title}: the server's CPU seconds and peak MiB", ["step", *names], costs)


def contest(setup: Setup, title: str, offered: dict[str, Step], *variants: Server) -> None:
    others = [*variants, *peers(setup), Host(setup)]
    servers = both_builds(setup) + [other for other in others if setup.wants_peer(other.name)]
    print_steps(title, servers, run_steps(setup, servers, offered))


def against_peers(setup: Setup) -> None:
    contest(setup, "Mounted", steps(setup), buddyfs(setup, "nospin"))


def recording(setup: Setup) -> None:
    """What record=FILE costs. The trace lies beside the images, and goes on from mount to mount."""
    trace = setup.images / "bench.trace"
    recorded = replace(
        buddyfs(setup, f"record={trace}"), name="recorded", image=setup.images / "recorded.img"
    )
    servers = [buddyfs(setup), recorded]
    print_steps("Recording", servers, run_steps(setup, servers, steps(setup)))


def under_load(setup: Setup) -> None:
    servers = both_builds(setup) + [buddyfs(setup, "nospin")] * setup.wants_peer("nospin")
    with busy_cores():
        print_steps("Mounted, all cores busy", servers, run_steps(setup, servers, steps(setup)))


def bare_requests(setup: Setup) -> None:
    """What passing a request to and fro costs: no server can do a step in less than its count."""

    requests = setup.scaled(REQUESTS)

    def ask(server: Server) -> Sample:
        with server.mounted(), tempfile.TemporaryFile(dir=server.folder) as file:
            started = time.monotonic()
            for _ in range(requests):
                os.listxattr(file.fileno())
            return Sample(time.monotonic() - started)

    servers = [*both_builds(setup), buddyfs(setup, "nospin")]
    for server in servers:
        server.make(VOLUME)
    results = in_turn(setup.runs, {server.name: partial(ask, server) for server in servers})
    rows = [[name, f"{1e6 * sample.seconds / requests:.1f}"] for name, sample in results.items()]
    print_table("A request with nothing to do", ["server", "microseconds"], rows)


def several_readers(setup: Setup) -> None:
    mib = setup.scaled(256)
    files = f"for i in {{1..8}}; do head -c {mib}M /dev/urandom >f$i; done"
    offered = {
        f"{readers} at once": Step(f"ls f? | xargs -P{readers} -I@ dd if=@ bs=1M status=none", files)
        for readers in (1, 2, 8)
    }
    servers = both_builds(setup)
    print_steps(f"Readers of eight files of {mib} MiB", servers, run_steps(setup, servers, offered))


def scheduled(pid: int) -> tuple[int, int]:
    """The nanoseconds that a process's threads have run, and how often they were woken."""
    threads = [path.read_text().split() for path in Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return sum(int(fields[0]) for fields in threads), sum(int(fields[2]) for fields in threads)


def idle_row(server: Server) -> list[str]:
    server.make(VOLUME)
    with server.mounted() as process:
        (server.folder / "file").write_text("something to commit")
        time.sleep(IDLE_SECONDS)
        before = scheduled(process.pid())
        time.sleep(IDLE_SECONDS)
        after = scheduled(process.pid())
    return [server.name, *(str(late - early) for early, late in zip(before, after))]


def idle(setup: Setup) -> None:
    rows = [idle_row(server) for server in both_builds(setup)]
    print_table(f"Idle for {IDLE_SECONDS} seconds", ["server", "CPU nanoseconds", "wake-ups"], rows)
