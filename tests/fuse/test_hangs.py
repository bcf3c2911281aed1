"""Nothing waits for good: not for a descriptor, a path, or a server that was killed."""

import os
import subprocess
import sys

import programs
from common import TestCase
from mounts import run_isolated
from programs import program, run

# Keeps the machine crowded, which makes the server look at its load, and ends the server from
# inside. The server's own mount point is one more path that leads into the mount.
PIVOT = """
import ctypes, os, signal, subprocess, sys, time
server = subprocess.Popen([sys.argv[1], "-f", "-o", "allow_other", "test.img", "mnt"])
while not os.path.ismount("mnt"):
    time.sleep(0.01)
for _ in range(os.cpu_count()):
    if os.fork() == 0:
        while True:
            os.sched_yield()
os.chdir("mnt")
os.mkdir("old")
assert ctypes.CDLL(None).pivot_root(b".", b"old") == 0
for number in range(300):
    with open(f"/{number}", "w") as file:
        file.write("text")
os.chown("/0", 0, 77)
os.chmod("/0", 0o2666)
if (writer := os.fork()) == 0:
    os.setgroups([77])
    os.setuid(1234)
    os.write(os.open("/0", os.O_WRONLY), b"x")
    os._exit(0)
os.waitpid(writer, 0)
print(oct(os.stat("/0").st_mode))
server.send_signal(signal.SIGTERM)
print(server.wait())
"""


class Hangs(TestCase):
    def setUp(self):
        super().setUp()
        self.image = self.make_image("16M")
        self.mnt = self.mount_point()

    def test_inherited_descriptors_are_closed(self):
        reader, writer = os.pipe()
        self.addCleanup(os.close, reader)
        run("mount.buddyfs", self.image, self.mnt, pass_fds=[writer])
        os.close(writer)
        subprocess.run(["cat"], stdin=reader, timeout=programs.TIME_LIMIT, check=True)
        run("buddyfs", "umount", self.mnt)

    def test_the_mount_can_become_the_root(self):
        arguments = sys.executable, PIVOT, program("mount.buddyfs")
        # The search for leaks at exit needs /proc, which the new root lacks.
        script = 'ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 exec "$1" -c "$2" "$3"'
        result = run_isolated(script, *arguments, cwd=self.scratch)
        self.assertEqual(result.stdout.split(), ["0o102666", "0"])
        self.assertEqual(run("buddyfs", "cat", self.image, "299").stdout, "text")


if __name__ == "__main__":
    programs.main()
