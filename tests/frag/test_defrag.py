"""The aging figures on a small scale, and what buddyfs defrag makes of the aged volumes."""

import base64
import os
import random
import signal
import subprocess

import mounts
import programs
from content import MIB, noise
from programs import query, run
from reports import age, frag, make_tree

# Mean extents per file at 128 MiB: a little above what placement gives.
GUARDS = {"churn": 1.06, "logs": 1.5, "streams": 2.1, "mail": 1.1, "build": 1.02}


def defrag(path):
    return query("defrag", path)


def export(image):
    return run("buddyfs", "export", image, "-", text=False).stdout


def scatter(top, count, size):
    """Writes files backwards and in turn. On a mount that compresses, no file gets a home."""
    dice = random.Random(1)
    content = {top / f"s{number}": dice.randbytes(size) for number in range(count)}
    files = {path: os.open(path, os.O_WRONLY | os.O_CREAT) for path in content}
    for offset in reversed(range(0, size, 65536)):
        for path, file in files.items():
            os.pwrite(file, content[path][offset : offset + 65536], offset)
    for file in files.values():
        os.close(file)
    return content


class Checks:
    def assert_in_order(self, path):
        report = frag(path, "--files")
        self.assertEqual(report["extents_per_file"], 1)
        # Gaps for nodes are left by an estimate, so one may stay empty.
        self.assertGreater(report["layout_score"], 0.9998)
        return report


class Images(programs.TestCase, Checks):
    def test_each_workload_stays_contiguous_and_ends_in_order(self):
        for workload, guard in GUARDS.items():
            with self.subTest(workload):
                image = self.make_image("128M", "-f")
                aged = age("--workload", workload, "--turns", "1.5", image)
                self.assertLess(aged["extents_per_file"], guard)
                result = defrag(image)
                self.assertEqual(result["before"]["layout_score"], aged["layout_score"])
                self.assertLess(result["moved_bytes"], 2.5 * aged["file_bytes"])
                report = self.assert_in_order(image)
                self.assertGreater(report["largest_free_bytes"], 0.85 * report["free_bytes"])
                self.assertEqual(defrag(image)["moved_bytes"], 0)
                self.assert_sound(image)

    def test_every_kind_of_content_survives(self):
        tree = self.scratch / "tree"
        make_tree(tree)
        os.link(tree / "sub/odd", tree / "twin")
        (tree / "text").write_text("".join(f"{number}\n" for number in range(100_000)))
        with open(tree / "sparse", "wb") as file:
            for offset in (70_000, 900_000):
                os.pwrite(file.fileno(), b"x" * 20_000, offset)
        for options in (("-b", "512", "-z", "zlib"), ("-b", "64k", "--scheme", "variant"), ()):
            with self.subTest(options):
                image = self.make_image("24M", "-f", *options)
                age("--workload", "streams", "--fill", "0.3", "--turns", "0.6", image)
                compression = options[2:] if "-z" in options else ()
                run("buddyfs", "put", image, tree, "/tree", *compression)
                before = export(image)
                self.assertGreater(defrag(image)["moved_bytes"], 0)
                self.assert_in_order(image)
                self.assertTrue(export(image) == before)
                self.assert_sound(image)

    def test_a_nearly_full_volume_that_rounds(self):
        image = self.make_image("16M", "--fit", "round", "--scheme", "fibonacci")
        self.assertGreater(age("-w", "churn", "--fill", "0.85", image)["extents_per_file"], 1)
        self.assertEqual(defrag(image)["after"]["extents_per_file"], 1)
        self.assert_sound(image)

    def test_a_long_row_of_files_stays_where_it_is(self):
        trace = self.scratch / "trace"
        steps = ("create a 1M", "create b 6M", "create large 70M", "delete a", "create c 100k")
        trace.write_text("\nsync\n".join(steps))
        image = self.make_image("128M")
        age("--trace", trace, image)
        result = defrag(image)
        self.assertEqual(result["after"]["extents_per_file"], 1)
        self.assertTrue(0 < result["moved_bytes"] < 20 * MIB, result["moved_bytes"])

    def test_a_new_image_is_not_written(self):
        make_tree(self.scratch / "tree")
        image = self.make_image("-d", self.scratch / "tree")
        before = image.read_bytes()
        self.assertEqual(defrag(image)["moved_bytes"], 0)
        self.assertTrue(image.read_bytes() == before)

    def test_damage_stays_visible(self):
        make_tree(self.scratch / "tree")
        image = self.make_image("-d", self.scratch / "tree", "--free", "2M")
        run("buddyfs", "rm", image, "/" + os.path.basename(min((self.scratch / "tree").iterdir())))
        large = max(frag(image, "--files")["file_list"], key=lambda entry: entry["size"])
        with open(image, "r+b") as device:
            os.pwrite(device.fileno(), b"rot", large["extents"][0]["physical"] + 5000)
        self.assertGreater(defrag(image)["moved_bytes"], large["size"])
        self.assert_refused(run("buddyfs", "cat", image, large["path"], check=False), "damaged")


