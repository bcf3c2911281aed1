"""A data set in an image, read from Python, beside the same files in a zip."""

import random
import subprocess
import sys
import tarfile
import time
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from measure import Sample, Setup, in_turn, print_contest, run

READ_FILES, OPEN_FILES = 100_000, 1_000_000
PER_DIRECTORY = 1000


def names(count: int) -> list[str]:
    return [f"train/{number // PER_DIRECTORY}/{number}.jpg" for number in range(count)]


def members(count: int, largest: int) -> Iterator[tuple[str, bytes]]:
    dice = random.Random(1)
    return ((name, dice.randbytes(dice.randint(1, largest))) for name in names(count))


def make(setup: Setup, count: int, largest: int) -> tuple[Path, Path]:
    """The zip is not compressed, which is its fastest form."""
    image, archive = setup.images / "data.img", setup.images / "data.zip"
    tar = setup.images / "data.tar"
    with zipfile.ZipFile(archive, "w") as zipped, open(tar, "wb") as file:
        for name, data in members(count, largest):
            zipped.writestr(name, data)
            member = tarfile.TarInfo(name)
            member.size = len(data)
            file.write(member.tobuf() + data + bytes(-len(data) % tarfile.BLOCKSIZE))
        file.write(bytes(tarfile.RECORDSIZE))
    run(setup.program("mkbuddyfs"), "-qf", "-t", tar, image)
    tar.unlink()
    return image, archive


def timed(setup: Setup, work: str, count: int, file: Path) -> Sample:
    """Each run has a new process, which times itself once it has imported what it needs."""
    words = [sys.executable, __file__, setup.build / "src/python", work, str(count), file]
    return Sample(*map(float, subprocess.check_output(words).split()))


def contest(setup: Setup, title: str, work: str, count: int, largest: int) -> None:
    if not setup.wants(title):
        return
    image, archive = make(setup, count, largest)
    builds = setup.builds("buddyfs").items()
    contestants = {
        name: partial(timed, own, work, count, image)
        for name, own in builds
        if (own.build / "src/python").exists()
    }
    if setup.wants_peer("zipfile"):
        contestants["zipfile"] = partial(timed, setup, work, count, archive)
    print_contest(title, in_turn(setup.runs, contestants, title))


def against_zipfile(setup: Setup) -> None:
    count = setup.scaled(READ_FILES)
    contest(setup, f"Reading {count:,} files of up to 4 KiB in random order", "read", count, 4096)
    count = setup.scaled(OPEN_FILES)
    contest(setup, f"Opening {count:,} files and reading one", "open", count, 16)


def main(package: str, work: str, count: str, file: str) -> None:
    """Prints the seconds, the CPU seconds and the peak MiB. Only "open" counts the opening."""
    sys.path.insert(0, package)
    import buddyfs

    wanted = names(int(count)) if work == "read" else names(1)
    random.Random(2).shuffle(wanted)
    started = time.perf_counter(), time.process_time()
    if file.endswith(".zip"):
        read = zipfile.ZipFile(file).read
    else:
        root = buddyfs.open(file).root
        read = lambda name: (root / name).read_bytes()
    if work == "read":
        started = time.perf_counter(), time.process_time()
    assert all(map(read, wanted))
    seconds, cpu = time.perf_counter() - started[0], time.process_time() - started[1]
    peak_kib = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(seconds, cpu, int(peak_kib) / 1024)


if __name__ == "__main__":
    main(*sys.argv[1:])
