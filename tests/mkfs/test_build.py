"""Building from a directory: what is kept, how large the image is, and the options."""

import itertools
import os
import re
import resource
import socket

import building
import mounts
import programs
from content import GIB, KIB, MIB, noise, prose
from programs import query, run


class Content(building.TestCase):
    def test_everything_is_kept(self):
        tree = building.make_rich_tree(self.fresh("tree"))
        with socket.socket(socket.AF_UNIX) as server:
            server.bind(str(tree / "socket"))
        variants = [["--scheme", scheme] for scheme in programs.SCHEMES] + [
            ["-b", "512"],
            ["-b", "64k"],
            ["-z", "zlib"],
            ["-z", "zlib:1", "-b", "512"],
            ["--fit", "round"],
            ["--fit", "pieces=3", "--scheme", "sizes=1,2,3,5,8,16", "--coalesce", "eager"],
            ["-s", "20001k"],
        ]
        for arguments in variants:
            with self.subTest(arguments):
                image = self.build("-d", tree, *arguments)
                self.assert_holds(image, tree)
                self.assert_sound(image)

    def test_the_root_keeps_its_attributes(self):
        tree = self.tree({"file": b"x"})
        tree.chmod(0o1750)
        os.setxattr(tree, "user.root", b"\0yes")
        os.utime(tree, ns=(5, 1_000_000_007))
        image = self.build("-d", tree)
        self.assert_facts(query("stat", image, "/"), mode=0o1750, mtime=1, mtime_nsec=7)
        self.assertEqual(self.xattrs(image, "/")["user.root"], b"\0yes")

    def test_a_tree_deeper_than_any_path(self):
        tree = self.tree({})
        self.addCleanup(run, "rm", "-rf", *self.scratch.iterdir(), self.scratch / "out")
        fd = os.open(tree, os.O_RDONLY)
        for _ in range(1500):
            os.mkdir("deep", dir_fd=fd)
            fd, outer = os.open("deep", os.O_RDONLY, dir_fd=fd), fd
            os.symlink("after", "link", dir_fd=outer)
            os.close(outer)
        os.close(os.open("first", os.O_CREAT, dir_fd=fd))
        os.link("first", tree / "second", src_dir_fd=fd)
        os.close(fd)

        def limit():
            resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))

        def listing(root):
            return sorted(run("find", root, "-printf", "%d %y %n %l\n").stdout.splitlines())

        image = self.build("-d", tree, preexec_fn=limit)
        archive = run("buddyfs", "export", image, "-", text=False).stdout
        again = self.build("-t", self.save(archive))
        run("buddyfs", "put", self.build("16M"), tree, "/", preexec_fn=limit)
        run("buddyfs", "extract", again, self.scratch / "out", preexec_fn=limit)
        self.assertEqual(listing(self.scratch / "out"), listing(tree))
        run("buddyfs", "rm", "-r", image, "/deep")
        self.assertEqual(list(self.entries(image)), ["link", "second"])
        self.assert_sound(image)

    def test_an_image_inside_its_source_is_left_out(self):
        tree = self.tree({"file": b"x"})
        for _ in range(2):
            run("mkbuddyfs", "-f", "-d", tree, tree / "self.img")
            self.assertEqual(list(self.entries(tree / "self.img")), ["file"])

    def test_later_inputs_win(self):
        lower = self.tree({"a": b"old", "d/b": b"kept", "e/gone": b"x"})
        upper = self.tree({"a": b"new", "d/c": b"added", "e": b"a file"})
        image = self.build("-d", lower, "-d", upper)
        self.assertEqual(list(self.entries(image)), ["a", "d", "d/b", "d/c", "e"])
        self.assertEqual(self.content(image, "a", "d/b", "e"), b"newkepta file")

    def test_exclude(self):
        names = ["a.o", "src/b.o", "src/b.c", "src/.git/x", "tmp/y", "src/tmp/z", "atmp"]
        tree = self.tree(dict.fromkeys(names, b"content"))
        os.link(tree / "a.o", tree / "z")
        archive = self.fresh("archive")
        run("tar", "-C", tree, "--sort=name", "-cf", archive, ".")
        for source in (["-d", tree], ["-t", archive]):
            image = self.build(*source, *(f"--exclude={p}" for p in ("*.o", ".git/", "./tmp")))
            kept = ["atmp", "src", "src/b.c", "src/tmp", "src/tmp/z", "z"]
            self.assertEqual(list(self.entries(image)), kept)
            self.assertEqual(self.content(image, "z"), b"content")
            self.assert_sound(image)

    def test_owner(self):
        image = self.build("-d", self.tree({"d/f": b"x"}), "--owner", "70000:5")
        for path in ("/", "d", "d/f"):
            self.assert_facts(query("stat", image, path), uid=70000, gid=5)

    def test_fakeroot_can_make_up_devices_and_owners(self):
        programs.require_tools("fakeroot")
        tree, image = self.tree({}), self.fresh("image")
        script = 'mknod "$2/null" c 1 3 && chown 7:8 "$2/null" && "$1" -d "$2" "$3"'
        options = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
        variables = building.environment(ASAN_OPTIONS=options)
        builder = programs.program("mkbuddyfs")
        run("fakeroot", "sh", "-c", script, "-", builder, tree, image, env=variables)
        self.assert_facts(self.entries(image)["null"], type="char", major=1, minor=3, uid=7, gid=8)