class Mounts(mounts.TestCase, Checks):
    def test_a_quiet_mount(self):
        image = self.make_image("32M")
        with self.mount(image, "compress=zlib:1") as mount:
            content = scatter(mount.path, 20, 1 << 20)
            self.assertGreater(defrag(mount.path)["before"]["extents_per_file"], 8)
            self.assert_in_order(mount.path)
        for path, data in content.items():
            self.assertTrue(run("buddyfs", "cat", image, path.name, text=False).stdout == data)
        self.assert_sound(image)

    def test_a_mount_in_use(self):
        image, dice = self.make_image("128M"), random.Random(2)
        with self.mount(image, "compress=zlib:1") as mount:
            content = scatter(mount.path, 40, 2 << 20)
            command = [programs.program("buddyfs"), "defrag", "-q", mount.path]
            with subprocess.Popen(command) as defragmenter:
                while defragmenter.poll() is None:
                    path, keep = dice.choice(list(content)), dice.randrange(2 << 20)
                    content[path] = content[path][:keep] + dice.randbytes(200_000)
                    with open(path, "r+b") as file:
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                        kept = content[path][:-200_000]
                        self.assertTrue(file.read(len(kept)) == kept)
                        file.write(content[path][-200_000:])
                        file.truncate()
            self.assertEqual(defragmenter.returncode, 0)
            self.assertEqual(defrag(mount.path)["after"]["extents_per_file"], 1)
        with self.mount(image, "ro") as mount:
            for path, data in content.items():
                self.assertTrue(path.read_bytes() == data)
        self.assert_sound(image)


class Parts(mounts.TestCase):
    def extents(self, path):
        return {entry["path"]: entry["extents"] for entry in frag(path, "--files")["file_list"]}

    def aged(self, *lines, options=()):
        image, trace = self.make_image("64M", *options), self.scratch / "trace"
        trace.write_text("\n".join(lines))
        age("--trace", trace, image)
        return image

    def test_only_the_stray_piece_of_a_file_moves(self):
        image = self.aged(
            *("create a 8M", "sync", "punch a 2M 1M", "sync", "create b 1M", "remount"),
            *("write a 2M 1M", "sync", "delete b", "create other 3M"),
        )
        before, content = self.extents(image), export(image)
        self.assertEqual(len(before["/a"]), 3)
        result = query("defrag", image, "a")
        self.assertEqual((result["moved_bytes"], result["after"]["extents_per_file"]), (MIB, 1))
        self.assertEqual(self.extents(image)["/other"], before["/other"])
        self.assertTrue(export(image) == content)
        self.assert_sound(image)

    def test_scattered_files_go_side_by_side_once(self):
        steps = [f"create d/{i} 8k\nremount\ncreate {i} 300k\nremount" for i in range(20)]
        image = self.aged("mkdir d", *steps)
        before = self.extents(image)
        result = query("defrag", image, "/d", "/7")
        self.assertEqual(result["moved_bytes"], 20 * 8192)
        moved = [extents for path, extents in self.extents(image).items() if extents != before[path]]
        starts = [extents[0]["physical"] for extents in moved]
        self.assertEqual(starts, list(range(starts[0], starts[0] + 20 * 8192, 8192)))
        self.assertEqual(query("defrag", image, "d")["moved_bytes"], 0)
        self.assert_refused(run("buddyfs", "defrag", image, "none", check=False), "none")

    def test_files_that_share_blocks_are_named(self):
        lines = ("create a 4M", "copy a b", "sync", "write b 1M 4k")
        image = self.aged(*lines, options=["--dedup"])
        result = query("defrag", image, "b")
        self.assertEqual((result["moved_bytes"], result["shared_in_pieces"]), (0, [{"path": "b"}]))
        self.assertIn("shares blocks: /b\n", run("buddyfs", "defrag", image).stdout)

    def test_a_file_a_directory_and_an_image_on_a_mount(self):
        image = self.make_image("32M")
        with self.mount(image, "compress=zlib:1") as mount:
            (mount.path / "d").mkdir()
            content = scatter(mount.path, 2, MIB) | scatter(mount.path / "d", 3, MIB)
            self.assertEqual(defrag(mount.path / "s0")["moved_bytes"], MIB)
            self.assertEqual(defrag(mount.path / "d")["moved_bytes"], 3 * MIB)
            whole = {path for path, extents in self.extents(mount.path).items() if len(extents) == 1}
            self.assertEqual(whole, {"/s0", "/d/s0", "/d/s1", "/d/s2"})
            inner = mount.path / "inner"
            run("mkbuddyfs", "-q", inner, "2M")
            self.assertIsNone(defrag(inner)["after"]["extents_per_file"])
            self.assertEqual(query("defrag", "--as-file", inner)["after"]["extents_per_file"], 1)
        for path, data in content.items():
            name = path.relative_to(mount.path)
            self.assertTrue(run("buddyfs", "cat", image, name, text=False).stdout == data)
        self.assert_sound(image)


