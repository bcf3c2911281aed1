"""Building from tar and cpio. The reference is what GNU tar or cpio unpacks."""

import base64
import gzip
import lzma
import os
import random
import struct
import tarfile
import zlib

import building
import programs
import trees
from building import folder, hard_link, member, symlink, tar_of
from content import MIB, noise, prose
from programs import query, run

EVERYTHING = ("--xattrs", "--xattrs-include=*", "--acls", "--numeric-owner")
COMPRESSORS = ("gzip", "bzip2", "xz", "zstd", "lz4", "lz4 -l", "lzip")
USER_OBJ, USER, GROUP_OBJ, GROUP, MASK, OTHER = (1 << bit for bit in range(6))


def squeezed(command, data):
    programs.require_tools(command.split()[0])
    return run(*command.split(), "-1", "-c", input=data, text=False).stdout


def acl(*rules):
    """The attribute for rules of (tag, permissions) or (tag, permissions, id)."""
    return b"\2\0\0\0" + b"".join(struct.pack("<HHI", *(*rule, 2**32 - 1)[:3]) for rule in rules)


class Case(building.TestCase):
    def unpacked(self, archive, *flags):
        output = self.fresh("unpacked")
        output.mkdir()
        run("tar", "-C", output, "--delay-directory-restore", *EVERYTHING, *flags, "-xpf", archive)
        return output

    def assert_like_tar(self, archive, *flags, ignore=(), **options):
        image = self.build("-t", archive, **options)
        self.assert_holds(image, self.unpacked(archive, *flags), ignore)
        self.assert_sound(image)
        return image

    def packed(self, tree, *flags, program="tar"):
        archive = self.fresh("archive")
        run(program, "-C", tree, *flags, "-cf", archive, ".")
        return archive

    def cpio_of(self, tree, form):
        names = run("find", ".", "-depth", "-print0", cwd=tree, text=False).stdout
        return run("cpio", "-o0", "-H", form, cwd=tree, input=names, text=False).stdout


