"""ls, cat, stat, put, mkdir, rm, extract and resize."""

import os
import re
import signal
import subprocess

import building
import mounts
import programs
import trees
from building import folder, hard_link, member, symlink, tar_of
from content import KIB, MIB, noise, prose
from programs import query, run

READ_AHEAD = 64 * MIB  # of a pipe, before put opens a small image


class Case(building.TestCase):
    def setUp(self):
        super().setUp()
        archive = tar_of(
            *(folder("etc", uid=3, gid=4), member("etc/conf", data=b"one\n", mode=0o640)),
            *(folder("usr", mode=0o750), member("usr/lib/so", data=b"two\n")),
            *(symlink("lib", "/usr/lib"), member("esc\x1b\udcff")),
        )
        self.image = self.build("-t", self.save(archive), "16M")

    def command(self, command, *arguments, **options):
        return run("buddyfs", command, self.image, *arguments, **options)

    def assert_fails(self, command, *arguments, says):
        before = self.image.read_bytes()
        result = self.command(command, *arguments, check=False)
        self.assert_refused(result, says)
        self.assertEqual(result.returncode, 1)
        self.assertTrue(self.image.read_bytes() == before)


class Reading(Case):
    def test_ls(self):
        self.assertEqual(self.command("ls").stdout, "esc\\x1b\\xff\netc\nlib\nusr\n")
        self.assertEqual(self.command("ls", "-R", "/usr").stdout, "lib\nlib/so\n")
        self.assertEqual(self.command("ls", "lib").stdout, "so\n")
        self.assertRegex(self.command("ls", "-l", "lib").stdout, r"^lrwxrwxrwx .* lib -> /usr/lib\n$")
        fields = self.command("ls", "-l", "/etc").stdout.split()
        self.assertEqual(fields[:2] + fields[4:], "-rw-r----- 1 4 1970-01-12 13:46 conf".split())
        self.assertEqual(query("ls", self.image)["entries"][0]["path_hex"], "6573631bff")

    def test_cat_and_stat(self):
        self.assertEqual(self.content(self.image, "/etc/conf", "/../lib/so"), b"one\ntwo\n")
        self.assert_facts(query("stat", self.image, "lib"), type="symlink", target="/usr/lib")
        self.assert_facts(query("stat", "-L", self.image, "lib"), type="directory")
        text = self.command("stat", "etc").stdout
        self.assertIn("owner:     3:4\n", text)
        self.assertIn("mtime:     1970-01-12 13:46:40.000000000 UTC\n", text)

    def test_failures(self):
        for command in ("ls", "cat", "stat", "rm"):
            self.assert_fails(command, "/none", says="/none: No such file")
        self.assert_fails("cat", "/etc", says="Is a directory")
        with open("/dev/full", "w") as full:
            self.assert_refused(self.command("cat", "etc/conf", stdout=full, check=False), "output")

    def test_every_verb_refuses_what_is_no_image(self):
        other = self.save(noise(MIB))
        operands = {"info": [], "ls": [], "put": [self.image, "a"], "resize": ["min"]}
        for command in "info ls cat stat put mkdir rm extract export resize".split():
            arguments = [command, other, *operands.get(command, ["a"])]
            result = run("buddyfs", *arguments, check=False, cwd=self.scratch)
            self.assert_refused(result, other.name, "BuddyFS")
            self.assertEqual(result.returncode, 1)
            self.assertEqual(run("buddyfs", command, check=False).returncode, 2)
        self.assertTrue(other.read_bytes() == noise(MIB))
        self.assertFalse((self.scratch / "a").exists())


