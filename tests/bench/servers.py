"""The FUSE filesystems that are compared, and how each is made, mounted and timed."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from measure import Command, Metered, Sample, Setup, run

MOUNT_LIMIT = 30
TIMED_OUT = 124  # timeout(1)'s exit status


@dataclass
class Server:
    name: str
    maker: Command  # takes the image as its last argument
    mounter: Command  # takes the image and the folder, and stays in the foreground
    image: Path

    def make(self, size: int) -> None:
        self.image.unlink(missing_ok=True)
        with self.image.open("wb") as image:
            image.truncate(size)
        run(*self.maker, self.image)

    @property
    def folder(self) -> Path:
        return self.image.with_suffix(".mnt")

    @contextmanager
    def mounted(self) -> Iterator[Metered]:
        """On leaving, the server has exited."""
        self.folder.mkdir(exist_ok=True)
        server = Metered([*self.mounter, self.image, self.folder])
        try:
            deadline = time.monotonic() + MOUNT_LIMIT
            while not os.path.ismount(self.folder):
                if server.process.poll() is not None or time.monotonic() > deadline:
                    server.stop()
                    server.finish(0)
                    raise RuntimeError(f"{self.name} did not mount")
                time.sleep(0.001)
            yield server
            subprocess.run(["fusermount3", "-u", self.folder], check=True)
            server.process.wait()
        finally:
            if server.process.poll() != 0:
                server.stop()
                subprocess.run(["fusermount3", "-uzq", self.folder], check=False)

    def step(self, script: str, limit: float) -> Sample:
        """Times a script in a fresh mount until the server has exited. CPU is the server's."""
        with self.mounted() as server:
            started = time.monotonic()
            finished = self.run_script(script, limit)
        sample = server.finish(started)
        return sample if finished else Sample(limit, sample.cpu, sample.peak_mib, True)

    def run_script(self, script: str, limit: float) -> bool:
        """False if it was stopped at the limit."""
        command = ["timeout", str(limit), "bash", "-eo", "pipefail", "-c", script]
        status = subprocess.run(command, cwd=self.folder, stdout=subprocess.DEVNULL).returncode
        if status not in (0, TIMED_OUT):
            raise RuntimeError(f"on {self.name}, `{script}` exited with {status}")
        if status == TIMED_OUT:
            time.sleep(1)  # for the script's children to let go of the mount
        return status == 0


class Host(Server):
    """A plain folder beside the images: what a step costs with no server at all."""

    def __init__(self, setup: Setup) -> None:
        super().__init__("no FUSE", [], [], setup.images / "host")

    def make(self, size: int) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir()

    def step(self, script: str, limit: float) -> Sample:
        started = time.monotonic()
        finished = self.run_script(script, limit)
        sample = Sample(time.monotonic() - started, cut_off=not finished)
        os.sync()  # or the next server's flush would pay for this
        return sample


def buddyfs(setup: Setup, option: str = "") -> Server:
    mounter = [setup.program("mount.buddyfs"), "-f"] + (["-o", option] if option else [])
    image = setup.images / f"buddyfs{option}.img"
    return Server(option or "BuddyFS", [setup.program("mkbuddyfs"), "-q"], mounter, image)


def both_builds(setup: Setup, option: str = "") -> list[Server]:
    """Ours, and the other commit's if there is one."""
    return [
        replace(buddyfs(own, option), name=name, image=setup.images / f"buddyfs-{number}.img")
        for number, (name, own) in enumerate(setup.builds("BuddyFS").items())
    ]


def peers(setup: Setup) -> list[Server]:
    ext4, ntfs = setup.images / "ext4.img", setup.images / "ntfs.img"
    return [
        Server("fuse2fs", ["mke2fs", "-qFt", "ext4"], ["fuse2fs", "-f", "-o", "fakeroot"], ext4),
        Server("ntfs-3g", ["mkntfs", "-qFQ"], ["ntfs-3g", "-o", "no_detach"], ntfs),
    ]
