"""diff, export --from, send and receive, as users run them."""

import json
import os
import pty
import shutil
import subprocess

import mounts
import programs
import trees
from content import MIB, noise
from programs import program, query, run

BEFORE = """
    mkdir -p a/deep b gone/inner to-file swap/x kept
    for name in a/1 a/deep/2 b/3 gone/inner/4 to-file/5 to-dir swap/x/6 kept/7 edit saved linked; do
        echo $name > $name
    done
    ln linked a/deep/link; ln -s edit symlink; seq 200000 > big
"""
AFTER = """
    mv a moved; mv b a; rm -r gone to-file to-dir; echo now > to-file; mkdir to-dir
    mv swap/x x; rmdir swap; mv x swap
    echo more >> edit; echo again > new; mv new saved; chmod 600 kept/7; ln -sfn big symlink
    printf X | dd of=big bs=1 seek=500000 conv=notrunc status=none; truncate -s 9M sparse
"""
LINES = """\
changed / (mtime)
renamed /b -> /a
changed /big (content, mtime)
changed /edit (content, mtime)
removed /gone
removed /gone/inner
removed /gone/inner/4
changed /kept/7 (mode)
renamed /a -> /moved
changed /saved (content, mtime)
added   /sparse
removed /swap
renamed /swap/x -> /swap
changed /symlink (content, mtime)
removed /to-dir
added   /to-dir
removed /to-file
added   /to-file
removed /to-file/5
"""


def diff(*arguments):
    return run("buddyfs", "diff", *arguments, check=False)


class Case(programs.TestCase):
    def send(self, image, *arguments):
        stream = self.scratch / "stream"
        with stream.open("wb") as out:
            run("buddyfs", "send", image, *arguments, stdout=out)
        return stream

    def receive(self, image, stream, *arguments):
        with stream.open("rb") as source:
            return run("buddyfs", "receive", image, *arguments, stdin=source, check=False)

    def assert_same_files(self, *images):
        result = diff(*images)
        self.assertEqual((result.returncode, result.stdout, result.stderr), (0, "", ""))


class TwoVersions(Case, mounts.TestCase):
    def setUp(self):
        super().setUp()
        self.image = self.make_image("64M")
        with self.mount(self.image, "nospin") as mount:
            for name, script in (("one", BEFORE), ("two", AFTER)):
                run("sh", "-ec", script, cwd=mount.path)
                run("buddyfs", "snapshot", mount.path, name)
            self.files = trees.snapshot(mount.path)
            self.while_mounted = diff(self.image, "--to", "two")

    def export(self, name, *arguments):
        run("buddyfs", "export", self.image, *arguments, self.scratch / name)
        return self.scratch / name

    def test_diff(self):
        for result in (self.while_mounted, diff(self.image, "--from", "one")):
            self.assertEqual((result.returncode, result.stdout), (1, LINES))
        self.assert_same_files(self.image)
        changes = json.loads(diff(self.image, "--from", "one", "--json").stdout)["changes"]
        moved = {"change": "renamed", "type": "directory", "old_path": "/b", "path": "/a"}
        self.assertEqual(changes[1], {**moved, "differs": []})

    def test_send_and_receive(self):
        copy = self.scratch / "copy.img"
        self.assertEqual(self.receive(copy, self.send(self.image, "one")).returncode, 0)
        stream = self.send(self.image, "two", "--from", "one")
        self.assertLess(stream.stat().st_size, 4096 + 1500)
        self.assertEqual(self.receive(copy, stream).stdout, f"{copy}: received two\n")
        self.assert_sound(copy)
        self.assertEqual(diff(copy, "--from", "one").stdout, LINES)
        with self.mount(copy, "nospin") as mount:
            trees.assert_same(self.files, mount.path)

    def test_a_layer_leads_from_one_to_the_other(self):
        lower = self.export("lower.tar", "--snapshot", "one")
        upper = self.export("upper.tar", "--from", "one")
        self.assertNotIn("kept/7", run("tar", "-tf", self.export("none.tar", "--from", "two")).stdout)
        built = self.make_image("--layer", lower, "--layer", upper, name="built.img")
        self.assert_same_files(self.image, built)

        programs.require_root()
        programs.require_tools("umoci")
        layout, bundle = self.scratch / "layout", self.scratch / "bundle"
        run("umoci", "init", "--layout", layout)
        run("umoci", "new", "--image", f"{layout}:tag")
        for layer in (lower, upper):
            run("umoci", "raw", "add-layer", "--image", f"{layout}:tag", layer)
        run("umoci", "unpack", "--image", f"{layout}:tag", bundle)
        trees.assert_same(self.files, bundle / "rootfs")


