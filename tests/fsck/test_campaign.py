"""Runs tests/fsck/campaign.c on images of a real tree: 900 cases, or 21,600 in the soak."""

import os

import programs
from programs import BUILD, SOAK, SOURCE, run

CAMPAIGN = BUILD / "tests/fsck/campaign"
LAYOUTS = (
    ("--scheme", "binary", "--free", "4M"),
    ("--scheme", "fibonacci", "-b", "512", "-s", "40M"),
    ("--scheme", "f2", "-b", "1k", "-z", "zlib", "--coalesce", "eager", "--free", "3M"),
    ("--scheme", "weighted", "-b", "16k", "--fit", "round", "-s", "1G"),
    ("--scheme", "variant", "--coalesce", "watermark", "-s", "300M"),
    ("--dedup", "-d", SOURCE / "src/fs", "--free", "4M"),
    ("-z", "zstd", "-d", SOURCE / "src/fs", "--free", "3M"),
)
WITH_SNAPSHOTS = (
    ("-d", SOURCE / "src/fs", "--free", "5M"),
    ("-b", "512", "-z", "zstd", "--dedup", "-d", SOURCE / "src/fs", "-s", "20M"),
)
CASES = 2400 if SOAK else 100


class Campaign(programs.TestCase):
    def test_damage_is_found_and_repaired(self):
        os.environ["SOURCE_DATE_EPOCH"] = "1"  # fixes the salt, so that a seed names one case
        for index, layout in enumerate(LAYOUTS + WITH_SNAPSHOTS):
            with self.subTest(layout):
                image = self.make_image("-d", SOURCE / "src", *layout, name=f"{index}.img")
                more = ["snapshots"] if layout in WITH_SNAPSHOTS else []
                output = run(CAMPAIGN, image, index * CASES, CASES, *more).stdout
                self.assertIn(f"{CASES} cases", output)
                print(*layout, output.splitlines()[-1])
                image.unlink()


if __name__ == "__main__":
    programs.main()
