"""How time and memory grow with the number of files and the amount of data."""

import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from images import build
from measure import Sample, Setup, in_turn, print_contest, print_table, run, steps_in_turn
from servers import buddyfs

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


def works(setup: Setup, count: int, per_directory: int) -> dict[str, Callable[[], Sample]]:
    """What is timed for so many files. Each works on what those before it have left."""
    source, archive = setup.images / f"source-{count}", setup.images / f"source-{count}.tar"
    populate(source, count, per_directory)
    run("tar", "-C", source, "-cf", archive, ".")
    server = replace(buddyfs(setup), image=setup.images / f"{count}.img")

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


def files(setup: Setup) -> None:
    rows = []
    for shape, per_directory in SHAPES.items():
        with tempfile.TemporaryDirectory(dir=setup.images) as folder:
            own = replace(setup, images=Path(folder))
            sizes = {str(count): works(own, count, per_directory) for count in COUNTS}
            results = steps_in_turn(setup.runs, sizes)
        for work, samples in results.items():
            few, many = (1e6 * sample.seconds / count for sample, count in zip(samples, COUNTS))
            figures = [f"{figure:.2f}" for figure in (few, many, many / few)]
            rows.append([f"{work}, {shape}", *figures, f"{samples[1].peak_mib:.0f}"])
    heads = ["", *(f"{count:,} files" for count in COUNTS), "growth", "peak MiB"]
    print_table("Microseconds a file", heads, rows)


def memory(setup: Setup) -> None:
    server = buddyfs(setup, f"cache={CACHE_MIB}M")
    server.make(22 << 30)
    samples = {
        "mounted and left alone": server.step("true", LIMIT),
        "writing 20 GiB": server.step("dd if=/dev/zero of=big bs=1M count=20k status=none", LIMIT),
    }
    server.image.unlink()
    populate(setup.images / "source", COUNTS[1], SHAPES["a tree"])
    run(*server.maker, "-d", setup.images / "source", server.image)
    samples[f"walking {COUNTS[1]:,} files"] = server.step("find . -printf '%s\\n'", LIMIT)
    rows = [[work, f"{sample.peak_mib:.0f}"] for work, sample in samples.items()]
    print_table(f"The server with cache={CACHE_MIB}M", ["", "peak MiB"], rows)


def sparse(setup: Setup) -> None:
    """The check of a vast image is to take as long as its files need, whatever its size."""
    source = setup.images / "source"
    populate(source, SPARSE_FILES, SHAPES["a tree"])
    filled = f"4T, {SPARSE_FILE_MIB} MiB allocated to each"
    checks = {}
    for title in ("1G, small files", "4T, small files", filled):
        server = replace(buddyfs(setup), image=setup.images / f"{len(checks)}.img")
        run(*server.maker, "-d", source, server.image, title.split(",")[0])
        checks[title] = partial(run, setup.program("fsck.buddyfs"), "-fn", server.image)
    with server.mounted():
        for folder, name in names(SPARSE_FILES, SHAPES["a tree"]):
            with open(server.folder / folder / name, "r+b") as file:
                os.posix_fallocate(file.fileno(), 0, SPARSE_FILE_MIB << 20)
    print_contest(f"Checking {SPARSE_FILES:,} files", in_turn(setup.runs, dict(checks)))