class Unmounted(Case):
    def setUp(self):
        super().setUp()
        self.tree, self.copy = self.scratch / "tree", self.scratch / "copy.img"
        self.tree.mkdir()
        (self.tree / "file").write_bytes(noise(6 * MIB))
        self.image = self.make_image("-d", self.tree, "32M")
        run("buddyfs", "snapshot", self.image, "one")

    def change(self, image, name):
        run("buddyfs", "mkdir", image, name)
        run("buddyfs", "snapshot", image, name)

    def test_trouble_is_not_a_difference(self):
        plain = self.make_image("4M", name="plain.img")
        for arguments, word in (
            ([self.image, "--from", "never"], "no snapshot 'never'"),
            ([self.image, "--to", "one"], "no earlier snapshot"),
            ([plain], "no snapshot"),
            ([self.image, self.copy], self.copy),
        ):
            result = diff(*arguments)
            self.assert_refused(result, word)
            self.assertEqual(result.returncode, 2)

    def test_two_images_are_compared_by_content(self):
        other = self.make_image("-d", self.tree, "-b", "1k", "-z", "zlib", "32M", name="other.img")
        self.assert_same_files(self.image, other)
        run("buddyfs", "mkdir", other, os.fsdecode(b"\x1b\xff"))
        self.assertIn("added   /\\x1b\\xff\n", diff(self.image, other).stdout)
        changes = json.loads(diff(self.image, other, "--json").stdout)["changes"]
        self.assertEqual(changes[-1]["path_hex"], "2f1bff")

    def test_a_failure_leaves_no_new_image(self):
        stream = self.send(self.image, "one")
        os.truncate(stream, 5 * MIB)
        self.assert_refused(self.receive(self.copy, stream), "cut short")
        small = self.make_image("2M", name="small.img")
        self.assert_refused(self.receive(small, stream), "cut short")
        self.assertEqual(small.stat().st_size, 2 * MIB)
        self.assert_sound(small)
        small.unlink()
        self.assert_refused(self.receive(self.copy, self.image), "no stream")
        self.assert_refused(self.receive(self.copy, stream, "--offset", "1M"), "mkbuddyfs first")
        self.change(self.image, "two")
        stream = self.send(self.image, "two", "--from", "one")
        self.assert_refused(self.receive(self.copy, stream), "since 'one'")
        self.assertEqual(sorted(os.listdir(self.scratch)), ["stream", "test.img", "tree"])

    def test_only_the_very_base_will_do(self):
        shutil.copy(self.image, self.copy)
        self.change(self.image, "two")
        twin = self.make_image("-d", self.tree, "32M", name="twin.img")
        self.assert_refused(self.receive(twin, self.send(self.image, "two")), "files of its own")
        stream = self.send(self.image, "two", "--from", "one")
        self.assert_refused(self.receive(twin, stream), "another base")
        run("buddyfs", "snapshot", twin, "one")
        self.assert_refused(self.receive(twin, stream), "another base", "shares the name")
        self.change(self.copy, "own")
        self.assert_refused(self.receive(self.copy, stream), "changes of its own")
        run("buddyfs", "rollback", self.copy, "one")
        self.assertEqual(self.receive(self.copy, stream).returncode, 0)
        self.assert_same_files(self.image, self.copy)

    def test_it_grows_over_no_other_data(self):
        small = self.make_image("4M", name="small.img")
        with small.open("ab") as file:
            file.write(noise(MIB))
        self.assert_refused(self.receive(small, self.send(self.image, "one")), "cannot grow")
        self.assertEqual(small.read_bytes()[4 * MIB :], noise(MIB))
        self.assert_sound(small)

    def test_the_view_follows(self):
        viewed = self.make_image("--erofs", "4M", name="viewed.img")
        self.assertEqual(self.receive(viewed, self.send(self.image, "one")).stderr, "")
        self.assertEqual(query("info", viewed)["erofs"], "current")
        self.assert_sound(viewed)

    def test_a_killed_receiver_leaves_the_image_as_it_was(self):
        small, stream = self.make_image("2M", name="small.img"), self.send(self.image, "one")
        with subprocess.Popen([program("buddyfs"), "receive", small], stdin=subprocess.PIPE) as it:
            it.stdin.write(stream.read_bytes()[:-1])
            it.stdin.flush()
            it.kill()
        self.assert_sound(small)
        self.assertEqual(query("info", small)["inodes"], 1)
        self.assertEqual(self.receive(small, stream).stderr, "")
        self.assert_same_files(self.image, small)

    def test_a_terminal_gets_no_stream(self):
        for descriptor in (ends := pty.openpty()):
            self.addCleanup(os.close, descriptor)
        result = run("buddyfs", "send", self.image, "one", stdout=ends[1], check=False)
        self.assert_refused(result, "terminal")

    def test_a_name_that_passes_for_a_whiteout_is_refused(self):
        run("buddyfs", "mkdir", self.image, ".wh.file")
        result = run("buddyfs", "export", "--from", "one", self.image, self.copy, check=False)
        self.assert_refused(result, ".wh.file", "whiteout")


if __name__ == "__main__":
    programs.main()
