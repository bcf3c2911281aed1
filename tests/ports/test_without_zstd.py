"""A build without libzstd, in BUDDYFS_BUILD, says so when it meets zstd."""

import lzma

import programs
from programs import SOURCE, run


class WithoutZstd(programs.TestCase):
    def test_an_image_and_an_option_are_refused_with_the_reason(self):
        image = self.scratch / "zstd.img"
        image.write_bytes(lzma.decompress((SOURCE / "images/damaged/dictionary-copy.img.xz").read_bytes()))
        for command in (
            ("buddyfs", "ls", image),
            ("fsck.buddyfs", "-y", image),
            ("mkbuddyfs", "-z", "zstd", self.scratch / "new.img", "1M"),
        ):
            self.assert_refused(run(*command, check=False), "libzstd")

    def test_zlib_still_works(self):
        self.assert_sound(self.make_image("-z", "zlib", "-d", SOURCE / "docs"))


if __name__ == "__main__":
    programs.main()