class Dialects(Case):
    def test_old_formats(self):
        tree = building.make_plain_tree(self.fresh("tree"))
        for form in ("v7", "ustar"):
            with self.subTest(form):
                self.assert_like_tar(self.packed(tree, "-H", form))

    def test_gnu_and_pax_formats(self):
        tree = building.make_rich_tree(self.fresh("tree"))
        for flags in (
            ["-H", "gnu"],
            ["-H", "gnu", "-S", "-V", "a label"],
            ["-H", "oldgnu", "-S", "-b", "1"],
            ["-H", "gnu", "-g", self.fresh("snapshot")],
            ["-H", "pax", "--acls"],
            ["-H", "pax", "-S", "--sparse-version=0.0", *EVERYTHING],
            ["-H", "pax", "-S", "--sparse-version=0.1", "-V", "a label"],
            ["-H", "pax", "-S", "--sparse-version=1.0", *EVERYTHING],
            ["-H", "pax", "--pax-option=mtime=1234.5,comment=for all entries"],
        ):
            with self.subTest(flags):
                self.assert_like_tar(self.packed(tree, *flags))

    def test_bsdtar(self):
        programs.require_tools("bsdtar")
        tree = building.make_plain_tree(self.fresh("tree"))
        os.setxattr(tree / "text", "user.a b=é", b"\0value")
        image = self.build("-t", self.packed(tree, "--format=pax", program="bsdtar"))
        self.assertEqual(self.xattrs(image, "text"), {"user.a b=é": b"\0value"})
        self.assertEqual(self.content(image, "third"), (tree / "third").read_bytes())

    def test_names_are_bytes_in_any_locale(self):
        names = [os.fsdecode(name * count) for name in building.ODD_NAMES for count in (1, 20)]
        members = [member(name) for name in names] + [hard_link(f"{n}2", n) for n in names]
        for form in (tarfile.PAX_FORMAT, tarfile.GNU_FORMAT):
            archive = self.save(tar_of(*members, format=form))
            for locale in ("C", "C.UTF-8"):
                self.assert_like_tar(archive, env=building.environment(LC_ALL=locale))

    def test_labels_and_attributes_of_other_writers(self):
        label = {"RHT.security.selinux": "system_u:object_r:bin_t:s0"}
        encoded = {"LIBARCHIVE.xattr.user.a%20b": base64.b64encode(b"\0\1\2").decode()}
        archive = tar_of(member("a", pax_headers=label), member("b", pax_headers=encoded))
        image = self.build("-t", self.save(archive))
        self.assertEqual(
            self.xattrs(image, "a"), {"security.selinux": b"system_u:object_r:bin_t:s0\0"}
        )
        self.assertEqual(self.xattrs(image, "b"), {"user.a b": b"\0\1\2"})

    def test_cpio_and_its_hard_links(self):
        programs.require_tools("cpio")
        tree = building.make_plain_tree(self.fresh("tree"))
        run("find", tree, "-exec", "touch", "-h", "-d", "@1234567", "{}", "+")
        for form in ("newc", "crc", "odc", "bin"):
            with self.subTest(form):
                image = self.build("-t", "-", input=self.cpio_of(tree, form), text=False)
                self.assert_holds(image, tree)
                self.assert_sound(image)

    def test_compression(self):
        tree = self.tree({"file": noise(300_000)})
        archive = self.packed(tree)
        for command in COMPRESSORS:
            with self.subTest(command):
                data = squeezed(command, archive.read_bytes())
                self.assert_holds(self.build("-t", "-", input=data, text=False), tree, ["mtime"])
                damaged = bytearray(data)
                damaged[len(damaged) // 2] ^= 1
                has_checksum = command != "lz4 -l"
                for bad in (data[:-1], data[: len(data) // 2], *[damaged] * has_checksum):
                    self.assert_not_built(["-t", self.save(bad)], "archive is")

    def test_any_compressor_after_any_other(self):
        first, second = tar_of(member("a", data=noise(140_000))), tar_of(member("b", data=b"2"))
        seconds = {"none": second} | {name: squeezed(name, second) for name in COMPRESSORS}
        for command in COMPRESSORS:
            head = squeezed(command, first)
            for number, (name, tail) in enumerate(seconds.items()):
                with self.subTest(first=command, second=name):
                    image = self.build("-t", self.save(head + bytes(number % 3 * 3) + tail))
                    self.assertEqual(self.content(image, "a", "b"), noise(140_000) + b"2")

    def test_old_lz4_that_ends_with_a_full_block(self):
        first = tar_of(member("a", data=b"x" * (9 * MIB))).ljust(16 * MIB, b"\0")
        data = squeezed("lz4 -l", first) + gzip.compress(tar_of(member("b", data=b"2")))
        self.assertEqual(self.content(self.build("-t", self.save(data)), "b"), b"2")

    def test_frames_to_skip(self):
        whole = tar_of(member("a", data=noise(3000)))
        skipped = [struct.pack("<II", 0x184D2A50 + n, n * 9000) + bytes(n * 9000) for n in (0, 15)]
        for command in ("lz4", "zstd"):
            for frame in skipped:
                parts = (squeezed(command, whole[:1000]), squeezed(command, whole[1000:]))
                image = self.build("-t", self.save(frame + frame.join(parts) + frame))
                self.assertEqual(self.content(image, "a"), noise(3000))

    def test_a_root_with_an_empty_name(self):
        root, info = bytearray(tar_of(folder("x", mode=0o750))[:512]), member("a")
        root[:2], root[148:156] = b"\0\0", b" " * 8
        root[148:155] = b"%06o\0" % sum(root)
        data = root + tar_of(info)
        for form in (data, gzip.compress(data), gzip.compress(tar_of()) + bytes(7) + data):
            image = self.build("-t", self.save(form))
            self.assertEqual(list(self.entries(image)), ["a"])
            self.assert_facts(query("stat", image, "/"), mode=0o750)

    def test_extended_headers_of_megabytes(self):
        values = {f"user.{n}": prose(60_000 + n) for n in range(20)}
        records = {f"SCHILY.xattr.{name}": value.decode() for name, value in values.items()}
        archive = tar_of(
            member("é" * 100, data=noise(700), pax_headers=records, mtime=1.5),
            member("commented", data=b"c", pax_headers={"comment": "c" * 1_000_100}),
            member("last", data=b"l"),
            pax_headers={"comment": "g" * 1_200_000, "gid": "77"},
        )
        image = self.build("-t", self.save(gzip.compress(archive, 1)))
        again = self.build("-t", self.save(run("buddyfs", "export", image, "-", text=False).stdout))
        for built in (image, again):
            self.assertEqual(self.xattrs(built, "é" * 100), values)
            self.assertEqual(self.content(built, "é" * 100, "commented", "last"), noise(700) + b"cl")
            self.assertEqual({entry["gid"] for entry in self.entries(built).values()}, {77})
        self.assert_not_built(["-t", self.save(archive[: 2 * MIB])], "truncated")

    def test_more_attributes_than_linux_can_list(self):
        records = {f"SCHILY.xattr.user.{n * 7919 % 20_000}": str(n) for n in range(20_000)}
        archive = self.save(tar_of(folder("d", pax_headers=records)))
        exported = self.save(run("buddyfs", "export", self.build("-t", archive), "-", text=False).stdout)
        with tarfile.open(exported) as tar:
            self.assertEqual(list(tar.getmember("./d").pax_headers.items()), sorted(records.items()))
        image = self.build("-t", archive, "--layer", self.save(tar_of(folder("d"))))
        self.assertEqual(self.xattrs(image, "d"), {})

    def test_a_long_name_that_is_cut_at_a_slash(self):
        name = "d" * 99 + "/file"
        image = self.build("-t", self.save(tar_of(member(name, data=b"1"), hard_link("link", name))))
        self.assertEqual(self.content(image, name, "link"), b"11")

    def test_a_decompressor_gets_at_most_a_gigabyte(self):
        data = tar_of(member("a", data=b"1"))
        xz = bytearray(lzma.compress(data))
        for bits in (30, 31):
            xz[16] = 2 * (bits - 12)
            xz[20:24] = struct.pack("<I", zlib.crc32(xz[12:20]))
            zstd = struct.pack("<IBB", 0xFD2FB528, 0, bits - 10 << 3) + (len(data) << 3 | 1).to_bytes(3, "little")
            for archive in map(self.save, (xz, zstd + data)):
                if bits == 30:
                    self.assertEqual(self.content(self.build("-t", archive), "a"), b"1")
                else:
                    self.assert_not_built(["-t", archive], "1 GiB of memory")

    def test_acls_as_text(self):
        owner, group, other = (USER_OBJ, 6), (GROUP_OBJ, 4), (OTHER, 4)
        for text, *rules in [
            ("user::rw-,user:4000000000:r--,group::r--,group:2147483648:-w-,mask::r--,other::r--",
             (USER, 4, 4_000_000_000), group, (GROUP, 2, 2**31), (MASK, 4)),
            ("user::rw-\nuser:7:rwx\t#effective:r--\ngroup::r--\nmask::r--\nother::r--\n",
             (USER, 7, 7), group, (MASK, 4)),
            ("user::rw-,user:7:-w-,group::r--,other::r--", (USER, 2, 7), group, (MASK, 6)),
            ("u:somebody:x:4000000000, g:root:r, o:r", (USER, 1, 4_000_000_000), group,
             (GROUP, 4, 0), (MASK, 5)),
        ]:  # fmt: skip
            with self.subTest(text):
                headers = {"SCHILY.acl.access": text, "SCHILY.acl.default": text}
                image = self.build("-t", self.save(tar_of(folder("d", mode=0o644, pax_headers=headers))))
                self.assertEqual(list(self.xattrs(image, "d").values()), [acl(owner, *rules, other)] * 2)

    def test_an_acl_that_cannot_be_read_gets_a_warning(self):
        for text, word in [("u:no-such:r", "no-such"), ("u:4294967296:r", "4294967296"), ("?", "ACL")]:
            archive = tar_of(member("f", data=b"kept", pax_headers={"SCHILY.acl.access": text}))
            image = self.build_with_warning(["-t", self.save(archive)], "f: warning", word)
            self.assertEqual((self.xattrs(image, "f"), self.content(image, "f")), ({}, b"kept"))

    def test_archives_end_to_end(self):
        first, second = tar_of(member("a", data=noise(5000))), tar_of(member("b", data=b"2"))
        both = first + second
        members = gzip.compress(both[:700]) + gzip.compress(both[700:])
        for data in (both, members):
            self.assert_like_tar(self.save(data), "--ignore-zeros")

    def test_an_initramfs_of_several_parts(self):
        programs.require_tools("cpio", "xz")
        parts = [self.cpio_of(self.tree({name: name.encode()}), "newc") for name in "abc"]
        last = run("xz", input=parts[2], text=False).stdout
        image = self.build("-t", self.save(parts[0] + gzip.compress(parts[1]) + bytes(3) + last))
        self.assertEqual(self.content(image, "a", "b", "c"), b"abc")

    def test_an_archive_of_nothing(self):
        for data in (tar_of(), gzip.compress(tar_of())):
            self.assertEqual(self.entries(self.build("-t", self.save(data))), {})

    def test_other_data_after_the_end_gets_a_warning(self):
        archive = self.save(tar_of(member("a")) + b"a signature, say")
        self.assertEqual(list(self.entries(self.build_with_warning(["-t", archive]))), ["a"])


class Entries(Case):
    def test_later_entries_replace_earlier_ones(self):
        archive = tar_of(
            *(member("file", data=b"old"), hard_link("kept", "file"), member("file", data=b"new")),
            *(member("to-dir"), folder("to-dir"), folder("to-file"), member("to-file")),
            *(folder("d", mode=0o700), member("d/inside"), folder("d", mode=0o750, mtime=5)),
            *(symlink("link", "d"), member("link/through"), folder("link"), member("link/own")),
            *(symlink("not-followed", "file"), member("not-followed", data=b"own")),
            *(member("twice", data=b"x"), hard_link("twice", "twice")),
            *(member("/absolute"), member(".//d/./odd"), hard_link("d/far", "/../absolute")),
            *(member("late/child"), folder("late", mode=0o711), folder("slash/")),
            *(symlink("s", "file"), hard_link("s2", "s")),
        )
        self.assert_like_tar(self.save(archive))

    def test_any_order(self):
        members = [folder(name, mtime=len(name)) for name in ("a", "a/b", "a/b/c", "d")]
        members += [member(f"{info.name}/f", data=info.name.encode()) for info, _ in members]
        for seed in range(5):
            random.Random(seed).shuffle(members)
            self.assert_like_tar(self.save(tar_of(*members)))

    def test_owners_and_devices_need_no_privilege(self):
        device = member("dev/sda", tarfile.BLKTYPE, devmajor=8, devminor=300, uid=2**32 - 2, gid=6)
        image = self.build("-t", self.save(tar_of(device)))
        entries = self.entries(image)
        self.assert_facts(entries["dev/sda"], type="block", major=8, minor=300, uid=2**32 - 2)
        for parent in (entries["dev"], query("stat", image, "/")):
            self.assert_facts(parent, mode=0o755, uid=0, gid=0)

    def test_symbolic_links_stay_inside_the_image(self):
        outside = self.tree({})
        archive = tar_of(
            *(folder(str(outside)), symlink("absolute", str(outside)), member("absolute/a")),
            *(symlink("up", "../../../.."), member("up/b")),
        )
        entries = self.entries(self.build("-t", self.save(archive)))
        self.assertIn(f"{outside}/a".lstrip("/"), entries)
        self.assertIn("b", entries)
        self.assertEqual(os.listdir(outside), [])

    def test_replaced_content_takes_no_room(self):
        layers = [self.save(tar_of(member("big", data=noise(2 * MIB, n)))) for n in range(3)]
        image = self.build(*(f"--tar={layer}" for layer in layers))
        self.assertEqual(self.content(image, "big"), noise(2 * MIB, 2))
        self.assertEqual(image.stat().st_size, self.build("-t", layers[2]).stat().st_size)

    def test_bad_entries(self):
        for members, word in [
            ([member("../escape")], "'..'"),
            ([member("a/../../escape")], "'..'"),
            ([symlink("out", "/none"), member("out/file")], "leads nowhere"),
            ([symlink("loop", "loop"), member("loop/file")], "symbolic links"),
            ([member("file"), member("file/below")], "Not a directory"),
            ([hard_link("link", "missing")], "hard link"),
            ([folder("d"), hard_link("link", "d")], "hard link"),
            ([member("n" * 256)], "255"),
            ([symlink("link", "t" * 5000)], "4095"),
            ([symlink(".", "elsewhere")], "not a directory"),
            ([member("file", uid=2**32)], "out of range"),
        ]:
            with self.subTest(word):
                archive = self.save(tar_of(*members))
                self.assert_not_built(["-t", archive], archive.name, word)


class Damage(Case):
    def test_a_cut_inside_a_member_is_an_error_and_between_two_a_warning(self):
        whole = tar_of(member("a", data=noise(700)), member("é" * 80), member("c", data=b"c"))
        end = len(whole.rstrip(b"\0")) + 511
        between = {1536: 1, 3072: 2, end: 3, end + 1: 3, end + 511: 3}
        for length in {*range(256, end, 256), *between}:
            with self.subTest(length):
                arguments = ["-t", self.save(whole[:length])]
                if length in between:
                    image = self.build_with_warning(arguments, "no end mark")
                    self.assertEqual(len(self.entries(image)), between[length])
                else:
                    self.assert_not_built(arguments, "truncated")

    def test_a_wrong_checksum_in_cpio(self):
        programs.require_tools("cpio")
        whole = self.cpio_of(self.tree({"file": noise(300_000)}), "crc")
        for place in (200, 299_000):
            damaged = bytearray(whole)
            damaged[place] ^= 1
            self.assert_not_built(["-t", self.save(damaged)], "file", "checksum")

    def test_every_truncation_of_cpio_is_an_error(self):
        programs.require_tools("cpio")
        whole = self.cpio_of(self.tree({"a": noise(300)}), "newc")
        for length in range(4, whole.index(b"TRAILER") + 8, 52):
            self.assert_not_built(["-t", self.save(whole[:length])], "truncated")

    def test_a_damaged_header(self):
        whole = tar_of(member("a"), member("b"), member("c"))
        for header in (b"X" + whole[513:1024], bytes(512)):
            self.assert_not_built(["-t", self.save(whole[:512] + header + whole[1024:])], "damaged")

    def test_what_is_no_archive(self):
        self.assert_not_built(["-t", "-"], "standard input", "empty", input="")
        for data in (b"text\n" * 500, bytes(4096) + b"an image", gzip.compress(b"text")):
            self.assert_not_built(["-t", self.save(data)], "not a tar or cpio")


class Export(Case):
    def test_gnu_tar_unpacks_everything(self):
        tree = building.make_rich_tree(self.fresh("tree"))
        archive = self.fresh("exported")
        run("buddyfs", "export", self.build("-d", tree), archive)
        trees.assert_same(tree, self.unpacked(archive))
        trees.assert_same(tree, self.unpacked(archive, "--xattrs-exclude=system.*"))
        self.assertEqual(run("tar", "-tf", archive).stderr, "")
        self.assertLess(archive.stat().st_size, 2 * MIB)

    def test_tar_to_image_to_tar(self):
        tree = building.make_rich_tree(self.fresh("tree"))
        image = self.build("-t", self.packed(tree, "-H", "pax", "-S", *EVERYTHING))
        first = run("buddyfs", "export", image, "-", text=False).stdout
        again = self.build("-t", self.save(first))
        self.assertEqual(run("buddyfs", "export", again, "-", text=False).stdout, first)
        self.assert_holds(again, tree)

    def test_compressed_by_the_suffix(self):
        image = self.build("-d", self.tree({"file": prose(600_000)}))
        plain = run("buddyfs", "export", image, "-", text=False).stdout
        suffixes = {"tar.gz": "gzip", "TGZ": "gzip", "tar.bz2": "bzip2", "txz": "xz", "lz4": "lz4"}
        for suffix, program in {**suffixes, "tar.zst": "zstd", "tar.lz": "lzip"}.items():
            with self.subTest(suffix):
                archive, full = (self.scratch / f"{name}.{suffix}" for name in ("files", "full"))
                run("buddyfs", "export", image, archive)
                data = archive.read_bytes()
                self.assertLess(len(data), len(plain))
                self.assertEqual(run(program, "-dc", input=data, text=False).stdout, plain)
                full.symlink_to("/dev/full")
                self.assert_refused(run("buddyfs", "export", image, full, check=False), "No space")
        self.assertEqual((self.scratch / "files.tar.gz").read_bytes()[4:8], bytes(4))  # no time

    def test_failures(self):
        image = self.build("-d", self.tree({"file": noise(MIB)}))
        self.assert_refused(run("buddyfs", "export", image, image, check=False), "image itself")
        self.assert_refused(run("buddyfs", "export", image, "/dev/full", check=False), "No space")
        self.assert_sound(image)


if __name__ == "__main__":
    programs.main()
