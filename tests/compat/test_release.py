"""What the first release does with today's images. The soak runs this, since it needs git."""

import lzma

import building
import programs
from content import MIB, noise, phrases
from programs import BUILD, SOURCE, run

RELEASE = "6e32228"
TEXT = phrases(MIB)


def old(name, *arguments, **options):
    source = BUILD / f"release-{RELEASE}"
    if not (source / "done").exists():
        source.mkdir(exist_ok=True)
        archive = run("git", "-C", SOURCE, "archive", RELEASE, text=False).stdout
        run("tar", "-C", source, "-x", input=archive, text=False)
        run("sh", "-c", "meson setup build -Dtests=disabled && ninja -C build && >done", cwd=source)
    return run(source / "build" / programs.PROGRAMS[name] / name, *arguments, **options)


class Release(building.TestCase):
    def image(self, *options):
        tree = self.tree({"dir/text": TEXT, "dir/twin": TEXT, "noise": noise(MIB)})
        return self.build("-d", tree, "--free", "4M", *options)

    def assert_reads(self, image):
        self.assertTrue(old("buddyfs", "cat", image, "dir/twin", text=False).stdout == TEXT)

    def test_it_writes_where_no_new_feature_forbids_it(self):
        for options in ((), ("-z", "zlib"), ("--backups", "none"), ("--fit", "round")):
            image = self.image(*options)
            self.assert_reads(image)
            old("fsck.buddyfs", "-n", "--data", image)
            old("buddyfs", "rm", image, "dir/text")
            old("buddyfs", "mkdir", image, "new")
            old("buddyfs", "resize", image, "+1M")
            self.assert_sound(image)
            run("buddyfs", "mkdir", image, "newer")
            self.assert_sound(image)

    def test_it_only_reads_shared_blocks_and_a_view(self):
        for option in ("--dedup", "--erofs"):
            image = self.image(option)
            before = image.read_bytes()
            self.assert_reads(image)
            self.assert_refused(old("buddyfs", "rm", image, "noise", check=False), "newer")
            old("fsck.buddyfs", "-y", image, check=False)
            self.assertTrue(image.read_bytes() == before)

    def test_it_refuses_zstd(self):
        self.assert_refused(old("buddyfs", "ls", self.image("-z", "zstd"), check=False), "newer")

    def test_it_refuses_a_journal_until_a_writer_has_ended_it(self):
        image = self.scratch / "journal.img"
        image.write_bytes(lzma.decompress((SOURCE / "images/sound/journal-1k.img.xz").read_bytes()))
        self.assert_refused(old("buddyfs", "ls", image, check=False), "newer")
        run("buddyfs", "mkdir", image, "new")
        self.assertIn("journaled", old("buddyfs", "ls", image).stdout)


if __name__ == "__main__":
    programs.main()
