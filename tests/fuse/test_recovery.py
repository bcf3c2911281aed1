"""What a mount heals, what it refuses to heal, and what it takes on trust after a crash."""

import ctypes
import errno
import json
import os

import common
import programs
from common import opened
from content import noise
from programs import query, run

KIB, MIB = 1 << 10, 1 << 20


def overwrite(image, offset, data):
    with opened(image) as fd:
        os.pwrite(fd, data, offset)


class Recovery(common.TestCase):
    def setUp(self):
        super().setUp()
        (self.scratch / "tree").mkdir()
        self.content = noise(15 * MIB)
        (self.scratch / "tree/big").write_bytes(self.content)
        self.image = self.make_image("-d", self.scratch / "tree", "-s", "64M")

    def kill_after_overwriting(self, *offsets):
        mount = self.mount(self.image)
        with opened(mount.path / "big") as fd:
            for offset in offsets:
                os.pwrite(fd, b"!", offset)
            os.fsync(fd)
            mount.server.kill()
            mount.server.wait()
            with self.assertRaises(OSError):
                os.fsync(fd)
            os.dup2(0, fd)  # closing a file of a dead mount can fail
        mount.discard()

    def test_the_handle_of_a_lost_file_opens_no_later_one(self):
        programs.require_root()
        libc = ctypes.CDLL(None, use_errno=True)
        handle = ctypes.create_string_buffer(bytes(ctypes.c_uint(128)), 136)
        before = self.image.read_bytes()
        with self.mount(self.image) as mount:
            lost = mount.path / "lost"
            lost.touch()
            number, mount_id = lost.stat().st_ino, ctypes.byref(ctypes.c_int())
            self.assertEqual(libc.name_to_handle_at(-1, bytes(lost), handle, mount_id, 0), 0)
        self.image.write_bytes(before)  # as a crash before the commit leaves it
        with self.mount(self.image) as mount, opened(mount.path / "later") as later:
            self.assertEqual(os.fstat(later).st_ino, number)
            self.assertEqual(libc.open_by_handle_at(later, handle, os.O_RDONLY), -1)
            self.assertEqual(ctypes.get_errno(), errno.ESTALE)

    def test_a_pending_mark_hides_no_damage_far_from_the_writes(self):
        extent = query("frag", "--files", self.image)["file_list"][0]["extents"][0]
        overwrite(self.image, extent["physical"] + 7 * MIB, b"rot")
        self.kill_after_overwriting(0, 14 * MIB)
        result = run("fsck.buddyfs", "-n", "--data", "--json", self.image, check=False)
        report = json.loads(result.stdout)
        self.assertEqual([(p["code"], p["offset"]) for p in report["problems"]], [("data-damaged", 7 * MIB)])
        self.assertEqual(
            [(part["path"], part["offset"], part["length"]) for part in report["trusted"]],
            [("/big", 0, 64 * KIB), ("/big", 14 * MIB, 64 * KIB)],
        )
        for options in (["ro"], []):
            with self.mount(self.image, *options) as mount, opened(mount.path / "big", os.O_RDONLY) as fd:
                self.assertIn(f"bytes 0 to {64 * KIB - 1} were being overwritten", mount.log())
                self.assertEqual(os.pread(fd, 2, 0), b"!" + self.content[1:2])
                with self.assert_errno(5):
                    os.pread(fd, 1, 7 * MIB)

    def test_fsck_names_a_pending_range_and_calls_the_volume_sound(self):
        self.kill_after_overwriting(MIB)
        printed = run("fsck.buddyfs", "-n", "--data", self.image).stdout
        self.assertIn(f"note: /big: bytes {MIB} to {MIB + 64 * KIB - 1} ", printed)
        self.assertIn("sound", printed)

    def test_a_superblock_that_has_turned_to_noise_is_healed(self):
        for offset in (0, 64 * MIB - 4 * KIB):
            overwrite(self.image, offset, noise(4 * KIB))
            with self.mount(self.image) as mount:
                self.assertIn("has been restored from its copy", mount.log())
                (mount.path / "new").write_text("text")
            self.assert_sound(self.image)

    def test_a_volume_that_wipefs_has_cleared_is_not_revived(self):
        overwrite(self.image, 0, bytes(8))
        self.assert_refused(run("mount.buddyfs", self.image, self.mount_point(), check=False), "is gone")

    def test_zeroed_allocator_slots_are_rebuilt_before_the_first_write(self):
        info = query("info", self.image)
        slots = (info["reserved_blocks"] - 2) * info["block_size"]
        overwrite(self.image, 64 * MIB - 4 * KIB - slots, bytes(slots))
        with self.mount(self.image) as mount:
            self.assertIn("has been rebuilt", mount.log())
            (mount.path / "new").write_bytes(self.content)
        self.assert_sound(self.image)
        self.assert_bytes(run("buddyfs", "cat", self.image, "new", text=False).stdout, self.content)


if __name__ == "__main__":
    programs.main()