class Size(building.TestCase):
    def size_of(self, tree, *arguments):
        image = self.build("-d", tree, *arguments)
        self.assert_sound(image)
        return image.stat().st_size

    def test_hard_links_count_once(self):
        tree = self.tree({"file": noise(10 * MIB)})
        for number in range(100):
            os.link(tree / "file", tree / f"link{number}")
        self.assertLess(self.size_of(tree), 11 * MIB)

    def test_a_hole_counts_nothing(self):
        tree = self.tree({"zeros": bytes(4 * MIB)})
        building.write_sparse(tree / "hole", 1024 * GIB, {GIB: b"middle"})
        self.assertLessEqual(self.size_of(tree), MIB)

    def test_many_empty_files(self):
        tree = self.tree({f"file{number}": b"" for number in range(20_000)})
        self.assertLess(self.size_of(tree), 20_000 * 300)

    def test_sizes_just_past_a_power_of_two(self):
        files = {str(k): noise((2**k + 1) * 4096) for k in range(12)}
        for scheme in programs.SCHEMES:
            size = self.size_of(self.tree(files), "--scheme", scheme)
            self.assertLess(size, sum(map(len, files.values())) + 512 * KIB)

    def test_free_leaves_room_for_a_write(self):
        few, many = self.tree({"file": noise(MIB)}), self.tree({str(n): b"x" for n in range(999)})
        for room in (1, 3000, MIB, 40 * MIB):
            more = self.save(b"x" * room)
            for tree, block_size in itertools.product((few, many), (512, 4096, 65536)):
                with self.subTest(room=room, block_size=block_size):
                    image = self.build("-d", tree, "--free", room, "-b", block_size)
                    run("buddyfs", "put", image, more, "/more")
                    image.unlink()

    def test_free_as_a_share(self):
        image = self.build("-d", self.tree({"file": noise(6 * MIB)}), "--free", "25%")
        info = query("info", image)
        self.assertTrue(0.25 <= info["available_bytes"] / info["volume_bytes"] < 0.26, info)

    def test_a_small_size_is_answered_with_the_one_needed(self):
        tree = self.tree({f"file{number}": noise(9000, number) for number in range(300)})
        for given in ("4k", "3M"):
            result = self.assert_not_built(["-d", tree, given], "too small")
            needed = int(re.search(r"needs (\d+)k", result.stderr)[1]) * KIB
            self.assertLess(needed, self.size_of(tree) + 256 * KIB)
            self.assert_holds(self.build("-d", tree, needed), tree)

    def test_compression_is_skipped_where_it_does_not_pay(self):
        tree = self.tree({"noise": noise(MIB), "prose": prose(MIB)})
        entries = self.entries(self.build("-d", tree, "-z", "zlib"))
        self.assertEqual(entries["noise"]["allocated"], MIB)
        self.assertLess(entries["prose"]["allocated"], MIB / 3)

    def test_an_existing_file_gives_the_size(self):
        image = self.fresh("image")
        building.write_sparse(image, 5_000_000, {})
        run("mkbuddyfs", image)
        self.assertEqual(image.stat().st_size, 5_000_000)
        self.assertEqual(query("info", image)["blocks"], 5_000_000 // 4096)

    def test_a_huge_empty_image_costs_nothing(self):
        image = self.build("4T")
        self.assertEqual(image.stat().st_size, 4096 * GIB)
        self.assertLess(image.stat().st_blocks * 512, 16 * MIB)


class Options(building.TestCase):
    def test_info_shows_the_choices(self):
        uuid = "01234567-89ab-cdef-0123-456789abcdef"
        image = self.build(
            *("8M", "-L", "da\x1bta", "-U", uuid, "-b", "1k"),
            *("--scheme", "weighted", "--coalesce", "eager", "--fit", "pieces=2"),
        )
        info = query("info", image)
        self.assert_facts(info, label="da\x1bta", uuid=uuid, block_size=1024, blocks=8192, inodes=1)
        self.assert_facts(info, scheme="weighted", coalesce="eager", fit="pieces=2")
        classes = info["classes"]
        listed = sum(c["blocks"] * (c["locally_free"] + c["globally_free"]) for c in classes)
        self.assertEqual(listed, info["free_blocks"])
        self.assertIn("label:      da\\x1bta\n", run("buddyfs", "info", image).stdout)

    def test_wrong_command_lines(self):
        for arguments, word in [
            (["0"], "size is 0"),
            (["8M", "-s", "9M"], "two different"),
            (["8M", "--free", "1M"], "--free"),
            (["--free", "100%"], "less than 100%"),
            (["8M", "-b", "3000"], "power of two"),
            (["8M", "-L", "x" * 64], "63"),
            (["8M", "-U", "nonsense"], "UUID"),
            (["8M", "--scheme", "nonsense"], "--scheme"),
            (["8M", "--fit", "pieces=0"], "1 to 255"),
            (["8M", "-z", "lzma"], "zlib"),
            (["8M", "--owner", "root"], "UID:GID"),
            (["8M", "--offset", "100"], "512"),
            (["-t", "-", "-D", "-"], "only once"),
        ]:
            with self.subTest(arguments):
                self.assertEqual(self.assert_not_built(arguments, word).returncode, 2)
        self.assert_not_built(["8M"], "EPOCH", env=building.environment(SOURCE_DATE_EPOCH="now"))

    def test_impossible_requests(self):
        file = self.save(b"text")
        for arguments, word in [
            ([], "needs a size"),
            (["4k"], "too small"),
            (["2E"], "1 EiB"),
            (["8M", "--scheme", "sizes=8,16,24"], "scheme"),
            (["-d", self.scratch / "none"], "No such file"),
            (["-d", file], "use -t"),
            (["-t", self.scratch], "use -d"),
        ]:
            with self.subTest(arguments):
                self.assertEqual(self.assert_not_built(arguments, word).returncode, 1)


class Mounted(building.TestCase, mounts.TestCase):
    def test_a_compressed_file_stays_writable(self):
        data = bytearray(prose(MIB))
        image = self.build("-d", self.tree({"file": data}), "-z", "zlib", "--free", "2M")
        with self.mount(image) as mount, open(mount.path / "file", "r+b") as file:
            self.assertEqual(os.pread(file.fileno(), 99, 700_001), data[700_001:700_100])
            os.pwrite(file.fileno(), b"changed", 200_000)
        data[200_000:200_007] = b"changed"
        self.assertEqual(self.content(image, "file"), data)
        self.assert_sound(image)

    def test_free_leaves_room_for_a_write(self):
        image = self.build("-d", self.tree({"file": noise(MIB)}), "--free", "1M")
        with self.mount(image) as mount:
            (mount.path / "more").write_bytes(noise(MIB, 1))
        self.assertEqual(self.content(image, "more"), noise(MIB, 1))
        self.assert_sound(image)

    def test_an_unreadable_source_is_an_error(self):
        for make in ("echo x > $name", "mkdir $name"):
            name = self.fresh("tree").name
            script = f"mkdir {name}; name={name}/secret; {make}; chmod 0 $name"
            result = self.run_unprivileged(f"{script}; mkbuddyfs -d {name} out", check=False)
            self.assert_refused(result, f"{name}/secret", "Permission denied")
            self.assertFalse((self.scratch / "out").exists())

    def test_an_empty_image_belongs_to_its_maker(self):
        maker = self.run_unprivileged("mkbuddyfs -q own.img 4M; id -u").stdout
        self.assertEqual(query("stat", self.scratch / "own.img", "/")["uid"], int(maker))


if __name__ == "__main__":
    programs.main()
