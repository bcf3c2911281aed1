"""Snapshots as users meet them: through the commands, in a mount, and beside a writer."""

import errno
import json
import mmap
import os
import subprocess

import common
import mounts
import programs
from content import MIB
from programs import TIME_LIMIT, program, run


def listed(target):
    return json.loads(run("buddyfs", "snapshot", "--json", target).stdout)["snapshots"]


def refusal(*words):
    result = run(*words, check=False)
    assert result.returncode == 1, result
    return result.stderr


class Snapshots(mounts.TestCase):
    def setUp(self):
        super().setUp()
        self.image = self.make_image("16M")

    def test_it_has_what_the_kernel_still_held_and_never_changes(self):
        content = bytearray(os.urandom(2 * MIB))
        with self.mount(self.image) as live, common.opened(live.path / "file") as file:
            os.write(file, content)
            os.fsync(file)
            with mmap.mmap(file, len(content)) as mapped:
                mapped[5000:5006] = content[5000:5006] = b"mapped"
                run("buddyfs", "snapshot", self.image, "one")
            with self.mount(self.image, "snapshot=one", at="old") as old:
                for offset in range(0, len(content), 100_000):
                    os.pwrite(file, b"later", offset)
                    os.fsync(file)
                self.assertEqual((old.path / "file").read_bytes(), content)
                with self.assertRaises(OSError) as caught:
                    (old.path / "new").touch()
                self.assertEqual(caught.exception.errno, errno.EROFS)
        self.assert_sound(self.image)

    def test_every_reading_command_works_beside_a_writer(self):
        with self.mount(self.image) as live:
            (live.path / "kept").write_text("as it was")
            run("buddyfs", "snapshot", live.path, "one")
            (live.path / "kept").unlink()
            for command, *rest, shown in [
                ("ls", "kept"),
                ("cat", "/kept", "as it was"),
                ("stat", "/kept", "kept"),
                ("export", "-", "as it was"),
                ("frag", "--files", "kept"),
            ]:
                self.assertIn(shown, run("buddyfs", command, "--snapshot", "one", self.image, *rest).stdout)
            run("buddyfs", "extract", "--snapshot", "one", self.image, self.scratch / "out")
            self.assertEqual((self.scratch / "out/kept").read_text(), "as it was")
            self.assertIn("no snapshot 'two'", refusal("buddyfs", "ls", "--snapshot", "two", self.image))
            self.assertIn("mounted", refusal("buddyfs", "rollback", self.image, "one"))

    def test_a_reader_keeps_only_its_own_snapshot_and_is_named(self):
        for name in ("one", "two"):
            run("buddyfs", "snapshot", self.image, name)
        with self.mount(self.image, "snapshot=one") as old:
            for words in (
                ("buddyfs", "snapshot", "--delete", self.image, "one"),
                ("mkbuddyfs", "-f", self.image, "4M"),
                ("fsck.buddyfs", "-y", self.image),
            ):
                self.assertIn(f"mount.buddyfs, process {old.server.pid}", run(*words, check=False).stderr)
            run("buddyfs", "snapshot", "--delete", self.image, "two")
            run("buddyfs", "rollback", self.image, "one")
        run("buddyfs", "snapshot", "--delete", self.image, "one")
        self.assertEqual(listed(self.image), [])

    def test_a_long_list_is_the_same_mounted_or_not(self):
        names = [f"{number} \n\x1b[31m\u00e9" for number in range(40)] + ["n" * 255]
        with self.mount(self.image, "noatime") as live:
            for number, name in enumerate(names):
                (live.path / "file").write_bytes(os.urandom(4096 * number))
                run("buddyfs", "snapshot", live.path, name)
            for name, cause in [(names[0], "already"), ("", "1 to 255"), ("a/b", "slash"), ("n" * 256, "255")]:
                self.assertIn(cause, refusal("buddyfs", "snapshot", live.path, name))
            (live.path / "file").unlink()
            mounted = listed(live.path)
            self.assertNotIn("\x1b", run("buddyfs", "snapshot", "--list", live.path).stdout)
        self.assertEqual([entry["name"] for entry in mounted], names)
        self.assertEqual(mounted, listed(self.image))
        self.assertIn(mounted[30]["own_bytes"] // 4096, range(30, 36))

    def test_the_list_needs_no_word_with_a_writer_out_of_reach(self):
        run("buddyfs", "snapshot", self.image, "one")
        command = [program("buddyfs"), "run", self.image, self.mount_point(), "sh", "-c", "echo; cat"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
            job.stdout.readline()
            self.assertEqual([entry["name"] for entry in listed(self.image)], ["one"])
            job.communicate(timeout=TIME_LIMIT)

    def test_a_full_volume_names_the_snapshots_and_lets_one_go(self):
        with self.mount(self.image) as live:
            (live.path / "old").write_bytes(os.urandom(8 * MIB))
            run("buddyfs", "snapshot", live.path, "one")
            (live.path / "old").unlink()
            with self.assertRaises(OSError):
                (live.path / "new").write_bytes(os.urandom(10 * MIB))
            self.assertRegex(live.log(), r"snapshots hold 8.\d MiB")
        (self.scratch / "more").write_bytes(os.urandom(MIB))
        self.assertIn("snapshots hold", refusal("buddyfs", "put", self.image, self.scratch / "more", "/"))
        self.assertIn("live on in its snapshots", run("buddyfs", "trim", self.image).stderr)
        with self.mount(self.image) as live:
            run("buddyfs", "snapshot", "--delete", live.path, "one")
            (live.path / "new").write_bytes(os.urandom(10 * MIB))
        self.assert_sound(self.image)


if __name__ == "__main__":
    programs.main()
