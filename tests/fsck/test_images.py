"""The reference images in images/, and the table of problems in docs/checking.md."""

import checking
import programs
from checking import FAULTS_LEFT, IMAGES, REFERENCE, REPAIRED, SOUND, digest
from programs import SOURCE, run


def names(folder):
    return sorted(path.name.removesuffix(".img.xz") for path in (IMAGES / folder).glob("*.img.xz"))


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
                run("buddyfs", "put", image, __file__, "/new")
                run("buddyfs", "rm", "-r", image, "/many")
                self.assert_sound(image)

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
        manual = (SOURCE / "docs/checking.md").read_text()
        lines = manual.split("## Problems")[1].split("\n## ")[0].splitlines()
        self.assertEqual([line for line in lines if line.startswith("| `")], table_rows())


if __name__ == "__main__":
    programs.main()
