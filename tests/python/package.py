"""The package of the build under test, and a test case that has a volume."""

import os
import sys

import programs

FOLDER = str(programs.BUILD / "src/python")
sys.path.insert(0, FOLDER)

import buddyfs


def python(script, *arguments, **options):
    """Runs a script in an interpreter of its own, which has imported the package."""
    environment = os.environ | {"PYTHONPATH": FOLDER}
    words = ["-c", f"import sys, buddyfs\n{script}", *arguments]
    return programs.run(sys.executable, *words, env=environment, **options)


def outcome(function, *arguments):
    """The result, or else what tells one error from another."""
    try:
        return function(*arguments)
    except (OSError, ValueError, TypeError, LookupError) as error:
        return type(error), getattr(error, "errno", None)


class TestCase(programs.TestCase):
    def setUp(self):
        super().setUp()
        self.addCleanup(os.umask, os.umask(0o022))
        self.image = self.scratch / "test.img"

    def open(self, *arguments, image=None, **options):
        volume = buddyfs.open(image or self.image, *arguments, **options)
        self.addCleanup(volume.close)
        return volume

    def fill(self, files, size=16 << 20, **options):
        """Makes the image, from names and their bytes."""
        buddyfs.format(self.image, size, **options)
        with buddyfs.open(self.image, "w") as volume:
            for name, data in files.items():
                (volume.root / name).parent.mkdir(parents=True, exist_ok=True)
                (volume.root / name).write_bytes(data)

    def assert_fails(self, code, function, *arguments, **options):
        with self.assertRaises(OSError) as caught:
            function(*arguments, **options)
        self.assertEqual(caught.exception.errno, code, caught.exception)
        return caught.exception
