"""The reference images in images/, and the table of problems in docs/using/checking.md."""

import re
from pathlib import Path

import checking
import programs
from checking import FAULTS_LEFT, IMAGES, REFERENCE, REPAIRED, SOUND, digest
from programs import SOURCE, run


def names(folder):
    return sorted(path.name.removesuffix(".img.xz") for path in (IMAGES / folder).glob("*.img.xz"))


def without_places(manifest):
    """What a manifest says of each path but for its extents, which a writer is free to move."""
    entries = re.split(r"\n(?=/)", re.sub(r"  extent .*\n", "", manifest).rstrip("\n"))[1:]
    return dict(entry.split(" inode=") for entry in entries)


def table_rows():
    return run(REFERENCE, "problems").stdout.splitlines()


class Images(checking.TestCase):
    maxDiff = None

    def test_sound_images_read_as_their_manifests_say(self):
        self.assertEqual(names("sound"), sorted(run(REFERENCE, "sound").stdout.split()))
        for name in names("sound"):
            with self.subTest(name):
                image = self.unpack(f"sound/{name}")
                manifest = (IMAGES / "sound" / f"{name}.manifest").read_text()
                self.assertEqual(run(REFERENCE, "manifest", image).stdout, manifest)
                before = digest(image)
                self.fsck(SOUND, "-y", "--data", image)
                self.assertEqual(digest(image), before)
                self.assert_writable(image, without_places(manifest))

    def assert_writable(self, image, before):
        """After a change it is sound, has what is new, and has kept all the rest."""
        run("buddyfs", "put", image, __file__, "/new")
        run("buddyfs", "rm", "-r", image, "/many")
        self.assert_sound(image)
        self.assertEqual(run("buddyfs", "cat", image, "/new").stdout, Path(__file__).read_text())
        after = without_places(run(REFERENCE, "manifest", image).stdout)
        kept = {path: facts for path, facts in before.items() if not path.startswith("/many")}
        del kept["/"], after["/"], after["/new"]
        self.assertEqual(after, kept)

    def test_sound_images_are_the_bytes_that_were_released(self):
        checked = run("sha256sum", "--check", "--strict", "SHA256SUMS", cwd=IMAGES / "sound").stdout
        listed = [line.removesuffix(": OK") for line in checked.splitlines()]
        present = [name + end for name in names("sound") for end in (".img.xz", ".manifest")]
        self.assertCountEqual(listed, present)

    def test_every_code_has_a_damaged_image(self):
        self.assertEqual(names("damaged"), sorted(row.split("`")[1] for row in table_rows()))

    def test_damaged_images_are_checked_twice(self):
        for code in names("damaged"):
            with self.subTest(code):
                image = self.unpack(f"damaged/{code}")
                before = digest(image)
                expected = (IMAGES / "damaged" / f"{code}.findings").read_text().splitlines()
                self.assertIn(code, [line.split(":")[0] for line in expected])
                found = self.fsck(FAULTS_LEFT, "-n", "--data", image).stdout.splitlines()
                self.assertEqual(found[:-1], expected)
                loses = any("(LOSS; " in line for line in expected)
                if loses:
                    self.fsck(FAULTS_LEFT, "-p", "--data", image)
                self.assertEqual(digest(image), before)
                found = self.fsck(REPAIRED, "-y" if loses else "-p", "--data", image).stdout
                self.assertEqual(found.splitlines()[: len(expected)], expected)
                self.assert_sound(image)

    def test_the_manual_has_the_table_of_problems(self):
        manual = (SOURCE / "docs/using/checking.md").read_text()
        lines = manual.split("## Problems")[1].split("\n## ")[0].splitlines()
        self.assertEqual([line for line in lines if line.startswith("| `")], table_rows())


if __name__ == "__main__":
    programs.main()
