"""Working on part of an image: a subtree, or the paths that a pattern matches."""

import os
import tarfile

import mounts
import programs
from programs import run

FILES = ("top", "a/one.log", "a/.dot.log", "a/sub/two.log", "b/three.log", "b/[odd]*", "b/keep")


class Parts(mounts.TestCase):
    def setUp(self):
        super().setUp()
        tree = self.scratch / "tree"
        for name in FILES:
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            (tree / name).write_text(name)
        os.link(tree / "top", tree / "a/linked")
        (tree / "way").symlink_to("/a")
        self.image = self.make_image("-d", tree, "8M")

    def ls(self, path):
        return set(run("buddyfs", "ls", "-a", self.image, path).stdout.split()) - {".", ".."}

    def test_patterns_match_as_in_a_shell(self):
        run("buddyfs", "chmod", "--glob", self.image, "600", "/[ab]/*.log")
        run("buddyfs", "chown", "--glob", self.image, "7", "a/*/")
        with self.mount(self.image, "ro") as mount:
            private = {name for name in FILES if (mount.path / name).stat().st_mode & 0o77 == 0}
            self.assertEqual(private, {"a/one.log", "b/three.log"})
            owned = [path.name for path in (mount.path / "a").iterdir() if path.stat().st_uid == 7]
            self.assertEqual(owned, ["sub"])
        run("buddyfs", "rm", "--glob", self.image, "/*/*.log", r"/b/\[*")
        self.assertEqual((self.ls("a"), self.ls("b")), ({".dot.log", "linked", "sub"}, {"keep"}))
        self.assert_refused(run("buddyfs", "rm", self.image, "/b/*", check=False), "No such")
        self.assert_refused(run("buddyfs", "rm", "--glob", self.image, "x*", check=False), "nothing")
        run("buddyfs", "rm", "-f", "--glob", self.image, "x*", "")

    def test_a_subtree_is_exported_as_the_root(self):
        archive = self.scratch / "a.tar"
        run("buddyfs", "export", self.image, archive, "/way")
        with tarfile.open(archive) as tar:
            members = {os.path.normpath(member.name): member for member in tar}
            self.assertEqual(tar.extractfile(members["linked"]).read(), b"top")
        self.assertEqual(set(members), {".", ".dot.log", "linked", "one.log", "sub", "sub/two.log"})
        for path, cause in (("/top", "Not a directory"), ("/none", "No such")):
            result = run("buddyfs", "export", self.image, archive, path, check=False)
            self.assert_refused(result, cause)

    def test_a_subdirectory_is_mounted(self):
        with self.mount(self.image, "subdir=/a") as mount:
            self.assertEqual(set(os.listdir(mount.path)), self.names_in_a())
            (mount.path / "sub/two.log").rename(mount.path / "up")
            (mount.path / "one.log").rename(mount.path / "sub/down")
            os.link(mount.path / "up", mount.path / "again")
            mount.path.chmod(0o750)
        self.assertEqual(self.ls("a"), self.names_in_a() - {"one.log"} | {"up", "again"})
        self.assertEqual(self.ls("/"), {"a", "b", "top", "way"})
        with self.mount(self.image, "ro") as mount:
            self.assertEqual((mount.path / "a").stat().st_mode & 0o777, 0o750)
        self.assert_sound(self.image)
        for path, cause in (("top", "Not a directory"), ("none", "No such")):
            result = run("mount.buddyfs", f"-osubdir={path}", self.image, mount.path, check=False)
            self.assert_refused(result, cause)

    def names_in_a(self):
        return set(os.listdir(self.scratch / "tree/a"))


if __name__ == "__main__":
    programs.main()