class Changing(Case):
    def tearDown(self):
        self.assert_sound(self.image)

    def test_put_keeps_everything(self):
        tree = building.make_rich_tree(self.fresh("tree"))
        for flags in ([], ["-z", "zlib"]):
            self.command("put", *flags, tree, "/copy")
            trees.assert_same(tree, self.extracted(self.image, "copy") / "copy")
            self.command("rm", "-r", "/copy")

    def test_put_places_as_cp_does(self):
        tree = self.tree({"etc/conf": b"new", "etc/more/x": b"x"})
        self.command("put", tree / "etc/conf", "/lib")
        self.command("put", "--owner", "7:8", f"{tree}/.", "/")
        self.command("put", "-", "/usr/lib/so", input="piped")
        self.command("put", "/dev/stdin", "/etc/piped", input="too")
        content = self.content(self.image, "usr/lib/conf", "etc/conf", "lib/so", "etc/piped")
        self.assertEqual(content, b"newnewpipedtoo")
        entries = self.entries(self.image)
        self.assert_facts(entries["etc"], uid=3, gid=4)
        self.assert_facts(entries["etc/piped"], uid=3, gid=4, mode=0o644)
        self.assert_facts(entries["etc/more/x"], uid=7, gid=8)
        self.assertEqual([path for path in entries if ".buddyfs" in path], [])

    def test_put_is_all_or_nothing(self):
        self.assert_fails("put", self.scratch / "none", "/x", says="No such file")
        self.assert_fails("put", self.save(b"x"), "/none/x", says="directory is missing")
        self.assert_fails("put", self.save(b"x"), "/new/", says="directory is missing")
        self.assert_fails("put", self.image, "/x", says="image itself")
        self.assert_fails("put", f"{self.tree({'a': b'', 'usr': b''})}/.", "/", says="directory")
        before = self.entries(self.image)
        large = self.tree({"conf": b"new", "large": noise(20 * MIB)})
        self.assert_refused(self.command("put", f"{large}/.", "/etc", check=False), "resize")
        self.assertEqual(list(self.entries(self.image)), list(before))
        self.assertEqual(self.content(self.image, "etc/conf"), b"one\n")

    def test_an_interrupted_put_leaves_nothing(self):
        before = list(self.entries(self.image))
        command = [programs.program("buddyfs"), "put", self.image, "-", "/etc/conf"]
        for stream in (noise(3 * MIB), noise(3 * MIB) + bytes(READ_AHEAD)):
            with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as process:
                process.stdin.write(stream)
                process.terminate()
                self.assertEqual(process.wait(), -signal.SIGTERM)
            self.assertEqual(list(self.entries(self.image)), before)
            self.assertEqual(self.content(self.image, "etc/conf"), b"one\n")

    def test_a_pipe_can_be_fed_from_the_image(self):
        content = prose(2 * MIB)
        self.command("put", self.save(content), "/text")
        for script in (
            '(echo a; sleep 0.2; "$0" cat "$1" /text) | "$0" put "$1" - /text',
            '"$0" put "$1" <(echo a; sleep 0.2; "$0" cat "$1" /text) /text',
            '"$0" cat "$1" /text | sed 1ia | (sleep 0.2; "$0" put "$1" /dev/stdin /text)',
        ):
            run("bash", "-c", script, programs.program("buddyfs"), self.image)
            content = b"a\n" + content
            self.assertTrue(self.content(self.image, "text") == content, script)

    def test_a_pipe_that_is_longer_than_what_is_read_ahead(self):
        stream = noise(MIB) + bytes(READ_AHEAD - 2 * MIB) + noise(2 * MIB + 1, 1)
        self.command("put", "-", "/long", input=stream, text=False)
        self.assertTrue(self.content(self.image, "long") == stream)
        script = 'yes | "$0" put "$1" - /endless'
        endless = run("sh", "-c", script, programs.program("buddyfs"), self.image, check=False)
        self.assert_refused(endless, "resize")

    def test_mkdir(self):
        self.assert_fails("mkdir", "/etc", says="exists")
        self.assert_fails("mkdir", "/a/b", says="add -p")
        self.assert_fails("mkdir", "-p", "/etc/conf", says="exists")
        self.command("mkdir", "-p", "-m", "1777", "/etc/a/b/", "/etc", "/lib", "/")
        self.command("mkdir", "--owner", "5:6", "lib/c")
        entries = self.entries(self.image)
        self.assert_facts(entries["etc/a"], mode=0o755, uid=3, gid=4)
        self.assert_facts(entries["etc/a/b"], mode=0o1777)
        self.assert_facts(entries["usr/lib/c"], type="directory", uid=5, gid=6)

    def test_rm(self):
        self.assert_fails("rm", "/usr", says="-r")
        self.assert_fails("rm", "-r", "/", says="cannot be removed")
        self.assert_fails("rm", "-r", "/usr/lib/..", says="cannot be removed")
        self.assert_fails("rm", "-r", "/lib/", says="Not a directory")
        self.command("rm", "-rf", "/lib", "/none", "/etc", "esc\x1b\udcff")
        self.assertEqual(list(self.entries(self.image)), ["usr", "usr/lib", "usr/lib/so"])


