"""Random strings of commands on one image, which is held to a plain copy after each.

A failure prints its commands and its seed. BUDDYFS_SEED=N runs that string alone, and
BUDDYFS_SOAK=1 many longer ones.
"""

import errno
import os
import random
import shutil
import sys
from pathlib import Path

import programs
import trees
from edits import Editor
from programs import SOURCE, program, query, run

sys.path.append(str(SOURCE / "tests/erofs"))
import kernel

STEPS = 40 if programs.SOAK else 12
HOST_BYTES = 96 << 20
EDITS = Path(__file__).with_name("edits.py")
NO_ROOM = "[Nn]o space left|is full|no room"


class Together(kernel.TestCase):
    def tool(self, name, *arguments, may_refuse=NO_ROOM, **options):
        """Whether it worked. A failure must give one of the expected reasons."""
        result = run(name, *arguments, check=False, **options)
        self.log(name, *arguments, "->", result.returncode, result.stderr.strip())
        if result.returncode:
            self.assertGreater(result.returncode, 0)
            self.assertRegex(result.stderr, may_refuse)
        if self.has_room() and self.image in arguments:
            self.assertNotRegex(result.stderr, NO_ROOM)
        return result.returncode == 0

    def has_room(self):
        return self.grows == "--grow" and shutil.disk_usage(self.host).free > 24 << 20

    def buddyfs(self, verb, *arguments, **options):
        return self.tool("buddyfs", verb, "-q", *self.place, self.image, *arguments, **options)

    def log(self, *words):
        self.commands.append(" ".join(map(str, words)).replace(f"{self.scratch}/", ""))

    def mounted(self, *options, **keywords):
        return self.mount(self.image, "nospin", *self.mount_place, *options, **keywords)

    def copy_of(self, tree):
        copy = self.fresh("tree")
        run("cp", "-a", tree, copy)
        return copy

    def edited(self, seed):
        tree = self.copy_of(self.plain)
        Editor(tree, seed).edit()
        return tree

    def adopt(self, expected=None):
        """Takes the image's files as the plain copy; only their times are the image's choice."""
        with self.mounted("ro") as mount:
            self.plain = self.copy_of(mount.path)
        if expected:
            trees.assert_same(expected, self.plain, ignore=["mtime"])

    def choose(self, *choices):
        return self.random.choice(choices)

    def any_snapshot(self):
        return self.random.choice(list(self.snapshots))

    def new_name(self):
        return f"v{len(self.commands)}"

    # Steps

    def step_mount(self):
        seed, killed = self.random.getrandbits(30), self.choose(False, False, True)
        options = self.choose([], [], ["discard"], ["compress=zstd"], ["compress=none"])
        expected = self.edited(seed)
        self.log("mount", *options, "and edit", seed, "and kill" * killed)
        mount = self.mounted(*options)
        if not self.tool(sys.executable, EDITS, mount.path, seed):
            expected = None
        if self.choose(False, True):
            name = self.new_name()
            if self.tool("buddyfs", "snapshot", mount.path, name):
                self.snapshots[name] = self.copy_of(mount.path)
        for verb, *arguments in self.choose([], [["defrag"]], [["resize", "+1M"]]):
            self.tool("buddyfs", verb, "-q", mount.path, *arguments, may_refuse=self.cannot_grow)
        if killed:
            run("sync", mount.path)
        else:
            mount.unmount()
        self.log(mount.log())
        mount.discard()
        self.was_killed = killed
        self.adopt(expected)

    def step_fill(self):
        """Leaves the volume, or its host, full or nearly so."""
        self.log("fill")
        with self.mounted() as mount:
            if shutil.disk_usage(mount.path).free < 16 << 20:
                for size in (1 << 20, 1 << 16, 3000)[: self.choose(1, 2, 3)]:
                    self.fill_with(mount.path, size)
        self.adopt()

    def fill_with(self, folder, size):
        try:
            while True:
                (folder / f"{self.random.getrandbits(40):x}").write_bytes(self.random.randbytes(size))
        except OSError as error:
            self.assertEqual(error.errno, errno.ENOSPC)

    def step_squeeze_host(self):
        """Only a volume that grows takes its host's space beforehand."""
        left = self.choose(0, 100 << 10, 2 << 20, HOST_BYTES) if self.grows else HOST_BYTES
        self.log("leave the host", left)
        (self.host / "ballast").unlink(missing_ok=True)
        self.buddyfs("tune", "-L", "filled")  # any writer fills the holes
        with open(self.host / "ballast", "wb") as ballast:
            if (size := shutil.disk_usage(self.host).free - left) > 0:
                os.posix_fallocate(ballast.fileno(), 0, size)

    def step_run(self):
        seed, status = self.random.getrandbits(30), self.choose(0, 0, 1)
        mode = self.choose("--atomic", "--atomic", "--scratch")
        script = f'"$@" && echo as told >&2 && exit {status}'
        command = [self.mount_point(self.fresh("run").name), "sh", "-c", script, "-"]
        command += [sys.executable, EDITS, command[0], seed]
        arguments = ["run", mode, "-o", "nospin", *self.place, self.image, *command]
        reasons = NO_ROOM + "|as told"
        if self.tool("buddyfs", *arguments, may_refuse=reasons) and mode == "--atomic":
            self.adopt(self.edited(seed))

    def step_import(self):
        if self.snapshots and self.choose(False, False, True):
            tree = self.snapshots[self.any_snapshot()]
        else:
            tree = self.edited(self.random.getrandbits(30))
        source = ["-d", tree]
        if self.choose(False, True):
            source = ["-t", self.fresh("tar")]
            run("tar", "-c", "--format=pax", "--xattrs", "-f", source[1], "-C", tree, ".")
        if self.buddyfs("import", "--delete", *source):
            self.plain = tree

    def step_kill(self):
        """Wherever the signal finds a command, the files are as before it or as after it."""
        tree = self.edited(self.random.getrandbits(30))
        verb, *arguments = self.choose(
            ["import", "--delete", "-d", tree], ["compress", "-z", "zlib:9"], ["defrag"], ["trim"]
        )
        seconds = f"{self.random.uniform(0.003, 0.05):.3f}"
        self.log("kill", verb, "after", seconds)
        command = [program("buddyfs"), verb, *self.place, self.image, *arguments]
        run("timeout", "--foreground", "-sKILL", seconds, *command, check=False)
        self.was_killed, before = True, self.plain
        self.adopt()
        if trees.differences(before, self.plain):
            trees.assert_same(tree, self.plain)

    def step_snapshot(self):
        name = self.new_name()
        if self.buddyfs("snapshot", name):
            self.snapshots[name] = self.plain

    def step_delete_snapshot(self):
        if self.snapshots:
            name = self.any_snapshot()
            self.buddyfs("snapshot", "--delete", name, may_refuse="never")
            del self.snapshots[name]

    def step_roll_back(self):
        if self.snapshots:
            name = self.any_snapshot()
            self.buddyfs("rollback", name, may_refuse="never")
            self.plain = self.snapshots[name]

    def step_send(self):
        """The copy gets what it lacks, and is worked on between two streams."""
        names = [name for name in self.snapshots if name not in self.sent]
        if not names:
            return
        name, stream, copy = self.random.choice(names), self.fresh("stream"), self.scratch / "copy"
        base = ["--from", self.sent[-1]] if self.sent and self.sent[-1] in self.snapshots else []
        if not base:
            self.sent = []
            copy.unlink(missing_ok=True)
            if self.choose(False, True):
                self.tool("mkbuddyfs", "-q", *self.choose_format(), copy, "4M")
        with open(stream, "wb") as output:
            self.buddyfs("send", name, *base, stdout=output)
        with open(stream, "rb") as given:
            self.tool("buddyfs", "receive", "-q", copy, stdin=given, may_refuse="never")
        self.sent.append(name)
        verb, *arguments = self.choose(["compress", "-z", "zstd"], ["dedup"], ["resize", "min"])
        self.tool("buddyfs", verb, "-q", copy, *arguments)
        self.assert_sound(copy)
        with self.mount(copy, "ro") as mount:
            trees.assert_same(self.snapshots[name], mount.path)

    def step_layer(self):
        """What has changed since a snapshot leads from that snapshot back to the present."""
        if not self.snapshots:
            return
        name, layer, present = self.any_snapshot(), self.fresh("layer"), self.plain
        differs = run("buddyfs", "diff", *self.place, self.image, "--from", name, check=False)
        self.assertIn(differs.returncode, (0, 1))
        if not differs.returncode:
            trees.assert_same(self.snapshots[name], present)
        self.buddyfs("export", "--from", name, layer, may_refuse="never")
        self.buddyfs("rollback", name, may_refuse="never")
        self.plain = self.snapshots[name]
        if self.buddyfs("import", "--layer", layer):
            self.adopt(present)

    def step_read_meanwhile(self):
        if not self.snapshots:
            return
        name = self.any_snapshot()
        self.log("read", name, "during the next three")
        steps = [self.step_resize, self.step_tidy, self.step_tune, self.step_roll_back]
        steps += [self.step_import, self.step_compress, self.step_mount]
        with self.mounted("snapshot=" + name, at="reader") as mount:
            for step in self.random.choices(steps, k=3):
                step()
            trees.assert_same(self.snapshots[name], mount.path)

    def step_resize(self):
        size = self.choose("min", "min", "+300K", "+4M", f"{self.random.randrange(2, 14)}M")
        reasons = "|too few|cannot move|too scattered|"
        self.buddyfs("resize", size, may_refuse=NO_ROOM + reasons + self.cannot_grow)

    def step_compress(self):
        self.buddyfs("compress", "-z", self.choose("zstd", "zlib", "none"))

    def step_tidy(self):
        self.buddyfs(self.choose("defrag", "dedup", "trim"))

    def step_tune(self):
        setting = self.choose(
            ["--erofs", "on"],
            ["--erofs", "on"],
            ["--erofs", "off"],
            ["-z", self.choose("zstd", "zlib", "none")],
            ["--backups", self.choose("all", "none")],
            ["-U", "random"],
        )
        self.buddyfs("tune", *setting, may_refuse=NO_ROOM + "|blocks of 4096")

    def step_repair(self):
        """A superblock is the one thing that can be lost without any file."""
        if not self.place and not self.was_killed:
            with open(self.image, "r+b") as image:
                image.write(bytes(4096))
        result = run("fsck.buddyfs", "-y", *self.place, self.image, check=False)
        self.log("repair", result.stdout, result.stderr)
        self.assertIn(result.returncode, (0, 1))
        self.was_killed = False

    # One string of steps

    def choose_format(self):
        method, view = self.choose(None, "zstd", "zlib"), self.choose(False, True)
        block_size = self.choose("512", "1k", "4k", "4k", "16k") if method or not view else "4k"
        options = ["-b", block_size, "--scheme", self.choose(*programs.SCHEMES)]
        options += ["--erofs"] * view + self.choose([], ["--dedup"])
        return options + (["-z", method] if method else [])

    def begin(self):
        self.plain, self.snapshots, self.sent = self.fresh("tree"), {}, []
        self.plain.mkdir()
        Editor(self.plain, self.random.getrandbits(30)).edit()
        self.image, self.place, self.mount_place = self.host / "image", [], []
        self.cannot_grow, self.was_killed = NO_ROOM, False
        kind = self.choose("--grow", "--grow", "--grow=12M", "fixed", "offset", "partition")
        self.grows = kind if kind.startswith("--grow") else None
        size = [self.grows] if self.grows else ["-s", "10M"]
        if kind == "offset":
            self.place, self.mount_place = ["--offset", "1M"], ["offset=1M"]
        elif kind == "partition":
            self.place, self.mount_place = ["--partition", "1"], ["partition=1"]
            self.cannot_grow += "|partition"
            run("truncate", "-s", "16M", self.image)
            run("sfdisk", "-q", self.image, input="label: gpt\n,12M\n,1M\n")
        arguments = [*self.choose_format(), *size, *self.place, "-d", self.plain, self.image]
        self.tool("mkbuddyfs", "-q", *arguments, may_refuse="never")

    def verify(self):
        self.assert_sound(self.image, *self.place)
        expected = trees.snapshot(self.plain)
        with self.mounted("ro") as mount:
            trees.assert_same(expected, mount.path)
        view = query("info", *self.place, self.image)["erofs"]
        if view == "current":
            with self.kernel_mount(self.image, f"ro,offset={len(self.place) << 19}") as path:
                trees.assert_same(expected, path)
        else:
            self.assertIn(view, ("off", "absent") if self.was_killed else ("off",))
        if self.snapshots:
            name = self.any_snapshot()
            with self.mounted("snapshot=" + name) as mount:
                trees.assert_same(self.snapshots[name], mount.path)

    def run_string(self, seed):
        programs.require_tools("sfdisk")
        kernel.require_encoded_extents()
        self.random, self.commands = random.Random(seed), []
        self.host = self.scratch / "host"
        self.host.mkdir()
        run("mount", "-t", "tmpfs", "-o", f"size={HOST_BYTES}", "host", self.host)
        self.addCleanup(run, "umount", "-l", self.host)
        steps = [getattr(self, name) for name in dir(self) if name.startswith("step_")]
        steps += [self.step_mount, self.step_import, self.step_send, self.step_snapshot]
        try:
            self.begin()
            for _ in range(STEPS):
                self.random.choice(steps)()
                self.verify()
        except BaseException:
            print(f"BUDDYFS_SEED={seed}", *self.commands, sep="\n")
            raise


SEEDS = [int(os.environ["BUDDYFS_SEED"])] if "BUDDYFS_SEED" in os.environ else None
for seed in SEEDS or range(100 if programs.SOAK else 3):
    setattr(Together, f"test_{seed:03}", lambda self, seed=seed: self.run_string(seed))

if __name__ == "__main__":
    kernel.main()
