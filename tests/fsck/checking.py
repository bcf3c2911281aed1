"""What the tests of fsck.buddyfs share."""

import hashlib
import json
import lzma

import programs
from programs import BUILD, SOURCE, run

IMAGES = SOURCE / "images"
REFERENCE = BUILD / "tests/fsck/reference"
SOUND, REPAIRED, FAULTS_LEFT, FAILED, USAGE = 0, 1, 4, 8, 16


def digest(image):
    return hashlib.sha1(image.read_bytes()).hexdigest()


def overwrite(image, offset, data):
    with open(image, "r+b") as file:
        file.seek(offset)
        file.write(data)


class Checks:
    """To be mixed into a programs.TestCase."""

    def unpack(self, name):
        image = self.scratch / "unpacked.img"
        image.write_bytes(lzma.decompress((IMAGES / f"{name}.img.xz").read_bytes()))
        return image

    def fsck(self, status, *arguments, **options):
        result = run("fsck.buddyfs", *arguments, check=False, **options)
        self.assertEqual(result.returncode, status, f"{result.stdout}{result.stderr}")
        return result

    def problems(self, status, *arguments):
        report = json.loads(self.fsck(status, "--json", *arguments).stdout)
        self.assertEqual(report["status"], status)
        return report["problems"]

    def codes(self, status, *arguments):
        return {problem["code"] for problem in self.problems(status, *arguments)}


class TestCase(Checks, programs.TestCase):
    pass