class Resizing(Case):
    def test_grow_and_shrink(self):
        before = self.entries(self.image)
        for size, expected in (("1G", 1024 * MIB), ("+1.5M", 1025.5 * MIB), ("2M", 2 * MIB)):
            self.command("resize", size)
            self.assertEqual(self.image.stat().st_size, expected)
            self.assertEqual(self.entries(self.image), before)
            self.assert_sound(self.image)
        self.assert_fails("resize", "16k", says="needs")
        self.assertEqual(self.command("resize", "0", check=False).returncode, 2)

    def test_a_shrink_that_is_refused_part_way_loses_nothing(self):
        """Compressed extents cannot be cut, and all holes but the first are single blocks."""
        small = {f"b{n:03}": noise(4 * KIB, n) for n in range(600)}
        tree = self.tree({"a": noise(100 * KIB), **small, "c": prose(3 * MIB)})
        self.image = self.build("-d", tree, "-z", "zlib", "8M")
        gone = ["a", *list(small)[::2]]
        self.command("rm", *gone)
        run("rm", *gone, cwd=tree)
        needed = re.search(r"needs (\d+)", self.command("resize", "16k", check=False).stderr)[1]
        before = query("frag", "--files", self.image)["file_list"]

        self.assert_refused(self.command("resize", needed, check=False), "scattered", "defrag")
        self.assertNotEqual(query("frag", "--files", self.image)["file_list"], before)
        self.assertEqual(self.image.stat().st_size, 8 * MIB)
        self.assertEqual(query("info", self.image)["volume_bytes"], 8 * MIB)
        self.assert_sound(self.image)
        self.assert_holds(self.image, tree)

        self.command("defrag")
        self.command("resize", needed)
        self.assert_sound(self.image)
        self.assert_holds(self.image, tree)

    def test_a_file_of_an_odd_size_shrinks_too(self):
        self.image = self.build("5000000")
        self.command("resize", "1M")
        self.assertEqual(self.image.stat().st_size, MIB)

    def test_what_follows_is_kept(self):
        self.image = self.build("--offset", "1M", "2M")
        with open(self.image, "ab") as file:
            file.write(bytes(MIB) + b"the next partition")
        self.command("resize", "--offset", "1M", "3M")
        self.assert_fails("resize", "--offset", "1M", "4M", says="other data")
        self.command("resize", "--offset", "1M", "min")
        self.assertEqual(self.image.read_bytes()[4 * MIB :], b"the next partition")
        self.command("resize", "--offset", "1M", "-f", "4M")
        self.assert_sound(self.image, "--offset", "1M")

    def test_min_is_close_to_a_fresh_build_and_stays(self):
        files = {f"d{n % 7}/f{n}": noise(n * 151, n) for n in range(400)}
        tree = self.tree({"0-first": noise(5 * MIB), **files})
        self.image = self.build("-d", tree, "64M")
        self.command("rm", "-r", "0-first", "d3")
        run("rm", "-r", tree / "0-first", tree / "d3")
        self.command("resize", "min")
        self.assertLess(self.image.stat().st_size, 1.02 * self.build("-d", tree).stat().st_size)
        self.assert_holds(self.image, tree)
        self.assert_sound(self.image)
        before = self.image.read_bytes()
        self.assertIn("stays", self.command("resize", "min").stdout)
        self.assertTrue(self.image.read_bytes() == before)


