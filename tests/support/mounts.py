"""Mounts for tests: each has a time limit, and is gone when its test ends, however that ends.

    class Example(mounts.TestCase):
        def test_it(self):
            image = self.make_image("64M")
            with self.mount(image, "noatime") as mount:
                (mount.path / "file").write_text("hello")
            self.assert_sound(image)
"""

import os
import shutil
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import programs
from programs import TIME_LIMIT, program, require, run

NOBODY = 65534


def require_fuse():
    require(os.path.exists(program("mount.buddyfs")), "mount.buddyfs, which needs libfuse3")
    require(os.access("/dev/fuse", os.R_OK | os.W_OK), "access to /dev/fuse")
    programs.require_tools("fusermount3")


def mount_entry(path):
    """The fields of the topmost line of /proc/self/mounts for `path`, or None."""
    escaped = str(path).replace("\\", "\\134").replace(" ", "\\040")
    with open("/proc/self/mounts", errors="surrogateescape") as table:
        entries = [fields for fields in map(str.split, table) if fields[1] == escaped]
    return entries[-1] if entries else None


def wait_until(condition, what):
    deadline = time.monotonic() + TIME_LIMIT
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out waiting until {what}")
        time.sleep(0.005)


def detach(path):
    """Removes whatever is mounted at `path`, dead or alive."""
    while mount_entry(path):
        run("fusermount3", "-u", "-z", path)


def run_isolated(script, *arguments, **options):
    """Runs a shell script as root, in namespaces whose mounts and processes end with it."""
    programs.require_root()
    programs.require_tools("unshare")
    unshare = ["unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
    require(run(*unshare, "true", check=False).returncode == 0, "mount namespaces")
    # The new namespace's copies of other tests' mounts would keep their servers alive.
    script = "umount -a -c -l -t fuse.buddyfs\n" + script
    return run(*unshare, "sh", "-ec", script, "-", *arguments, **options)


class Mount:
    """A server in the foreground. Leaving a `with` block unmounts, and demands a clean exit."""

    def __init__(self, image, path, *options, time_limit=TIME_LIMIT, env=None):
        self.path = Path(path)
        self.path.mkdir(exist_ok=True)
        self._log = tempfile.TemporaryFile()
        flags = ["-o", ",".join(options)] if options else []
        self.server = subprocess.Popen(
            [program("mount.buddyfs"), "-f", *flags, image, path], stderr=self._log, env=env
        )
        # The server's death fails every call that is stuck in the mount.
        self._watchdog = threading.Timer(time_limit, self.server.kill)
        self._watchdog.daemon = True
        self._watchdog.start()
        wait_until(lambda: mount_entry(path) or self.server.poll() is not None, "it is mounted")
        if self.server.poll() is not None:
            log = self.log()
            self.discard()
            raise AssertionError(f"mount.buddyfs exited with {self.server.returncode}\n{log}")

    def log(self):
        """What the server has printed so far."""
        log = self._log.fileno()
        return os.pread(log, os.fstat(log).st_size, 0).decode(errors="replace")

    def unmount(self):
        run("buddyfs", "umount", self.path)
        if self.server.wait(TIME_LIMIT) != 0:
            raise AssertionError(f"the server exited with {self.server.returncode}\n{self.log()}")

    def discard(self):
        """Ends the server as kill -9 does, and removes the mount. Only the first call acts."""
        if self._log.closed:
            return
        self._watchdog.cancel()
        self.server.kill()
        self.server.wait(TIME_LIMIT)
        detach(self.path)
        self._log.close()

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        try:
            if kind is None:
                self.unmount()
            elif not self._log.closed:
                print(self.log()[-4000:], end="")
        finally:
            self.discard()


class FlushGate:
    """Holds up or fails the flushes of a server that has `env`; see flush_gate.c."""

    def __init__(self, folder):
        self.stall, self.stalled, self.fail = (folder / n for n in ("stall", "stalled", "fail"))
        self.env = {
            **os.environ,
            "FLUSH_GATE": str(folder),
            "LD_PRELOAD": str((programs.BUILD / "tests/support/libflush_gate.so").resolve(True)),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
        }


# Runs as root in new namespaces. Containers often keep /dev/fuse from ordinary users, so the user
# gets a node of their own, and copies of the programs, since the build folder may be closed too.
_BECOME_NOBODY = f"""
    stage=$1 script=$2
    shift 2
    mount -t tmpfs -o mode=755 stage "$stage"
    mknod -m 666 "$stage/fuse" c 10 229
    mount --bind "$stage/fuse" /dev/fuse
    install -m 755 "$@" "$stage"
    echo "$ID_RANGES" > "$stage/ranges"
    for file in /etc/subuid /etc/subgid; do [ ! -e $file ] || mount --bind "$stage/ranges" $file; done
    export PATH="$stage:/usr/sbin:/usr/bin:/sbin:/bin"
    exec setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups sh -ec "$script"
"""


class TestCase(programs.TestCase):
    def setUp(self):
        require_fuse()
        super().setUp()

    def mount(self, image, *options, at="mnt", **keywords):
        """Mounts `image` in the scratch folder, until the test ends at the latest."""
        mount = Mount(image, self.scratch / at, *options, **keywords)
        self.addCleanup(mount.discard)
        return mount

    def mount_point(self, name="mnt"):
        """An empty folder for a test that runs mount.buddyfs itself; detached when it ends."""
        path = self.scratch / name
        path.mkdir()
        self.addCleanup(detach, path)
        return path

    def run_unprivileged(self, script, ranges="", **options):
        """Runs a shell script in the scratch folder as an ordinary user, with our programs on PATH.

        Root becomes nobody, who is given the scratch folder itself but not what it holds, in
        namespaces whose mounts and processes end with the script. `ranges` are lines of /etc/subuid.
        """
        if ranges:
            programs.require_root()
            programs.require_tools("newuidmap")
        built = [path for path in map(program, programs.PROGRAMS) if os.path.exists(path)]
        options["cwd"] = self.scratch
        if os.geteuid() != 0:
            folders = [os.path.dirname(path) for path in built]
            path = os.pathsep.join([*folders, os.environ["PATH"]])
            return run("sh", "-ec", script, env={**os.environ, "PATH": path}, **options)

        programs.require_tools("setpriv")
        shutil.chown(self.scratch, NOBODY, NOBODY)
        with tempfile.TemporaryDirectory(dir=self.scratch) as stage:
            options["env"] = {**options.get("env", os.environ), "ID_RANGES": ranges}
            return run_isolated(_BECOME_NOBODY, stage, script, *built, **options)