class Refusals(mounts.TestCase):
    """test_frag.py has the one that another user of a shared mount meets."""

    def assert_not_done(self, path, *words):
        result = run("buddyfs", "defrag", path, check=False)
        self.assert_refused(result, path, *words)
        self.assertEqual((result.returncode, result.stdout), (1, ""))

    def test_what_is_no_volume(self):
        other = self.scratch / "other"
        self.assert_not_done(self.scratch, "not on a BuddyFS mount")
        self.assert_not_done(other, "No such file")
        other.write_bytes(b"x" * MIB)
        self.assert_not_done(other, "not a BuddyFS image")
        self.assertTrue(other.read_bytes() == b"x" * MIB)

    def test_what_the_user_may_not_open(self):
        self.make_image("2M").chmod(0o444)
        (self.scratch / "closed").mkdir(0)
        for name in ("test.img", "closed"):
            result = self.run_unprivileged(f"buddyfs defrag {name}", check=False)
            self.assert_refused(result, name, "Permission denied")

    def test_a_mounted_image_and_a_read_only_mount(self):
        image = self.make_image("8M")
        with self.mount(image) as mount:
            scatter(mount.path, 2, MIB)
            self.assert_not_done(image, "mounted")
        before = image.read_bytes()
        with self.mount(image, "ro") as mount:
            self.assert_not_done(mount.path, "read-only", "mount it writable")
        self.assertTrue(image.read_bytes() == before)

    def test_a_damaged_tree(self):
        make_tree(self.scratch / "tree")
        image = self.make_image("-d", self.scratch / "tree", "--free", "4M")
        image.write_bytes(image.read_bytes().replace(b"symlink", b"rotting"))
        self.assert_not_done(image, "fsck.buddyfs")

    def test_a_full_volume_is_kept_whole_and_the_advice_works(self):
        """What a full volume holds back is enough to move any extent but a large compressed one."""
        image = self.make_image("4M")
        with self.mount(image) as mount:
            scatter(mount.path, 2, MIB // 2)
        text = base64.b64encode(noise(MIB // 2))
        run("buddyfs", "put", "-z", "zlib", image, "-", "/text", input=text, text=False)
        with self.mount(image) as mount:
            with self.assertRaisesRegex(OSError, "No space"):
                (mount.path / "filler").write_bytes(b"x" * 4 * MIB)
        before = export(image)
        self.assert_not_done(image, "no space", "buddyfs resize")
        self.assert_sound(image)
        self.assertTrue(export(image) == before)
        run("buddyfs", "resize", image, "+8M")
        self.assertEqual(defrag(image)["after"]["extents_per_file"], 1)

    def test_a_second_run_takes_over(self):
        image, gate = self.make_image("64M"), mounts.FlushGate(self.scratch)
        with self.mount(image, "commit=3600", env=gate.env) as mount:
            content = scatter(mount.path, 20, MIB)  # more than one step moves
            gate.stall.touch()
            command = [programs.program("buddyfs"), "defrag", "-q", mount.path]
            first = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
            self.addCleanup(first.kill)
            mounts.wait_until(gate.stalled.exists, "its first step commits")
            first.send_signal(signal.SIGSTOP)
            gate.stall.unlink()
            os.waitpid(first.pid, os.WUNTRACED)
            self.assertEqual(defrag(mount.path)["after"]["extents_per_file"], 1)
            first.send_signal(signal.SIGCONT)
            self.assertIn("taken over", first.communicate(timeout=programs.TIME_LIMIT)[1])
            self.assertEqual(first.returncode, 1)
        self.assert_sound(image)
        for path, data in content.items():
            self.assertTrue(run("buddyfs", "cat", image, path.name, text=False).stdout == data)


if __name__ == "__main__":
    programs.main()
