"""What each release does with today's images. The soak runs this, since it needs git."""

import json
import lzma
import re

import building
import programs
from content import MIB, noise, phrases
from programs import BUILD, SOURCE, run

TEXT = phrases(MIB)
PAGE = SOURCE / "docs/using/releases.md"
RELEASES = sorted(folder.parent.name for folder in SOURCE.glob("tests/compat/*/commit"))

# By the first cell of their row in the manual's table.
FEATURES = {
    "compression with zlib": ("-z", "zlib"),
    "backups of names": ("--backups", "all"),
    "hints from files to their names, which make `diff` fast": (),
    "a remembered compression": ("-z", "zlib:3"),
    "growing by itself": ("--grow=1G",),
    "shared blocks": ("--dedup",),
    "an EROFS view": ("--erofs",),
    "a view of compressed files": ("--erofs", "-z", "zlib", "-b", "4k"),
    "compression with zstd": ("-z", "zstd"),
}


def run_release(version, name, *arguments, **options):
    commit = (SOURCE / "tests/compat" / version / "commit").read_text().strip()
    source = BUILD / f"release-{version}"
    if not (source / "done").exists():
        source.mkdir(exist_ok=True)
        archive = run("git", "-C", SOURCE, "archive", commit, text=False).stdout
        run("tar", "-C", source, "-x", input=archive, text=False)
        script = "meson setup build -Dtests=disabled && ninja -C build && >done"
        run("sh", "-c", script, cwd=source, timeout=None)
    return run(source / "build" / programs.PROGRAMS[name] / name, *arguments, **options)


def settings(image):
    info = json.loads(run("buddyfs", "info", "--json", image).stdout)
    return [info[key] for key in ("compress", "grow_limit_bytes", "container")]


def promised():
    """Yields the manual's word for each feature and release."""
    rows = [line.strip("| ").split(" | ") for line in re.findall(r"(?m)^\| .*", PAGE.read_text())]
    assert [f"{version}.0" for version in rows[0][2:]] == RELEASES
    for feature, _, *words in rows[1:]:
        for version, word in zip(RELEASES, words, strict=True):
            yield re.sub(r"\[(.*)\].*", r"\1", feature), version, word


class Releases(building.TestCase):
    def image(self, *options):
        tree = self.tree({"dir/text": TEXT, "dir/twin": TEXT, "noise": noise(MIB)})
        return self.build("-d", tree, "--free", "4M", *options)

    def journaled(self):
        return self.save(lzma.decompress((SOURCE / "images/sound/journal-1k.img.xz").read_bytes()))

    def with_snapshots(self):
        image = self.image()
        run("buddyfs", "snapshot", image, "first")
        run("buddyfs", "rm", image, "dir/twin")
        run("buddyfs", "snapshot", image, "second")
        return image

    def of_a_container(self):
        layout = self.fresh("layout")
        run("umoci", "init", "--layout", layout)
        run("umoci", "new", "--image", f"{layout}:app")
        run("umoci", "insert", "--image", f"{layout}:app", self.tree({"a/text": TEXT, "b": TEXT}), "/")
        run("umoci", "config", "--image", f"{layout}:app", "--config.cmd", "sh")
        image = self.build("--oci", layout, "--free", "4M")
        self.assertEqual(settings(image)[-1]["cmd"], ["sh"])
        return image

    def assert_reads(self, version, image):
        files = (entry for entry in self.entries(image).values() if entry["type"] == "file")
        path = max(files, key=lambda entry: entry["size"])["path"]
        theirs = run_release(version, "buddyfs", "cat", image, path, text=False).stdout
        self.assertTrue(theirs and theirs == self.content(image, path))

    def assert_writes(self, version, image):
        before = settings(image)
        self.assert_reads(version, image)
        run_release(version, "fsck.buddyfs", "-fn", "--data", image)
        run_release(version, "buddyfs", "resize", image, "+1M")
        run_release(version, "buddyfs", "rm", "-r", image, min(self.entries(image)))
        run_release(version, "buddyfs", "put", image, self.save(TEXT), "added")
        self.assert_sound(image)
        self.assertEqual(settings(image), before)
        run("buddyfs", "mkdir", image, "newer")
        self.assert_sound(image)
        self.assert_reads(version, image)

    def assert_refuses(self, version, image, *command):
        before = image.read_bytes()
        self.assert_refused(run_release(version, "buddyfs", *command, check=False), "newer")
        run_release(version, "fsck.buddyfs", "-y", image, check=False)
        self.assertTrue(image.read_bytes() == before)

    def test_the_manual_s_table(self):
        makers = {
            "a journal": self.journaled,
            "snapshots": self.with_snapshots,
            "a container's settings": self.of_a_container,
        }
        for feature, version, word in promised():
            with self.subTest(feature=feature, version=version):
                make = makers.get(feature)
                image = make() if make else self.image(*FEATURES[feature])
                if word in ("reads and writes", "keeps the setting, and ignores it"):
                    self.assert_writes(version, image)
                elif word == "only reads":
                    self.assert_reads(version, image)
                    self.assert_refuses(version, image, "mkdir", image, "new")
                else:
                    self.assertEqual(word, "refuses")
                    self.assert_refuses(version, image, "ls", image)

    def test_all_write_an_image_without_features(self):
        for version in RELEASES:
            for options in (("--backups", "none"), ("--fit", "round")):
                self.assert_writes(version, self.image(*options))
            image = self.journaled()
            run("buddyfs", "mkdir", image, "new")
            self.assert_writes(version, image)

    def test_all_write_again_when_the_last_snapshot_is_gone(self):
        for version in RELEASES:
            image = self.with_snapshots()
            run("buddyfs", "snapshot", "--delete", image, "second")
            self.assert_refuses(version, image, "resize", image, "+1M")
            run("buddyfs", "snapshot", "--delete", image, "first")
            self.assert_writes(version, image)


if __name__ == "__main__":
    programs.main()
