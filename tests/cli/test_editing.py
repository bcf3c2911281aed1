"""The editing commands do to an image what their namesakes do to a directory."""

import os
import random
import shlex
import stat

import programs
from accidents import half_noise
from content import noise
from programs import query, run

TREE = """
    mkdir -p a/b/c empty full/b etc
    echo 1 > f; echo 2 > g; echo 3 > a/f; echo 4 > full/b/x; echo 5 > run
    chmod 4755 run; chmod 2775 a/b
    ln g hard; ln -s a to-a; ln -s f to-f; ln -s nowhere broken; ln -s ../../f a/b/up
"""
ATTRIBUTES = ("mode", "uid", "gid")


def host_listing(top):
    listing = {}
    for folder, folders, files in os.walk(top):
        for path in (os.path.join(folder, name) for name in folders + files):
            found = os.lstat(path)
            is_folder = stat.S_ISDIR(found.st_mode)
            listing[os.path.relpath(path, top)] = (
                (stat.S_IMODE(found.st_mode), found.st_uid, found.st_gid),
                None if is_folder else (found.st_nlink, found.st_size),
                os.readlink(path) if os.path.islink(path) else None,
                (os.major(found.st_rdev), os.minor(found.st_rdev)),
            )
    return listing


def image_listing(image):
    return {
        entry["path"]: (
            tuple(entry[key] for key in ATTRIBUTES),
            None if entry["type"] == "directory" else (entry["links"], entry["size"]),
            entry.get("target"),
            (entry.get("major", 0), entry.get("minor", 0)),
        )
        for entry in query("ls", "-R", image)["entries"]
    }


class Editing(programs.TestCase):
    def setUp(self):
        super().setUp()
        self.addCleanup(os.umask, os.umask(0o022))
        self.tree = self.scratch / "tree"
        self.tree.mkdir()
        run("sh", "-ec", TREE, cwd=self.tree)
        self.image = self.make_image("-d", self.tree, "4M")

    def edit(self, line, **options):
        name, *arguments = shlex.split(line)
        return run("buddyfs", name, self.image, *arguments, **{"cwd": self.scratch, **options})

    def assert_refuses(self, line, *words):
        before = image_listing(self.image)
        self.assert_refused(self.edit(line, check=False), *words)
        self.assertEqual(image_listing(self.image), before, line)


class Namesakes(Editing):
    def compare(self, *lines):
        """Runs each line, on top of the earlier ones, both in the tree and in the image."""
        for line in lines:
            theirs = run(*shlex.split(line), cwd=self.tree, check=False)
            ours = self.edit(line, check=False)
            self.assertEqual(bool(ours.returncode), bool(theirs.returncode), (ours, theirs))
            self.assertEqual(bool(ours.stderr), bool(ours.returncode), ours)
            self.assertEqual(image_listing(self.image), host_listing(self.tree), line)
        self.assert_sound(self.image)

    def test_mv_refuses(self):
        self.compare(
            "mv none x", "mv f f", "mv g hard", "mv to-f f", "mv a a/b/c", "mv a f", "mv f g run",
            "mv f none/", "mv f/ x", "mv -T f empty", "mv -T a full", "mv a/b full", "mv f none/x",
            "mv '' x", "mv f ''", "mv a/. x", "mv -t f g", "mv f broken/x",
        )

    def test_mv(self):
        self.compare(
            "mv f a/f none empty", "mv -T a/b/c a/new/", "mv g to-a", "mv -t full run hard",
            "mv -T empty etc", "mv broken to-f", "mv a/new/ etc/", "mv a/f a/g", "mv full a/b/..",
        )

    def test_ln_refuses(self):
        self.compare(
            "ln f g", "ln a x", "ln none x", "ln -f f f", "ln -sf f f", "ln -s '' x",
            "ln -sfT f a", "ln f none/", "ln f g run", "ln -L broken x", "ln -r f x",
        )

    def test_ln(self):
        self.compare(
            "ln f new", "ln -s none s", "ln to-f same-link", "ln -L to-f same-file", "ln -f g hard",
            "ln -f f g", "ln f run empty", "ln -sf x to-a", "ln -sfn full to-a", "ln -s ../g a/b/",
            "ln -st etc ../f ../a/", "ln -s full/b", "ln -sr a/b/c full/b/r1", "ln -sr a/f a/b/c/r2",
            "ln -sr a/b a/b/r3", "ln -sr . a/r4", "ln -sr a/b/none a/r5", "ln -sr . r6",
        )

    def test_chmod(self):
        self.compare(
            "chmod 640 f g", "chmod -x run", "chmod -R -r,u+r a", "chmod 755 a/b", "chmod g+w to-f",
            "chmod 00755 a/b", "chmod -R go=,u+X to-a", "chmod --reference run f", "chmod +x broken g",
            "chmod -- -r g", "chmod =700 empty",
            *(f"chmod '{mode}' f" for mode in ("", "8", "17777", "u", "u+q", "u+x,", "u=7", "7,u+x")),
        )

    def test_random_modes(self):
        chance = random.Random(1)

        def action():
            letters = "".join(chance.sample("rwxXst", chance.randrange(4)))
            return chance.choice("+-=") + chance.choice([letters, letters, *"ugo"])

        def clause():
            who = "".join(chance.sample("ugoa", chance.randrange(3)))
            return who + "".join(action() for _ in range(chance.randint(1, 2)))

        for _ in range(150):
            mode = ",".join(clause() for _ in range(chance.randint(1, 2)))
            run("chmod", "--", mode, "f", "empty", cwd=self.tree, check=False)
            self.edit(f"chmod -- {mode} f empty")
            theirs = [stat.S_IMODE((self.tree / name).stat().st_mode) for name in ("f", "empty")]
            ours = [entry["mode"] for entry in query("stat", self.image, "f", "empty")["entries"]]
            self.assertEqual(ours, theirs, mode)
        (self.tree / "empty").chmod(0o755)

    def test_chown_and_mknod(self):
        programs.require_root()
        self.compare(
            "mknod null c 1 3", "mknod -m 600 disk b 0x10 010", "mknod -m g-w pipe p", "mknod f p",
            "mknod big u 4095 1048575", "mknod x c 4096 0", "mknod x c 1", "mknod x p 1 2",
            "mknod x q", "mknod none/x p", "mknod x/ p", "mkdir -m u=rx,go= made",
            "chown 5:6 to-f run", "chown -h 7 to-f broken", "chown :8 g none", "chown -R 9:9 to-a",
            "chown -R 10:11 a", "chown -R --from 5 root:root .", "chown --reference a g",
            "chown 4294967295 f", "chown 1:2:3 f", "chown 3 broken",
        )


