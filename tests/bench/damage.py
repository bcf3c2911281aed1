"""What an accident costs: the share of files that are whole at their own path after a repair."""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import servers
from measure import Setup, print_table

sys.path.append(str(Path(__file__).resolve().parents[1] / "support"))
import accidents

MIB = 1 << 20
FILES, SIZE = 4100, 160 * MIB
SEEDS = 5  # for the scattered blocks

Accident = Callable[[Path], None]


def quietly(*command: str | Path) -> str:
    """Repairs exit with all kinds of status. What they leave is what counts."""
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, check=False)
    return done.stdout.decode(errors="replace")


@dataclass
class Contestant:
    name: str
    fill: Callable[[Path, Path], None]  # an image, from a tree
    recover: Callable[[Path, Path], set[str] | None]  # into a folder; gives the paths it names


def buddyfs(setup: Setup, name: str, options: list[str], mounted: bool) -> Contestant:
    def build(image: Path, tree: Path) -> None:
        maker = [setup.program("mkbuddyfs"), "-q", "-s", str(SIZE), *options, "-d", tree, image]
        subprocess.run(maker, check=True)

    def copy_in(image: Path, tree: Path) -> None:
        server = servers.buddyfs(setup, *options)
        server.make(SIZE)
        server.step(f"cp -a '{tree}/.' .", setup.limit)
        server.image.rename(image)

    def recover(image: Path, folder: Path) -> set[str]:
        report = quietly(setup.program("fsck.buddyfs"), "-y", "--data", "--json", image)
        quietly(setup.program("buddyfs"), "extract", image, folder)
        problems = json.loads(report)["problems"] if report else []
        return {found["path"][1:] for found in problems if found["loss"] and "path" in found}

    return Contestant(name, copy_in if mounted else build, recover)


def ext4() -> Contestant:
    def build(image: Path, tree: Path) -> None:
        quietly("mke2fs", "-qFt", "ext4", "-b", "4096", "-d", tree, image, f"{SIZE >> 10}k")

    def recover(image: Path, folder: Path) -> None:
        quietly("truncate", "-s", str(SIZE), image)
        quietly("e2fsck", "-fy", image)
        quietly("debugfs", "-R", f"rdump / {folder}", image)

    return Contestant("ext4", build, recover)


def rows(setup: Setup) -> dict[str, list[Accident]]:
    step = 2 * MIB * max(1, round(1 / setup.scale))
    return {
        "first MiB zeroed": [accidents.first_mib],
        "first and last MiB zeroed": [accidents.both_ends],
        "last tenth cut off": [accidents.last_tenth],
        "any stretch of 4 MiB zeroed": [accidents.stretch(at) for at in range(0, SIZE, step)],
        "1% of the blocks zeroed": [accidents.scattered(n) for n in range(setup.scaled(SEEDS))],
    }


def shares(
    contestant: Contestant, sound: Path, files: dict[str, bytes], cases: list[Accident]
) -> tuple[list[float], int]:
    """The share after each accident, and how many lost files the repairs did not name."""
    image, folder = sound.with_name("damaged.img"), sound.with_name("saved")
    found, unnamed = [], 0
    for accident in cases:
        subprocess.run(["cp", "--sparse=always", sound, image], check=True)
        accident(image)
        folder.mkdir()
        named = contestant.recover(image, folder)
        lost = accidents.not_whole(files, folder)
        shutil.rmtree(folder)
        found.append(1 - len(lost) / len(files))
        unnamed += 0 if named is None else len(lost - named)
    return found, unnamed


def cell(found: list[float], unnamed: int) -> str:
    worst, best = (f"{share:.3f}" for share in (min(found), max(found)))
    text = worst if worst == best else f"{worst} to {best}"
    return text + (f", {unnamed} unnamed" if unnamed else "")


def contestants(setup: Setup) -> list[Contestant]:
    ours = [
        buddyfs(own, f"{name}, {way}", options, mounted)
        for name, own in setup.builds("BuddyFS").items()
        for way, options, mounted in (
            ("built", [], False),
            ("mounted", [], True),
            ("built with zlib", ["-z", "zlib"], False),
            ("mounted with zlib", ["compress=zlib"], True),
        )
    ]
    return ours + [ext4()] * setup.wants_peer("ext4")


def after_repair(setup: Setup) -> None:
    tree, sound = setup.images / "tree", setup.images / "sound.img"
    files = accidents.make_tree(tree, FILES)
    wanted = {row: cases for row, cases in rows(setup).items() if setup.wants(row)}
    table = [[row] for row in wanted]
    entered = contestants(setup)
    for contestant in entered:
        sound.unlink(missing_ok=True)
        contestant.fill(sound, tree)
        for line, cases in zip(table, wanted.values()):
            line.append(cell(*shares(contestant, sound, files, cases)))
    title = f"Files whole at their own path after a repair, of {FILES} in {SIZE // MIB} MiB"
    print_table(title, ["damage", *(contestant.name for contestant in entered)], table)
