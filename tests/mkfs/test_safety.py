"""What mkbuddyfs refuses to overwrite, and what a failed build leaves behind."""

import os
import resource
import signal
import subprocess

import building
import mounts
import programs
from building import member, tar_of
from content import MIB, noise
from programs import query, run

TRUNCATED = tar_of(member("big", data=noise(4 * MIB)))[: 3 * MIB]


class Files(building.TestCase):
    def assert_kept(self, target, arguments, *words, **options):
        before, names = target.read_bytes(), set(os.listdir(self.scratch))
        self.assert_refused(run("mkbuddyfs", target, *arguments, check=False, **options), *words)
        self.assertTrue(target.read_bytes() == before)
        self.assertEqual(set(os.listdir(self.scratch)), names)

    def test_data_is_overwritten_only_by_force(self):
        programs.require_tools("mke2fs")
        ext2 = self.save(bytes(2 * MIB))
        run("mke2fs", "-q", ext2)
        partition = bytes.fromhex("00000000 83000000 00080000 00080000")
        for target, word in [
            (self.build("2M"), "BuddyFS"),
            (ext2, "ext2"),
            (self.save(bytes(446) + partition + bytes(48) + b"\x55\xaa" + bytes(2 * MIB)), "dos"),
            (self.save(b"my thesis"), "other data"),
            (self.save(bytes(5 * MIB) + b"deep inside" + bytes(5 * MIB)), "other data"),
        ]:
            with self.subTest(word):
                self.assert_kept(target, ["2M"], word, "-f")
                run("mkbuddyfs", "-f", target, "2M")
                self.assertEqual(target.stat().st_size, 2 * MIB)
                self.assert_sound(target)

    def test_what_is_no_file_is_refused(self):
        os.mkfifo(self.scratch / "fifo")
        for name in ("fifo", ".", "none/image"):
            target = self.scratch / name
            self.assert_refused(run("mkbuddyfs", "-f", target, "2M", check=False), target)

    def test_a_failed_build_changes_nothing(self):
        target, archive = self.save(noise(8 * MIB)), self.save(TRUNCATED)
        tree = self.tree({"big": noise(3 * MIB)})

        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (MIB, MIB))

        for place in (["-f"], ["-f", "--offset", "1M"]):
            self.assert_kept(target, [*place, "-t", archive], "truncated")
            self.assert_kept(target, [*place, "-d", tree, "2M"], "too small")
            self.assert_kept(target, [*place, "-d", tree], "too large", preexec_fn=limit)

    def test_an_interrupted_build_changes_nothing(self):
        target = self.save(b"precious")
        for number in (signal.SIGTERM, signal.SIGKILL):
            command = [programs.program("mkbuddyfs"), "-f", "-t", "-", target]
            with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as process:
                process.stdin.write(TRUNCATED)
                second = run("mkbuddyfs", "-f", target, "2M", check=False)
                process.send_signal(number)
                self.assertEqual(process.wait(), -number)
            self.assert_refused(second, "in use")
            self.assertEqual(target.read_bytes(), b"precious")
            self.assertEqual(os.listdir(self.scratch), [target.name])

    def test_a_pipe_can_be_fed_from_the_image_that_is_replaced(self):
        image = self.build("-d", self.tree({"a": noise(MIB), "b": b""}))
        script = '(sleep 0.2; "$0" export "$2" -) | "$1" -f --exclude b -t - "$2"'
        run("sh", "-c", script, programs.program("buddyfs"), programs.program("mkbuddyfs"), image)
        self.assertEqual(list(self.entries(image)), ["a"])
        self.assertTrue(self.content(image, "a") == noise(MIB))

    def test_a_link_and_the_permissions_survive(self):
        target, link = self.fresh("target"), self.fresh("link")
        link.symlink_to(target.name)
        run("mkbuddyfs", link, "2M")
        self.assertEqual(target.stat().st_mode & 0o777, 0o644)
        target.chmod(0o600)
        run("setfacl", "-m", "u:54321:r", target)
        before = run("getfacl", target).stdout
        run("mkbuddyfs", "-f", link, "3M")
        self.assertTrue(link.is_symlink())
        self.assertEqual(target.stat().st_size, 3 * MIB)
        self.assertEqual(run("getfacl", target).stdout, before)

    def test_no_byte_outside_the_range_changes(self):
        tree, old = self.tree({"file": noise(MIB)}), noise(6 * MIB, 1)
        for offset in (0, 512, MIB):
            target = self.save(old)
            run("mkbuddyfs", "-f", "-d", tree, "--offset", offset, target, "3M")
            new = target.read_bytes()
            self.assertTrue(new[:offset] == old[:offset])
            self.assertTrue(new[offset + 3 * MIB :] == old[offset + 3 * MIB :])
            self.assertEqual(self.content(target, "--offset", offset, "file"), noise(MIB))
            self.assert_sound(target, "--offset", offset)

    def test_only_the_range_must_be_blank(self):
        target = self.save(noise(MIB) + bytes(2 * MIB) + noise(MIB))
        large = self.tree({"file": noise(2 * MIB)})
        self.assert_kept(target, ["--offset", "1M", "-d", large], "other data")
        run("mkbuddyfs", "--offset", "1M", target, "2M")
        run("mkbuddyfs", "--offset", "8M", "-d", large, target)
        self.assert_sound(target, "--offset", "1M")
        self.assert_sound(target, "--offset", "8M")


