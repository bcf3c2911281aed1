"""A program that was built against a release works with today's libraries.

Each folder here has one release's headers, and the symbols that its libraries exported.
"""

import re

import programs
from programs import BUILD, SOURCE, run

RELEASES = sorted(path.parent for path in (SOURCE / "tests/compat").glob("*/commit"))
LIBRARIES = {"libbuddy": "src/buddy", "libbuddyfs": "src/fs"}
TODAY = SOURCE / "src/include"


def declarations(release):
    text = "".join(path.read_text() for path in sorted(release.glob("buddyfs/*.h")))
    return re.sub(r"/\*.*?\*/", "", text, flags=re.S)


def constants(text):
    """Yields a C expression for each size, offset and value that a program has compiled in."""
    for name, body in re.findall(r"^struct (\w+) \{(.*?)^\};", text, re.M | re.S):
        yield from (f"sizeof(struct {name})", f"_Alignof(struct {name})")
        for field in re.findall(r"(\w+)(?:\[[^]]*\])*[,;]", body):
            if field != "spare":  # later fields are cut from it
                yield f"offsetof(struct {name}, {field})"
                yield f"sizeof(((struct {name} *)0)->{field})"
    for body in re.findall(r"^enum \w+ \{(.*?)^\};", text, re.M | re.S):
        yield from re.findall(r"^ +(\w+)", body, re.M)
    yield from re.findall(r"^#define (?!\w*_VERSION)(\w+) \S", text, re.M)


def prototypes(text):
    return re.findall(r"^\w[^;{#]*\bbuddy\w*\([^;{]*\);", text, re.M)


class Interface(programs.TestCase):
    def probe(self, text, include):
        """The constants' values under these headers. A changed prototype does not compile."""
        lines = [f'printf("{x} %llu\\n", (unsigned long long){x});' for x in constants(text)]
        source = "#include <buddyfs/buddyfs.h>\n#include <stddef.h>\n#include <stdio.h>\n"
        source += "\n".join([*prototypes(text), "int main(void) {", *lines, "}"])
        run("cc", "-I", include, "-x", "c", "-", "-o", self.scratch / "probe", input=source)
        return run(self.scratch / "probe").stdout.splitlines()

    def test_layouts_values_and_prototypes(self):
        self.assertTrue(RELEASES)
        for release in RELEASES:
            text = declarations(release)
            symbols = [path.read_text().split() for path in release.glob("*.symbols")]
            self.assertEqual(len(prototypes(text)), sum(map(len, symbols)))
            self.assertEqual(self.probe(text, TODAY), self.probe(text, release))

    def test_a_moved_field_is_noticed(self):
        moved = self.scratch / "buddyfs"
        moved.mkdir()
        for header in TODAY.glob("buddyfs/*.h"):
            (moved / header.name).write_text(header.read_text().replace("uid, gid", "gid, uid"))
        text = declarations(RELEASES[0])
        self.assertNotEqual(self.probe(text, self.scratch), self.probe(text, RELEASES[0]))

    def test_symbols_keep_their_versions(self):
        for release in RELEASES:
            for library, folder in LIBRARIES.items():
                today = run("nm", "-D", "--defined-only", BUILD / folder / f"{library}.so.0").stdout
                released = (release / f"{library}.symbols").read_text().split()
                self.assertEqual(set(released) - set(today.split()), set())


if __name__ == "__main__":
    programs.main()