class Extracting(Case):
    def test_chosen_paths_come_with_their_parents(self):
        output = self.extracted(self.image, "/lib/../lib/so", "lib")
        self.assertEqual(list(trees.snapshot(output)), ["lib", "usr", "usr/lib", "usr/lib/so"])
        self.assertEqual((output / "usr").stat().st_mode & 0o777, 0o750)
        self.assert_refused(self.command("extract", output, "none", "lib", check=False), "none")

    def test_links_in_the_way_are_not_followed(self):
        outside, output = self.tree({"conf": b"mine", "so": b"mine"}), self.tree({"usr/lib/x": b""})
        before = trees.snapshot(outside)
        (output / "usr/lib/so").symlink_to(outside / "so")
        (output / "lib").symlink_to(outside)
        (output / "etc").symlink_to(outside)
        os.link(outside / "conf", output / "esc\x1b\udcff")
        for _ in range(2):
            self.command("extract", output)
        trees.assert_same(before, outside)
        self.assertEqual((output / "etc/conf").read_bytes(), b"one\n")
        self.assertEqual(sorted(os.listdir(output / "usr/lib")), ["so", "x"])

    def test_a_hostile_image(self):
        image, outside, around = self.build("4M"), self.tree({}), self.tree({})
        run(programs.BUILD / "tests/cli/make_hostile", image, outside)
        result = run("buddyfs", "extract", image, around / "out", check=False)
        self.assertEqual(result.returncode, 1)
        lost = [line.split(": ")[2] for line in result.stderr.splitlines()]
        self.assertEqual(lost, ["ghost", "loop/again", "zone"])
        self.assertEqual((os.listdir(outside), os.listdir(around)), ([], ["out"]))
        for path in ("twin/planted", "zone/sound-0", "zone/sound-399"):
            self.assertTrue((around / "out" / path).is_file())
        for command, *arguments in (["ls", "-R"], ["export", "-"], ["rm", "-r", "loop"]):
            result = run("buddyfs", command, image, *arguments, check=False)
            self.assertEqual(result.returncode, 1)
            self.assertIn("damaged", result.stderr)

    def damage(self, image, needle, copies=1):
        data = image.read_bytes()
        self.assertEqual(data.count(needle), copies)
        image.write_bytes(data.replace(needle, bytes(len(needle))))

    def test_damaged_content_is_saved_under_another_name(self):
        data = noise(MIB)
        image = self.build("-d", self.tree({"bad": data, "good": prose(MIB)}))
        self.damage(image, data[40 * KIB : 41 * KIB])
        output, archive = self.tree({"bad": b"an older copy"}), self.save(b"an older archive")
        result = run("buddyfs", "extract", image, output, check=False)
        self.assert_refused(result, "bad: 4 KiB of 1 MiB", "bad.partial")
        saved = {path.name: path.read_bytes() for path in output.iterdir()}
        partial = data[: 40 * KIB] + bytes(4 * KIB) + data[44 * KIB :]
        expected = {"bad": b"an older copy", "bad.partial": partial, "good": prose(MIB)}
        self.assertTrue(saved == expected)
        self.assert_refused(run("buddyfs", "export", image, archive, check=False), "bad", "damaged")
        self.assertEqual(archive.read_bytes(), b"an older archive")

    def test_a_damaged_node_costs_only_what_it_held(self):
        files = {f"dir/name-{n:04}.": f"content {n:04}.".encode() for n in range(1000)}
        image = self.build("-d", self.tree(files))
        self.damage(image, b"name-0300.", copies=2)
        self.damage(image, b"content 0700.")
        result = run("buddyfs", "extract", image, self.scratch / "out", check=False)
        self.assertEqual(result.returncode, 1)
        self.assertIn("dir: cannot read all of its entries", result.stderr)
        self.assertIn("dir/name-0700.", result.stderr)
        saved = {f"dir/{p.name}": p.read_bytes() for p in (self.scratch / "out/dir").iterdir()}
        self.assertLess(saved.items(), files.items())
        self.assertGreater(len(saved), 500)
        self.assertIn("dir/name-0999.", saved)


class Unprivileged(building.TestCase, mounts.TestCase):
    def test_closed_directories_and_foreign_owners(self):
        read_only = {"SCHILY.acl.access": "u::r,u:5:r,g::-,m::r,o::-", "SCHILY.xattr.user.a": "1"}
        archive = tar_of(
            member("c", mode=0o440, pax_headers=read_only),
            *(folder("a", mode=0, uid=1), member("a/tool", data=b"x", mode=0o4555, uid=1)),
            hard_link("b", "a/tool"),
        )
        result = self.run_unprivileged(
            f"mkbuddyfs -q -t {self.save(archive).name} image; buddyfs extract image out;"
            "buddyfs extract image out; stat -c '%a %h' out/b; stat -c %a out/a; chmod 700 out/a"
        )
        self.assertEqual((result.stdout, result.stderr), ("555 2\n0\n", ""))


if __name__ == "__main__":
    programs.main()
