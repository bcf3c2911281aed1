"""Every writer leaves the view current or says why not, and none writes under the kernel."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import building
import kernel
from building import EPOCH, environment, hard_link, member, tar_of
from content import KIB, MIB, noise
from programs import query, run

UUID = "01234567-89ab-cdef-0123-456789abcdef"

# Only a new mount(8) goes without a loop device. The mount lasts until the input ends.
MOUNT_FILE = """
import ctypes, sys
print(ctypes.CDLL(None).mount(sys.argv[1].encode(), b"mnt", b"erofs", 1, None), flush=True)
sys.stdin.read()
ctypes.CDLL(None).umount(b"mnt")
"""


class Writers(kernel.TestCase):
    def setUp(self):
        super().setUp()
        self.source = building.make_plain_tree(self.scratch / "tree")
        self.image = self.build("--erofs", "-d", self.source, "--free", "4M")

    def test_a_build_makes_its_view_without_another_commit(self):
        for options in ((), ("-z", "zstd"), ("-z", "zlib", "-b", "1k")):
            with self.subTest(options):
                image = self.build("-f", "--erofs", "-d", self.source, *options)
                info = json.loads(run("buddyfs", "info", "--json", image).stdout)
                self.assertEqual((info["erofs"], info["generation"]), ("current", 1))

    def test_each_command_renews_the_view(self):
        for command, *arguments in (
            ("put", self.source / "text", "/copy"),
            ("rm", "-r", "/dir/sub"),
            ("mkdir", "/new"),
            ("mv", "/copy", "/new"),
            ("ln", "-s", "target", "/new/link"),
            ("chown", "7:8", "/third"),
            ("resize", "140M"),
            ("defrag",),
            ("resize", "min"),
            ("tune", "-L", "a label that is longer than EROFS's", "-U", "random"),
        ):
            with self.subTest(command):
                run("buddyfs", command, self.image, *arguments)
                self.assert_current(self.image)

    def test_so_does_a_command_that_fails(self):
        for arguments in (("rm", "/none"), ("put", self.save(noise(9 * MIB)), "/"), ("resize", "1")):
            result = run("buddyfs", arguments[0], self.image, *arguments[1:], check=False)
            self.assertEqual(result.returncode, 1, result.stderr)
            self.assert_current(self.image)

    def test_a_crash_leaves_it_absent_until_the_next_writer_or_check(self):
        for restore in (("fsck.buddyfs", "-p"), ("buddyfs", "defrag")):
            mount = self.mount(self.image)
            with open(mount.path / "text", "r+b", buffering=0) as file:
                file.write(restore[0].encode())
                os.fsync(file.fileno())
            mount.discard()
            self.assert_absent(self.image)
            run(*restore, self.image)
            self.assert_current(self.image)

    def test_fsck_finds_and_mends_a_flipped_bit_in_the_index(self):
        data = bytearray(self.image.read_bytes())
        data[data.rindex(b"/nowhere/at/all") + 1] ^= 1
        self.image.write_bytes(data)
        result = run("fsck.buddyfs", "-fn", "--json", self.image, check=False)
        self.assertEqual((result.returncode, json.loads(result.stdout)["erofs"]), (4, "wrong"))
        self.assertEqual(run("fsck.buddyfs", "-fp", self.image, check=False).returncode, 1)
        self.assert_current(self.image)

    def test_a_repair_renews_it(self):
        data = bytearray(self.image.read_bytes())
        data[data.index(noise(524289, 524289)[:KIB])] ^= 1
        self.image.write_bytes(data)
        self.assertEqual(run("fsck.buddyfs", "-fy", "--data", self.image, check=False).returncode, 1)
        self.assert_current(self.image)

    def test_without_room_it_is_absent_and_nothing_is_lost(self):
        mount = self.mount(self.image)
        count = 0
        with self.assertRaisesRegex(OSError, "No space"):
            for count in range(MIB):
                os.symlink("x" * 1900, mount.path / str(count))
        self.assertIn("no room", run("buddyfs", "umount", mount.path).stderr)
        self.assert_absent(self.image)
        self.assertIn(str(count - 1), run("buddyfs", "ls", self.image).stdout.split())
        self.assertIn("no room", run("fsck.buddyfs", "-p", self.image).stderr)
        run("buddyfs", "resize", self.image, "+5M")
        self.assert_current(self.image)

    def assert_writers_refused(self, image, *words):
        before = self.image.read_bytes()
        for command in (
            ("buddyfs", "mkdir", image, "/new"),
            ("buddyfs", "resize", image, "min"),
            ("buddyfs", "tune", "--erofs", "off", image),
            ("fsck.buddyfs", "-fy", image),
            ("mkbuddyfs", "-f", image),
            ("mount.buddyfs", image, self.mount_point(self.fresh("mnt").name)),
        ):
            self.assert_refused(run(*command, check=False), *words)
        self.assertTrue(self.image.read_bytes() == before)
        self.assert_sound(image)

    def test_writers_name_the_kernel_s_mount(self):
        os.link(self.image, self.scratch / "other name")
        with self.kernel_mount(self.image) as path:
            self.assert_writers_refused(self.image, path)
            self.assert_writers_refused(self.scratch / "other name", path)

    def test_so_they_do_on_a_block_device(self):
        device = self.attach_loop(self.image)
        with self.kernel_mount(device, "ro") as path:
            self.assert_writers_refused(device, path)
            self.assert_writers_refused(self.image, path)

    def test_a_mount_in_another_namespace_is_found(self):
        script = 'mount -t erofs -o loop,ro "$0" "$1"; echo; read -r _; umount "$1"'
        command = ["unshare", "--mount", "sh", "-c", script, self.image, self.tree({})]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
            other.stdout.readline()
            self.assert_writers_refused(self.image, "/dev/loop", "another namespace")

    def move_to_disk(self):
        """The kernel mounts no file that lies in tmpfs."""
        folder = Path(self.enterContext(tempfile.TemporaryDirectory(dir="/var/tmp")))
        (folder / "mnt").mkdir()
        (folder / "image").write_bytes(self.image.read_bytes())
        self.image = folder / "image"

    @contextmanager
    def file_mount(self, name, *prefix):
        command = [*prefix, sys.executable, "-c", MOUNT_FILE, name]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, cwd=self.image.parent, **pipes) as mounter:
            if mounter.stdout.readline() != b"0\n":
                self.skipTest("this kernel does not mount EROFS from a file")
            yield

    def test_a_mount_straight_from_the_file_is_found(self):
        self.move_to_disk()
        with self.file_mount(self.image):
            self.assert_writers_refused(self.image, self.image.parent / "mnt")
            self.image = self.image.rename(self.image.with_name("renamed"))
            self.assert_writers_refused(self.image, "another name")
        for way in ((self.image.name,), (self.image, "unshare", "--mount")):
            with self.file_mount(*way):
                self.assert_writers_refused(self.image, "another name")
        run("buddyfs", "mkdir", self.image, "/new")

    def test_an_image_that_has_replaced_a_mounted_one_is_free(self):
        self.move_to_disk()
        new = self.image.with_name("new")
        for view in (["--erofs"], []):
            with self.file_mount(self.image):
                run("mkbuddyfs", *view, new, "1M")
                new.rename(self.image)
                run("buddyfs", "mkdir", self.image, "/new")

    def test_a_volume_inside_a_disk_image(self):
        disk = self.fresh("disk")
        for offset in ("1M", "9M"):
            run("mkbuddyfs", "--erofs", "--offset", offset, "-d", self.source, disk, "8M")
        with self.kernel_mount(disk, f"loop,ro,offset={MIB}") as path:
            self.assertEqual((path / "third").read_bytes(), noise(4097, 4097))
            refused = run("buddyfs", "mkdir", "--offset", "1M", disk, "/new", check=False)
            self.assert_refused(refused, path)
            run("buddyfs", "mkdir", "--offset", "9M", disk, "/new")

    def test_a_block_device_with_old_data(self):
        device = self.attach_loop(self.save(noise(8 * MIB)))
        run("mkbuddyfs", "-f", "--erofs", "-d", self.source, device)
        self.assert_current(device)
        run("mkbuddyfs", "-f", device)
        self.assert_absent(device, "off")

    def test_turning_it_off_and_on(self):
        run("buddyfs", "tune", "--erofs", "off", self.image)
        self.assert_absent(self.image, "off")
        self.assertEqual(query("info", self.image)["read_only_compatible_features"], 0)
        run("buddyfs", "tune", "--erofs", "on", self.image)
        self.assert_current(self.image)

    def test_a_mount_that_compresses_raises_the_kernel_that_is_needed(self):
        kernel.require_encoded_extents()
        with self.mount(self.image, "compress=zlib") as mount:
            (mount.path / "compressed").write_bytes(b"text" * 9999)
        self.assertEqual(query("info", self.image)["erofs_linux"], "6.15")
        self.assert_current(self.image)


class Settings(building.TestCase):
    """These need no root."""

    def setUp(self):
        super().setUp()
        self.source = building.make_plain_tree(self.scratch / "tree")

    def tune(self, image, *options):
        return run("buddyfs", "tune", *options, image, check=False)

    def test_the_label_and_the_uuid(self):
        image = self.build("-d", self.source, "-L", "old")
        self.assertEqual(self.tune(image, "-L", "né" * 21, "-U", UUID).returncode, 0)
        self.assert_facts(query("info", image), label="né" * 21, uuid=UUID, erofs="off")
        self.assert_sound(image)
        self.assert_holds(image, self.source)
        self.tune(image, "-L", "", "-U", "random")
        self.assertFalse(query("info", image)["label"])
        self.assertNotEqual(query("info", image)["uuid"], UUID)

    def test_mistakes_on_the_command_line(self):
        image = self.build("1M")
        for options, word in (
            ((), "nothing to change"),
            (("-L", "x" * 64), "63"),
            (("-U", "1234"), "not a UUID"),
            (("--erofs", "perhaps"), "perhaps"),
        ):
            self.assert_refused(self.tune(image, *options), word)

    def test_what_a_view_cannot_serve_is_refused(self):
        for options, word in (
            (("-b", "1k"), "4096"),
            (("-b", "64k"), "4096"),
            (("-s", "17T"), "16 TiB"),
        ):
            with self.subTest(options):
                self.assert_not_built(["--erofs", "-d", self.source, *options], word)
                if word != "16 TiB":  # few hosts have such files
                    image = self.build("-d", self.source, "--free", "1M", *options)
                    self.assert_refused(self.tune(image, "--erofs", "on", "-L", "new"), word)
                    self.assert_facts(query("info", image), erofs="off", label="")

    def test_the_room_that_is_said_to_be_missing_is_enough(self):
        tree = self.tree({str(number): noise(1900, number) for number in range(1000)})
        image = self.build("-d", tree)
        refused = self.tune(image, "--erofs", "on")
        self.assert_refused(refused, "no room")
        run("buddyfs", "resize", image, "+" + refused.stderr.split("needs ")[1].split(";")[0])
        self.assertEqual(self.tune(image, "--erofs", "on").returncode, 0)
        refused = self.assert_not_built(["--erofs", "-d", tree, "-s", "3M"], "too small")
        size = refused.stderr.split("needs ")[1].split(",")[0]
        self.assert_facts(query("info", self.build("--erofs", "-d", tree, size)), erofs="current")

    def test_sizing_to_the_content_leaves_adjacent_room(self):
        links = (hard_link(f"{number:0200}", "file") for number in range(3000))
        archive = self.save(tar_of(member("file", data=b"x"), *links))
        image = self.build("--erofs", "-t", archive, "30M")
        for _ in range(2):
            self.assertEqual(run("buddyfs", "resize", image, "min").stderr, "")
            self.assert_facts(query("info", image), erofs="current")
            self.assert_sound(image)
        fresh = self.build("--erofs", "-t", archive)
        self.assertLess(image.stat().st_size, 1.2 * fresh.stat().st_size)

    def test_scattered_space_is_gathered_for_the_index(self):
        files = (member(f"{n % 2}/{n}", data=noise(8 * KIB, n)) for n in range(600))
        links = (hard_link(f"1/{number:0200}", "1/1") for number in range(3000))
        image = self.build("-t", self.save(tar_of(*files, *links)))
        run("buddyfs", "rm", "-r", image, "0")
        size = image.stat().st_size
        self.assertEqual(self.tune(image, "--erofs", "on").stderr, "")
        self.assert_facts(query("info", image), erofs="current")
        self.assertEqual(image.stat().st_size, size)
        self.assert_sound(image)

    def test_free_space_is_beside_the_index(self):
        tree = self.tree({str(number): noise(1900, number) for number in range(1000)})
        image = self.build("--erofs", "-d", tree, "--free", "3M")
        run("buddyfs", "put", image, self.save(noise(3 * MIB)), "/")
        self.assert_facts(query("info", image), erofs="current")

    def test_builds_are_reproducible(self):
        fixed = {"env": environment(SOURCE_DATE_EPOCH=EPOCH)}
        archive = self.save(run("tar", "-C", self.source, "-c", ".", text=False).stdout)
        sources = (("-d", self.source), ("-d", self.source, "-j", "1"), ("-t", archive))
        first, *others = (self.build("--erofs", *source, **fixed) for source in sources)
        for other in others:
            self.assert_same_bytes(first, other)

    def test_the_image_is_still_known_as_ours(self):
        image = self.build("--erofs", "1M")
        self.assert_refused(run("mkbuddyfs", image, check=False), "BuddyFS filesystem")

    def test_info_and_frag_show_it(self):
        image = self.build("--erofs", "-d", self.source)
        blocks = query("info", image)["erofs_blocks"]
        self.assertEqual(query("frag", image)["erofs_bytes"], 4096 * blocks)
        self.assertGreater(blocks, 0)
        for command in ("info", "frag"):
            self.assertRegex(run("buddyfs", command, image).stdout, "(?i)erofs")


if __name__ == "__main__":
    kernel.main()
