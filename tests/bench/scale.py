"""How time and memory grow with the number of files and the amount of data."""

import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from images import build
from measure import Sample, Setup, in_turn, print_contest, print_table, run, steps_in_turn
from servers import Server, both_builds, buddyfs

COUNTS = (100_000, 1_000_000)
SHAPES = {"one directory": 1 << 30, "a tree": 100}  # files in each directory
LIMIT = 900
CACHE_MIB = 32
AS_A_USER = "--no-same-owner --no-same-permissions"
SPARSE_FILES, SPARSE_FILE_MIB = 130_000, 31


def names(count: int, per_directory: int) -> Iterator[tuple[str, str]]:
    for file in range(count):
        folder = file // per_directory
        yield f"{folder // 100}/{folder % 100}", f"file-{file}"


def populate(root: Path, count: int, per_directory: int) -> None:
    for folder, name in names(count, per_directory):
        path = root / folder / name
        try:
            path.write_text(name)
        except FileNotFoundError:
            path.parent.mkdir(parents=True)
            path.write_text(name)


def works(setup: Setup, source: Path, image: Path) -> dict[str, Callable[[], Sample]]:
    """What is timed for these files. Each works on what those before it have left."""
    archive = source.with_suffix(".tar")
    server = replace(buddyfs(setup), image=image)

    def create() -> Sample:
        server.make(4 << 30)
        return server.step(f"tar xmf '{archive}' {AS_A_USER}", LIMIT)

    return {
        "mkbuddyfs": partial(build, server.image, *server.maker, "-d", source, server.image),
        "fsck": partial(run, setup.program("fsck.buddyfs"), "-fn", server.image),
        "mount: create": create,
        "mount: stat": partial(server.step, "find . -printf '%s\\n'", LIMIT),
        "mount: remove": partial(server.step, "rm -r ./*", LIMIT),
    }


def files_of_shape(setup: Setup, shape: str, counts: list[int]) -> Iterator[list[str]]:
    builds, contestants = setup.builds(shape), {}
    for count in counts:
        source = setup.images / f"source-{count}"
        populate(source, count, SHAPES[shape])
        run("tar", "-C", source, "-cf", source.with_suffix(".tar"), ".")
        for name, own in builds.items():
            image = setup.images / f"{len(contestants)}.img"
            contestants[f"{name}, {count:,} files"] = works(own, source, image)
    for work, samples in steps_in_turn(setup.runs, contestants).items():
        for number, name in enumerate(builds):
            own_samples = samples[number :: len(builds)]
            few, many = (1e6 * s.seconds / count for s, count in zip(own_samples, counts))
            figures = [f"{figure:.2f}" for figure in (few, many, many / few)]
            yield [f"{work}, {name}", *figures, f"{own_samples[1].peak_mib:.0f}"]


def files(setup: Setup) -> None:
    counts, rows = [*map(setup.scaled, COUNTS)], []
    for shape in SHAPES:
        with tempfile.TemporaryDirectory(dir=setup.images) as folder:
            rows += files_of_shape(replace(setup, images=Path(folder)), shape, counts)
    heads = ["", *(f"{count:,} files" for count in counts), "growth", "peak MiB"]
    print_table("Microseconds a file", heads, rows)


def peaks(server: Server, mib: int, source: Path) -> list[float]:
    server.make(22 << 30)
    samples = [
        server.step("true", LIMIT),
        server.step(f"dd if=/dev/zero of=big bs=1M count={mib} status=none", LIMIT),
    ]
    build(server.image, *server.maker, "-d", source, server.image)
    samples.append(server.step("find . -printf '%s\\n'", LIMIT))
    server.image.unlink()
    return [sample.peak_mib for sample in samples]


def memory(setup: Setup) -> None:
    servers, source = both_builds(setup, f"cache={CACHE_MIB}M"), setup.images / "source"
    mib, count = setup.scaled(20 << 10), setup.scaled(COUNTS[1])
    populate(source, count, SHAPES["a tree"])
    works = ("mounted and left alone", f"writing {mib:,} MiB", f"walking {count:,} files")
    columns = [[f"{peak:.0f}" for peak in peaks(server, mib, source)] for server in servers]
    heads = ["", *(server.name for server in servers)]
    print_table(f"The server's peak MiB with cache={CACHE_MIB}M", heads, [*zip(works, *columns)])


def sparse(setup: Setup) -> None:
    """The check of a vast image is to take as long as its files need, whatever its size."""
    source, count = setup.images / "source", setup.scaled(SPARSE_FILES)
    populate(source, count, SHAPES["a tree"])
    filled = f"4T, {SPARSE_FILE_MIB} MiB allocated to each"
    checks = {}
    for title in ("1G, small files", "4T, small files", filled):
        for name, own in setup.builds(title).items():
            server = replace(buddyfs(own), image=setup.images / f"{len(checks)}.img")
            run(*server.maker, "-d", source, server.image, title.split(",")[0])
            checks[name] = partial(run, own.program("fsck.buddyfs"), "-fn", server.image)
            if title == filled:
                allocate(server, ["/".join(path) for path in names(count, SHAPES["a tree"])])
    print_contest(f"Checking {count:,} files", in_turn(setup.runs, dict(checks)))


def allocate(server: Server, paths: list[str], mib: int = SPARSE_FILE_MIB) -> None:
    with server.mounted():
        for path in paths:
            with open(server.folder / path, "ab") as file:
                os.posix_fallocate(file.fileno(), 0, mib << 20)


def reads_by_mkdir(setup: Setup) -> None:
    """A small change is to read little, however much the volume holds."""
    gib, log, rows = setup.scaled(900), setup.images / "log", []
    for server, own in zip(both_builds(setup), setup.builds("").values()):
        server.make(setup.scaled(1024) << 30)
        allocate(server, [*map(str, range(gib))], 1024)
        tracer = ["strace", "-fqq", "-e", "trace=/^p?read", "-P", str(server.image), "-o", str(log)]
        run(*tracer, own.program("buddyfs"), "mkdir", server.image, "/new")
        rows.append([server.name, f"{len(log.read_text().splitlines()):,}"])
        server.image.unlink()
    title = f"`buddyfs mkdir` on {setup.scaled(1024):,} GiB that hold {gib:,} GiB"
    print_table(title, ["program", "reads"], rows)
