"""Starting and ending `buddyfs run`, as an ordinary user."""

import shutil
import subprocess
import time
from functools import partial
from pathlib import Path

from images import contest
from measure import Sample, Setup, run

STARTS = 50
RANGE = "nobody:200000:65536"
JOBS = {
    "a directory": ("", "job.img mnt true"),
    "--root, one id": ("", "--root job.img /bin/true"),
    "--root, with ranges": (RANGE, "--root job.img /bin/true"),
    "--root -o ro, with ranges": (RANGE, "-o ro --root job.img /bin/true"),
}

# In a mount namespace of its own, where nobody gets the ranges in $0, and /dev/fuse.
AS_NOBODY = """
    mount -t tmpfs own own; mknod -m 666 own/fuse c 10 229; echo "$0" > own/ranges
    mount --bind own/fuse /dev/fuse
    mount --bind own/ranges /etc/subuid; mount --bind own/ranges /etc/subgid
    exec setpriv --reuid 65534 --regid 65534 --clear-groups sh -ec "$1"
"""


def make_root(setup: Setup) -> None:
    """A tree in which /bin/true runs."""
    tree = setup.images / "tree"
    for name in ("bin", "dev", "etc", "proc", "sys"):
        (tree / name).mkdir(parents=True)
    shutil.copy("/bin/true", tree / "bin")
    libraries = subprocess.check_output(["ldd", "/bin/true"], text=True).split()
    run("cp", "-L", "--parents", *(word for word in libraries if word.startswith("/")), tree)
    run(setup.program("mkbuddyfs"), "-q", "-d", tree, setup.images / "job.img", "64M")


def start_often(programs: Path, ranges: str, words: str) -> Sample:
    script = f"for n in $(seq {STARTS}); do {programs}/buddyfs run -q {words}; done"
    started = time.monotonic()
    subprocess.run(["unshare", "-m", "sh", "-ec", AS_NOBODY, ranges, script], cwd=programs.parent, check=True)
    return Sample((time.monotonic() - started) / STARTS)


def starting(setup: Setup) -> None:
    make_root(setup)
    (setup.images / "job.img").chmod(0o666)
    setup.images.chmod(0o755)
    folders = {name: setup.images / f"bin-{n}" for n, name in enumerate(setup.builds("buddyfs run"))}
    for folder in (setup.images / "mnt", setup.images / "own", *folders.values()):
        folder.mkdir()
    for name, own in setup.builds("buddyfs run").items():
        for program in ("buddyfs", "mount.buddyfs"):
            shutil.copy(own.program(program), folders[name])
    for title, job in JOBS.items():
        starts = {name: partial(start_often, folder, *job) for name, folder in folders.items()}
        contest(setup, f"A run with {title}", starts, {})
