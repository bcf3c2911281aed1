"""Reaching an image: by its partition, and after waiting for whoever has it."""

import fcntl
import os
import subprocess

import mounts
import programs
from programs import program, query, run

GPT = "label: gpt\nstart=1M, size=4M, name=boot\nstart=5M, size=7M, name=root\n"
DOS = "start=1M, size=4M\nstart=5M, type=5\nstart=6M, size=7M\n"


class Partitions(mounts.TestCase):
    def disk(self, table):
        programs.require_tools("/sbin/sfdisk")
        disk = self.scratch / "disk"
        disk.touch()
        os.truncate(disk, 16 << 20)
        run("/sbin/sfdisk", "-q", disk, input=table)
        return disk

    def test_every_program_finds_the_partition(self):
        disk = self.disk(GPT)
        before = disk.read_bytes()
        (self.scratch / "tree/etc").mkdir(parents=True)
        run("mkbuddyfs", "--partition", "root", "-d", self.scratch / "tree", disk)
        info = query("info", "--offset", "5M", disk)
        self.assertEqual(info["blocks"] * info["block_size"], 7 << 20)
        with self.mount(disk, "partition=2") as mount:
            (mount.path / "file").write_text("hello")
        self.assertEqual(run("buddyfs", "--partition", "2", "cat", disk, "/file").stdout, "hello")
        self.assert_sound(disk, "--partition", "root")
        after = disk.read_bytes()
        self.assertTrue(before[: 5 << 20] == after[: 5 << 20])
        self.assertTrue(before[12 << 20 :] == after[12 << 20 :])

    def test_without_names_in_the_table_the_volumes_label_counts(self):
        disk = self.disk(DOS)
        run("mkbuddyfs", "--partition", "5", "-L", "data", disk)
        self.assertEqual(query("info", "--partition", "data", disk)["label"], "data")
        run("mkbuddyfs", "--partition", "1", "-L", "data", disk)
        self.assert_refused(run("buddyfs", "ls", "--partition=data", disk, check=False), "several")
        self.assert_refused(run("mkbuddyfs", "--partition=2", disk, check=False), "no partition")

    def test_errors_list_the_partitions(self):
        disk = self.disk(GPT)
        run("mkbuddyfs", "--partition", "2", disk)
        for command in (
            ("buddyfs", "ls"),
            ("buddyfs", "ls", "--partition", "1"),
            ("buddyfs", "ls", "--partition", "home"),
            ("fsck.buddyfs", "-n"),
            ("mkbuddyfs",),
        ):
            result = run(*command, disk, check=False)
            self.assert_refused(result, "1 'boot' (4 MiB), 2 'root' (7 MiB, BuddyFS)")
        both = run("buddyfs", "ls", "--partition=2", "--offset=5M", disk, check=False)
        self.assert_refused(both, "either")
        plain = self.make_image("1M")
        self.assert_refused(run("buddyfs", "ls", "--partition=1", plain, check=False), "nor any")


class Waiting(programs.TestCase):
    def test_parallel_writers_take_turns(self):
        image = self.make_image("8M")
        script = 'for i in 1 2 3 4 5; do echo $i | "$0" put --wait "$1" - /$2-$i; done'
        command = ["sh", "-ec", script, program("buddyfs"), image]
        writers = [subprocess.Popen([*command, name]) for name in "abcd"]
        self.assertEqual([writer.wait(programs.TIME_LIMIT) for writer in writers], [0] * 4)
        self.assertEqual(len(run("buddyfs", "ls", image).stdout.split()), 20)
        self.assert_sound(image)

    def test_the_wait_ends(self):
        image = self.make_image("8M")
        with open(image, "r+b") as held:
            fcntl.lockf(held, fcntl.LOCK_EX, 4096)
            for command in (("buddyfs", "ls"), ("fsck.buddyfs", "-n"), ("mkbuddyfs", "-f")):
                self.assert_refused(run(*command, "--wait=0.05", image, check=False), "in use")
        self.assert_refused(run("buddyfs", "ls", "--wait=soon", image, check=False), "seconds")

    def test_a_waiter_writes_the_image_that_has_the_name_by_then(self):
        image, newer = self.make_image("8M"), self.make_image("8M", name="newer")
        with open(image, "r+b") as held:
            fcntl.lockf(held, fcntl.LOCK_EX, 4096)
            waiter = subprocess.Popen([program("buddyfs"), "mkdir", "--wait", image, "/made"])
            self.assertRaises(subprocess.TimeoutExpired, waiter.wait, 0.2)
            newer.rename(image)
        self.assertEqual(waiter.wait(programs.TIME_LIMIT), 0)
        self.assertEqual(run("buddyfs", "ls", image).stdout, "made\n")


if __name__ == "__main__":
    programs.main()