class InUse(building.TestCase, mounts.TestCase):
    def test_a_mounted_image_is_refused(self):
        image = self.build("8M")
        with self.mount(image) as mount:
            (mount.path / "file").write_text("kept")
            self.assert_refused(run("mkbuddyfs", "-f", image, check=False), "mounted")
            self.assert_refused(run("buddyfs", "rm", image, "file", check=False), "mounted")
        self.assertEqual(self.content(image, "file"), b"kept")

    def test_one_partition_is_made_while_another_is_mounted(self):
        image = self.build("--offset", "4M", "4M")
        with self.mount(image, "offset=4M"):
            run("mkbuddyfs", "--offset", "1M", image, "3M")
            for arguments in (["--offset", "1M", "4M"], ["2M"]):
                result = run("mkbuddyfs", "-f", image, *arguments, check=False)
                self.assert_refused(result, "in use")
        self.assert_sound(image, "--offset", "1M")
        self.assert_sound(image, "--offset", "4M")

    def test_volumes_of_one_disk_are_written_side_by_side(self):
        image = self.build("--offset", "4M", "4M")
        run("mkbuddyfs", "--offset", "0", image, "4M")
        for mounted, other in (("0", "4M"), ("4M", "0")):
            with self.mount(image, f"offset={mounted}"):
                run("buddyfs", "mkdir", "--offset", other, image, "new")

    def test_a_virtual_machine_and_a_writer_exclude_each_other(self):
        programs.require_tools("qemu-io")
        for offset in ("0", "1M"):
            image = self.build("--offset", offset, "4M")
            place, machine = ("--offset", offset, image), ("qemu-io", "-f", "raw", image)
            with self.mount(image, f"offset={offset}"):
                self.assertIn("lock", run(*machine, "-c", "quit", check=False).stderr)
            before = image.read_bytes()
            with subprocess.Popen(machine, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as qemu:
                qemu.stdout.read(len("qemu-io>"))
                for command in (
                    ("buddyfs", "mkdir", *place, "new"),
                    ("mkbuddyfs", "-f", *place),
                    ("fsck.buddyfs", "-fy", *place),
                ):
                    self.assert_refused(run(*command, check=False), "in use", "qemu-io")
                run("buddyfs", "ls", *place)
            self.assertTrue(image.read_bytes() == before)

    def test_a_server_that_is_shutting_down_is_waited_for(self):
        image = self.build("32M")
        mount = self.mount(image)
        (mount.path / "file").write_bytes(noise(16 * MIB))
        run("fusermount3", "-u", mount.path)
        run("mkbuddyfs", "-f", image)
        self.assertEqual(mount.server.wait(), 0)
        self.assertEqual(self.entries(image), {})

    def test_a_host_without_unnamed_files(self):
        with self.mount(self.build("16M")) as mount:
            (mount.path / "file").write_text("x")
            inner = mount.path / "inner.img"
            run("mkbuddyfs", "-d", mount.path, inner)
            self.assertEqual(list(self.entries(inner)), ["file"])
            command = [programs.program("mkbuddyfs"), "-f", "-t", "-", inner]
            with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as process:
                process.stdin.write(TRUNCATED)
                process.terminate()
                process.wait()
            large = self.tree({"file": noise(16 * MIB)})
            full = run("mkbuddyfs", "-f", "-d", large, inner, check=False)
            self.assert_refused(full, inner, "No space")
            self.assertEqual(sorted(os.listdir(mount.path)), ["file", "inner.img"])
            self.assertEqual(list(self.entries(inner)), ["file"])

    def test_a_file_in_a_closed_directory_is_written_in_place(self):
        self.run_unprivileged(
            "mkdir closed; mkbuddyfs closed/image 4M; chmod 555 closed;"
            "trap 'chmod 755 closed' EXIT; TMPDIR=. mkbuddyfs -f -L second closed/image 2M"
        )
        image = self.scratch / "closed/image"
        self.assertEqual(image.stat().st_size, 2 * MIB)
        self.assertEqual(query("info", image)["label"], "second")


class Devices(building.TestCase):
    def attach(self, data):
        backing = self.save(data)
        return self.attach_loop(backing), backing

    def test_mkfs_runs_us(self):
        device, _ = self.attach(bytes(8 * MIB))
        (self.scratch / "mkfs.buddyfs").symlink_to(programs.program("mkbuddyfs"))
        variables = building.environment(PATH=f"{self.scratch}:{os.environ['PATH']}")
        for target in (device, self.save(bytes(8 * MIB))):
            run("mkfs", "-t", "buddyfs", "-L", "mine", target, env=variables)
            self.assert_facts(query("info", target), label="mine", volume_bytes=8 * MIB)
            self.assert_sound(target)

    def test_a_device_is_filled_reproducibly(self):
        device, _ = self.attach(noise(8 * MIB))
        arguments = ["-d", self.tree({"file": noise(MIB + 1)}), "-s", "8M"]
        self.assert_refused(run("mkbuddyfs", device, check=False), "other data")
        self.assert_refused(run("mkbuddyfs", "-f", device, "9M", check=False), "only 8 MiB")
        os.environ["SOURCE_DATE_EPOCH"] = "1"
        run("mkbuddyfs", "-f", device, *arguments)
        self.assert_same_bytes(device, self.build(*arguments))

    def test_a_failed_build_leaves_no_filesystem_on_a_device(self):
        device, _ = self.attach(bytes(8 * MIB))
        run("mkbuddyfs", device)
        for archive, is_kept in ((b"no archive", True), (TRUNCATED, False)):
            result = run("mkbuddyfs", "-f", "-t", self.save(archive), device, check=False)
            self.assert_refused(result, "archive")
            self.assertEqual(run("buddyfs", "info", device, check=False).returncode == 0, is_kept)

    def test_what_the_kernel_holds_is_refused(self):
        device, backing = self.attach(bytes(8 * MIB))
        self.assert_refused(run("mkbuddyfs", "-f", backing, check=False), device)
        holder = os.open(device, os.O_RDONLY | os.O_EXCL)  # as a mount does
        self.addCleanup(os.close, holder)
        for place in ([], ["--offset", "1M"]):
            self.assert_refused(run("mkbuddyfs", "-f", *place, device, check=False), "in use")


if __name__ == "__main__":
    programs.main()
