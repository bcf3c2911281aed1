"""blkid sees EROFS in a volume with a view, and nothing in any other, whatever the files hold."""

import struct

import building
import programs
from building import EPOCH, environment, member, tar_of
from content import KIB, MIB
from programs import query, run

BLOCK = 4 * KIB
UUID = bytes(range(1, 17))


def repeated(offset, header, period=BLOCK):
    """A block that has the header wherever blkid may look for it."""
    return (bytes(offset) + header).ljust(period, b"\0") * (BLOCK // period)


SWAP = repeated(BLOCK - 10, b"S1SUSPEND")
PROMISE = repeated(0, b"Promise Technology, Inc.", 512)
XFS_LOG = struct.pack(">IIII", 0xFEEDBABE, 1, 2, 512).ljust(300, b"\0") + struct.pack(">I", 1) + UUID
BLOCKS = {
    "swsuspend": SWAP,
    "promise_fasttrack_raid_member": PROMISE,
    "nss": repeated(0, b"SPB5"),
    "reiser4": repeated(0, b"ReIsEr4"),
    "btrfs": repeated(64, b"_BHRfS_M"),
    "sysv": repeated(1016, b"\x20\x7e\x18\xfd", KIB),
    "ufs": repeated(1372, b"\x19\x54\x01\x19"),
    "VMFS": repeated(0, b"\x5e\xf1\xab\x2f"),
    "VMFS_volume_member": repeated(0, b"\x0d\xd0\x01\xc0"),
    "crypto_LUKS": repeated(0, b"SKUL\xba\xbe\0\2"),
    "hpt37x_raid_member": repeated(544, b"\xf0\x16\x78\x5a"),
    "hpt45x_raid_member": repeated(0, b"\xf3\x16\x78\x5a", 512),
    "lsi_mega_raid_member": repeated(0, b"$XIDE$", 512),
    "xfs_external_log": repeated(0, XFS_LOG, 512),
}


def signatures(path):
    return run("wipefs", "--noheadings", "--output", "TYPE", path).stdout.split()


class Blkid(building.TestCase):
    def setUp(self):
        programs.require_tools("wipefs")
        super().setUp()

    def assert_plain(self, image, view):
        self.assertEqual(signatures(image), ["erofs"] if view else [])
        self.assert_sound(image)

    def test_no_file_shows_through(self):
        for number, (name, block) in enumerate(BLOCKS.items()):
            with self.subTest(name):
                view = ["--erofs"] * (number % 2)
                content = block * (11 * MIB // BLOCK)
                tree = self.tree({"file": content})
                self.assertIn(name, signatures(tree / "file"))
                image = self.build(*view, "-d", tree)
                self.assert_plain(image, view)
                self.assertTrue(self.content(image, "file") == content)
                image.unlink()
                (tree / "file").unlink()

    def test_nor_does_one_that_is_written_deleted_or_cut_off_later(self):
        content = (PROMISE[:-512] + SWAP[-512:]) * (5 * MIB // BLOCK)
        for options in (["--erofs"], ["-b", "512"], ["-b", "64k"], ["--dedup"]):
            image = self.build(*options, "20M")
            for command, *arguments in (
                ("put", self.save(content), "a"),
                ("put", self.save(BLOCKS["lsi_mega_raid_member"] * 1000), "b"),
                ("put", self.save(content), "c"),
                ("rm", "b", "c"),
                ("resize", "12M"),
                ("resize", "8M"),
                ("resize", "min"),
                ("defrag",),
            ):
                with self.subTest((options, command)):
                    run("buddyfs", command, image, *arguments)
                    self.assert_plain(image, "--erofs" in options)
            self.assertTrue(self.content(image, "a") == content)

    def test_nor_do_small_files_in_the_tree_and_the_index(self):
        """Among so many alignments, some put the magic at each place."""
        files = (member(str(n), data=bytes(n % 4) + b"SKUL\xba\xbe\0\2" * 200) for n in range(600))
        raid = (member(f"r{n}", data=bytes(n % 4) + b"\xf3\x16\x78\x5a" * 400) for n in range(600))
        archive = self.save(tar_of(*files, *raid))
        fixed = {"env": environment(SOURCE_DATE_EPOCH=EPOCH)}
        for size in ([], ["40M"]):
            first, second = (self.build("--erofs", "-t", archive, *size, **fixed) for _ in range(2))
            self.assert_plain(first, True)
            self.assert_same_bytes(first, second)

    def test_an_index_keeps_off_the_places(self):
        shunned = set()
        for count in (10, 20, 40, 80, 160):
            image = self.build("--erofs", "2M")
            tree = self.tree({str(n): b"\x19\x54\x01\x19" * 450 for n in range(count)})
            run("buddyfs", "put", image, tree, "/")
            self.assert_plain(image, True)
            shunned.add(image.read_bytes()[1024 + 168 : 1024 + 176])
        self.assertTrue(shunned - {bytes(8)})

    def test_the_count_of_inodes_is_not_minix(self):
        archive = self.save(tar_of(*(member(str(number)) for number in range(0x137F - 1))))
        image = self.build("--erofs", "-t", archive)
        self.assertEqual(query("info", image)["inodes"], 0x137F)
        self.assert_plain(image, True)

    def test_the_uuid_is_not_ext2(self):
        uuid = "01234567-89ab-cdef-53ef-456789abcdef"
        self.assert_not_built(["--erofs", "-U", uuid, "1M"], "ext2")
        image = self.build("-U", uuid, "1M")
        self.assert_plain(image, False)
        self.assert_refused(run("buddyfs", "tune", "--erofs", "on", image, check=False), "ext2")


if __name__ == "__main__":
    programs.main()
