"""`buddyfs import` gives the files of a fresh build, writes little, and is all or nothing."""

import os
import random
import shutil
import tarfile

import programs
from programs import query, run

EPOCH = {**os.environ, "SOURCE_DATE_EPOCH": "1700000000"}
SIZES = (0, 1, 900, 4096, 5000, 140000, 700000)


def content(rng):
    parts = (rng.randbytes(rng.choice(SIZES)), bytes(rng.choice(SIZES)), b"text" * rng.choice(SIZES))
    return b"".join(rng.sample(parts, rng.randint(1, 3)))[:900000]


def mutate(root, rng):
    """One random change, which may turn a name into another kind of file."""
    paths = sorted(root.rglob("*"))
    files = [path for path in paths if path.is_file() and not path.is_symlink()]
    folders = [root, *(path for path in paths if path.is_dir() and not path.is_symlink())]
    path, action = rng.choice(folders) / rng.choice("abcde"), rng.randrange(10)
    if action < 4 and files:
        with open(rng.choice(files), "r+b") as file:
            if action == 0:
                os.fchmod(file.fileno(), rng.choice((0o600, 0o755)))
            elif action == 1:
                file.truncate(rng.choice(SIZES))
            else:
                file.seek(rng.choice(SIZES))
                file.write(content(rng)[:20000])
        return
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
    if action == 4:
        path.mkdir()
    elif action == 5:
        path.symlink_to(rng.choice(("nowhere", "elsewhere")))
    elif action == 6 and (left := [file for file in files if file.exists()]):
        os.link(rng.choice(left), path)
    elif action < 9:
        path.write_bytes(content(rng))