class Own(Editing):
    def test_mv_can_keep_what_exists(self):
        before = image_listing(self.image)
        self.edit("mv -n f g")
        self.assertEqual(image_listing(self.image), before)

    def test_no_link_replaces_its_own_target(self):
        self.assert_refuses("ln -sf f a/f", "same file")

    def test_names_are_the_images(self):
        users = "\ufeffdaemon:x:70:71::/:/bin/sh\r\nbroken\r\napp:x:500:501::/:/bin/sh\r\n"
        self.assert_refuses("chown daemon f", "daemon", "/etc/passwd")
        self.edit("put - /etc/passwd", input=users)
        self.edit("put - /etc/group", input="staff:x:600:app\n")
        self.assert_refuses("chown app:none f", "none", "/etc/group")
        self.assert_refuses("chown broken f", "broken")
        for owner, expected in ("daemon:", [70, 71]), ("app:staff", [500, 600]), ("root", [0, 600]):
            self.edit(f"chown {owner} f")
            self.assertEqual([query("stat", self.image, "f")[key] for key in ("uid", "gid")], expected)

    def test_chown_drops_capabilities(self):
        self.edit(f"xattr -wx security.capability 01000002{'00' * 16} f")
        self.edit("xattr -w user.kept 1 f")
        self.edit("chown 1 f")
        self.assertEqual(self.edit("xattr f").stdout, "user.kept\n")

    def test_xattr(self):
        self.edit("xattr -w user.a 'naïve text' to-f g")
        self.edit("xattr -wx user.b '1b 00FF' f")
        self.edit("xattr -ws trusted.own '' to-f")
        self.edit("xattr -wr user.deep 1 a/b")
        for line, shown in (
            ("xattr -p user.a f", "naïve text\n"),
            ("xattr -p user.b f", "0x1b00ff\n"),
            ("xattr -px user.deep a/b", "31\n"),
            ("xattr -pl user.a g hard", "g: user.a: naïve text\nhard: user.a: naïve text\n"),
            ("xattr -s to-f", "trusted.own\n"),
            ("xattr -rp user.deep /", "/a/b: 1\n/a/b/c: 1\n"),
            ("xattr -d user.a f", ""),
            ("xattr -l f", "user.b: 0x1b00ff\n"),
            ("xattr -cr /", ""),
            ("xattr -r /", ""),
        ):
            self.assertEqual(self.edit(line).stdout, shown, line)
        for line, word in (
            ("xattr -p user.a f", "no attribute"),
            ("xattr -d user.a f", "no attribute"),
            ("xattr -w plain 1 f", "user."),
            ("xattr -ws user.a 1 to-f", "cannot have"),
            ("xattr -wx user.a abc f", "hexadecimal"),
            ("xattr -w system.posix_acl_access junk f", "not valid"),
            (f"xattr -w user.a {'x' * 65537} f", "65536"),
            (f"xattr -w user.{'x' * 251} 1 f", "255"),
            ("xattr -wd user.a f", "only one"),
        ):
            self.assert_refuses(line, word)
        self.assert_sound(self.image)

    def test_put_several(self):
        layers = "mkdir -p 1/new/d 2/new/d 2/a; echo 1 | tee 1/new/d/x 1/new/y; echo 22 > 2/new/d/x"
        run("sh", "-ec", layers + "; echo 333 > 2/a/f; ln 2/a/f 2/link", cwd=self.scratch)
        self.edit("put 1/. 2/. tree/run /")
        self.assertEqual(self.edit("cat new/d/x new/y a/f link").stdout, "22\n1\n333\n333\n")
        self.edit("put --owner 3:4 --mode u=rwX,go= 1/new 2/new tree/to-f empty")
        listing = image_listing(self.image)
        self.assertEqual(listing["empty/new/d"][0], (0o700, 3, 4))
        self.assertEqual(listing["empty/new/y"][0], (0o600, 3, 4))
        self.assertEqual(listing["empty/to-f"][:2], ((0o600, 3, 4), (1, 2)))
        self.edit("put --mode 4711 - f", input="stream")
        self.assertEqual(query("stat", self.image, "f")["mode"], 0o4711)
        self.assertEqual([path for path in listing if ".buddyfs" in path], [])
        self.assert_sound(self.image)

    def test_put_several_is_all_or_nothing(self):
        (self.scratch / "big").write_bytes(random.Random(1).randbytes(5 << 20))
        (self.scratch / "a").touch()
        for line, word in (
            ("put tree/f none empty", "none"),
            ("put tree/f big empty", "no space"),
            ("put tree/f tree/a/f empty", "same name"),
            ("put tree/a a empty", "directory"),
            ("put tree/a/b a /", "directory"),
            ("put tree/f tree/g run", "Not a directory"),
            ("put tree/f tree/g none", "missing"),
            ("put --mode 9 tree/f empty", "not a mode"),
        ):
            self.assert_refuses(line, word)

    def test_ls_and_stat_several(self):
        result = self.edit("ls full none f a/b", check=False)
        self.assert_refused(result, "none")
        self.assertEqual(result.stdout, "f\n\nfull:\nb\n\na/b:\nc\nup\n")
        self.assertEqual(self.edit("ls -d full f").stdout, "full\nf\n")
        for name, paths in ("ls", ["f", "/full/b"]), ("stat", ["/full/", "f"]):
            entries = query(name, self.image, "/full/", "f")["entries"]
            self.assertEqual([entry["path"] for entry in entries], paths)
        alone = [self.edit(f"stat {path}").stdout for path in "fg"]
        self.assertEqual(self.edit("stat f g").stdout, "\n".join(alone))

    def test_a_shrink_that_is_refused_part_way_loses_nothing(self):
        tree = self.scratch / "scattered"
        (tree / "a").mkdir(parents=True)
        for number in range(800):
            (tree / f"a/{number:03}").write_bytes(noise(8192, number))
        (tree / "z").write_bytes(half_noise(3 << 20, 1))
        image = self.scratch / "scattered.img"
        run("mkbuddyfs", "-q", "-z", "zlib", "-d", tree, image, "16M")
        # One hole takes a few compressed chunks, and the others are too short for any.
        run("buddyfs", "rm", image, *(f"a/{n:03}" for n in range(800) if n < 40 or n % 2))

        def start():
            files = query("frag", "--files", image)["file_list"]
            return next(file["extents"][0]["physical"] for file in files if file["path"] == "/z")

        before = start()
        self.assertIn("too scattered", run("buddyfs", "resize", image, "6500k", check=False).stderr)
        self.assertLess(start(), before)
        self.assertEqual(image.stat().st_size, 16 << 20)
        self.assert_sound(image)
        run("buddyfs", "defrag", image)
        run("buddyfs", "resize", image, "6500k")
        self.assertEqual(run("buddyfs", "cat", image, "z").stdout, (tree / "z").read_text())

    def test_resize_max(self):
        self.assertIn("stays at 4 MiB", self.edit("resize max").stdout)
        os.truncate(self.image, (9 << 20) + 100)
        self.edit("resize max")
        self.assertEqual(query("info", self.image)["volume_bytes"], 9 << 20)
        self.assertEqual(self.image.stat().st_size, (9 << 20) + 100)
        self.assert_sound(self.image)

    def test_resize_max_stops_at_the_partitions_end(self):
        programs.require_tools("/sbin/sfdisk")
        disk = self.scratch / "disk"
        run("truncate", "-s", "16M", disk)
        run("/sbin/sfdisk", disk, input="2048,8M\n,\n")
        run("mkbuddyfs", "-q", "--offset", "1M", disk, "4M")
        run("buddyfs", "resize", "--offset", "1M", disk, "max")
        self.assertEqual(query("info", "--offset", "1M", disk)["volume_bytes"], 8 << 20)

    def test_times_can_be_reproduced(self):
        environment = {**os.environ, "SOURCE_DATE_EPOCH": "1000"}
        self.image = self.scratch / "fixed.img"
        run("mkbuddyfs", "-q", "-d", self.tree, self.image, "4M", env=environment)
        for line in (
            "mv f a/b", "ln g etc", "mv run hard", "ln -sf x etc/g", "chmod -R g+w a", "chown 1 g",
            "mknod empty/p p", "xattr -w user.a 1 full", "put tree/g tree/. full",
        ):
            self.edit(line, env=environment)
            entries = [query("stat", self.image, "/"), *query("ls", "-R", self.image)["entries"]]
            times = {entry[f"{kind}time"] for entry in entries for kind in "abcm"}
            self.assertEqual(times, {1000}, line)


if __name__ == "__main__":
    programs.main()