class Import(programs.TestCase):
    def setUp(self):
        super().setUp()
        self.tree = self.scratch / "tree"
        self.tree.mkdir()

    def build(self, *arguments, name="test.img"):
        run("mkbuddyfs", "-qf", self.scratch / name, *arguments, env=EPOCH)
        return self.scratch / name

    def update(self, image, *arguments, **options):
        return run("buddyfs", "import", image, *arguments, env=EPOCH, **options)

    def archive(self, *names):
        run("tar", "-C", self.tree, "-cf", self.scratch / "tree.tar", *(names or ["."]))
        return self.scratch / "tree.tar"

    def files(self, image):
        return run("buddyfs", "export", image, "-", text=False).stdout

    def assert_as_fresh(self, image, *sources):
        self.assert_sound(image)
        fresh = self.build(*sources, name="fresh.img")
        for each in (image, fresh):  # where holes lie is not compared
            self.build("-t", self.exported(each), name=each.name + ".again")
        again = [self.files(self.scratch / (each.name + ".again")) for each in (image, fresh)]
        self.assertTrue(again[0] == again[1])

    def exported(self, image):
        run("buddyfs", "export", image, self.scratch / "exported.tar")
        return self.scratch / "exported.tar"

    def test_random_changes_give_a_fresh_builds_files_and_the_same_bytes_twice(self):
        for seed in range(60 if programs.SOAK else 3):
            rng = random.Random(seed)
            kind = ((), ("-z", "zstd:1"), ("--erofs",))[seed % 3]
            image = self.build("--grow", *kind, "-d", self.tree)
            for turn in range(4):
                with self.subTest(seed=seed, turn=turn):
                    for _ in range(15):
                        mutate(self.tree, rng)
                    sources = ("-t", self.archive(), "--exclude=e") if turn % 2 else ("-d", self.tree)
                    twin = shutil.copy(image, self.scratch / "twin.img")
                    for each in (image, twin):
                        self.update(each, "--delete", *sources)
                    run("cmp", image, twin)
                    self.assert_as_fresh(image, *sources)

    def test_only_what_differs_is_written(self):
        rng = random.Random(1)
        for number in range(200):
            (self.tree / str(number)).write_bytes(rng.randbytes(4 << 20 if number == 0 else 20000))
        os.link(self.tree / "1", self.tree / "link")
        image = self.build("-d", self.tree, "--free", "1M")
        with open(self.tree / "0", "r+b") as file:
            file.seek(3 << 20)
            file.write(b"changed")
        tar = ("-t", self.archive())
        # The first update stores one extent of 128 blocks anew; the others find nothing to do.
        for sources, most in ((("-d", self.tree), 148), (tar, 20), (("--delete", *tar), 20)):
            before = image.read_bytes()
            self.update(image, *sources)
            after = image.read_bytes()
            blocks = range(0, len(after), 4096)
            self.assertLess(sum(before[i : i + 4096] != after[i : i + 4096] for i in blocks), most)
        self.assert_as_fresh(image, "-d", self.tree)

    def test_without_delete_other_files_and_other_names_stay(self):
        (self.tree / "one").write_text("old" * 9000)
        os.link(self.tree / "one", self.tree / "two")
        for name in ("hidden", "excluded"):
            (self.tree / name).write_text("old")
        image = self.build("--grow", "-d", self.tree)
        for name, text in (("one", "old" * 8999 + "new"), ("excluded", "new"), (".wh.hidden", "")):
            (self.tree / name).write_text(text)
        layer = self.archive("./one", "./excluded", "./.wh.hidden")
        (self.scratch / "table").write_text("/null c 666 0 0 1 3 - - -\n")
        self.update(image, "--layer", layer, "--exclude=excluded", "-D", self.scratch / "table")
        self.assertEqual(run("buddyfs", "ls", image).stdout.split(), ["excluded", "null", "one", "two"])
        for name, text in (("one", "old" * 8999 + "new"), ("two", "old" * 9000), ("excluded", "old")):
            self.assertTrue(run("buddyfs", "cat", image, name).stdout == text, name)
        self.assert_sound(image)

    def test_delete_stays_below_where_the_sources_go(self):
        old = self.scratch / "old"
        for name in ("keep", "opt/keep", "opt/app/stale", "opt/app/dir/stale", "opt/app/file", "usr/lib/stale"):
            (old / name).parent.mkdir(parents=True, exist_ok=True)
            (old / name).write_text("old")
        (old / "opt").chmod(0o700)
        (old / "lib").symlink_to("usr/lib")
        os.link(old / "opt/app/file", old / "link")
        for name in ("file", "skip"):
            (self.tree / name).write_text("new")
        (other := self.scratch / "other").mkdir()
        (other / "second").write_text("new")
        outside = ["keep", "lib", "link", "opt/keep"]
        tree, tar, more = ("-d", self.tree), ("-t", self.archive()), ("-d", other)
        for sources, expected in [
            (("--at=/opt/app", *tree), ["opt/app/file", "usr/lib/stale"]),
            (("--at=/opt/app", *tar), ["opt/app/file", "usr/lib/stale"]),
            (("--at=opt/app/dir", *more, "--at=opt/app", *tar), ["opt/app/dir/second", "opt/app/file", "usr/lib/stale"]),
            (("--at=opt/app", *tree, "--at=lib", *tar, "--at=usr/lib", *more), ["opt/app/file", "usr/lib/file", "usr/lib/second"]),
        ]:  # fmt: skip
            with self.subTest(sources):
                image = self.build("--grow", "-d", old)
                self.update(image, "--delete", *sources, "--exclude=/opt/app/skip", "--exclude=lib/skip")
                with tarfile.open(self.exported(image)) as result:
                    self.assertEqual(sorted(it.name[2:] for it in result if not it.isdir()), sorted(outside + expected))
                    self.assertEqual(result.getmember("./opt").mode, 0o700)
                self.assertEqual(run("buddyfs", "cat", image, "link", "opt/app/file").stdout, "oldnew")
                self.assert_sound(image)
        everywhere = (*more, "--at=opt/app", *tree)
        self.update(image, "--delete", *everywhere)
        self.assert_as_fresh(image, *everywhere)

    def test_delete_refuses_a_file_that_a_link_leads_outside(self):
        (self.tree / "out").symlink_to("/")
        (self.tree / "file").touch()
        image = self.build("4M")
        run("tar", "-C", self.tree, "--transform=s,file,out/file,", "-rf", tar := self.archive("out"), "file")
        self.assert_refused(self.update(image, "--delete", "--at=opt", "-t", tar, check=False), "outside")
        self.assertEqual(run("buddyfs", "ls", image).stdout, "")

    def test_a_name_that_stays_does_not_save_a_like_one_in_another_directory(self):
        names = [stem + digit for stem in ("", "f", "ab", "longer") for digit in "01234567"]
        for folder in range(8):
            (self.tree / str(folder)).mkdir()
        image = self.build("--grow", "-d", self.tree)  # so that their numbers are close
        for folder in self.tree.iterdir():
            for name in names:
                (folder / name).touch()
        self.update(image, "-d", self.tree)
        for path in random.Random(1).sample(sorted(self.tree.glob("*/*")), 4 * len(names)):
            path.unlink()
        self.update(image, "--delete", "-d", self.tree)
        self.assert_as_fresh(image, "-d", self.tree)

    def test_a_failure_changes_no_file(self):
        for name in "ab":
            (self.tree / name).write_text("old")
        image = self.build("-d", self.tree, "4M")
        before = self.files(image)
        (self.tree / "a").write_text("new")
        (self.tree / "b").write_bytes(random.Random(1).randbytes(5 << 20))
        self.assert_refused(self.update(image, "-d", self.tree, check=False), "no space")
        os.truncate(self.archive("a", "b"), 1 << 20)
        self.assert_refused(self.update(image, "-t", self.scratch / "tree.tar", check=False), "tree.tar")
        self.assert_refused(self.update(image, "--delete", check=False), "nothing to import")
        self.assertTrue(self.files(image) == before)
        self.assert_sound(image)

    def test_without_hard_links_the_bytes_do_not_depend_on_them(self):
        (self.tree / "one").write_text("text" * 9000)
        shutil.copy(self.tree / "one", self.tree / "two")
        separate = self.build("-d", self.tree).read_bytes()
        (self.tree / "two").unlink()
        os.link(self.tree / "one", self.tree / "two")
        for source in (("-d", self.tree), ("-t", self.archive())):
            self.assertTrue(self.build("--no-hardlinks", *source).read_bytes() == separate)
        self.assertEqual(query("info", self.build("-d", self.tree))["inodes"], 2)


if __name__ == "__main__":
    programs.main()
