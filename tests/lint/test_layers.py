"""The check on layers finds each kind of fault, and the code has none."""

import json

import layers
import programs
from programs import BUILD, SOURCE, run

HEADERS = (
    "src/include/buddyfs/buddyfs.h",
    "src/device/a.h",
    "src/fs/core/a.h",
    "src/fs/names/a.h",
    "mkfs/a.h",
    "tests/a.h",
)


class Layers(programs.TestCase):
    def write(self, name, text):
        (self.scratch / name).parent.mkdir(parents=True, exist_ok=True)
        (self.scratch / name).write_text(text)

    def faults(self, source, include):
        for name in (*HEADERS, source):
            self.write(name, f"#include {include}\n" if name == source else "")
        found = list(layers.faults(self.scratch))
        (self.scratch / source).unlink()
        return found

    def faults_of_calls(self, files):
        """Each file is given as the function that it defines and the one that it calls."""
        commands = []
        for name, (defined, called) in files.items():
            self.write(name, f"int {called}(void); int {defined}(void) {{ return {called}(); }}\n")
            run("cc", "-c", name, "-o", f"{defined}.o", cwd=self.scratch)
            commands.append({"file": name, "output": f"{defined}.o"})
        self.write("compile_commands.json", json.dumps(commands))
        return list(layers.faults(self.scratch, self.scratch))

    def test_includes_that_point_down_pass(self):
        for source, include in (
            ("src/fs/core/b.c", '"device/a.h"'),
            ("src/fs/core/b.c", '"fs/core/a.h"'),
            ("src/fs/names/b.c", '"fs/core/a.h"'),
            ("src/device/b.c", "<buddyfs/buddyfs.h>"),
            ("src/device/b.c", "<stdio.h>"),
            ("mkfs/b.c", '"a.h"'),
            ("fsck/b.c", '"fs/core/a.h"'),
        ):
            self.assertEqual(self.faults(source, include), [])

    def test_all_other_includes_fail(self):
        for source, include in (
            ("src/device/b.c", '"fs/core/a.h"'),
            ("src/device/b.h", "<fs/core/a.h>"),
            ("src/device/b.c", '"../fs/core/a.h"'),
            ("src/fs/core/b.c", '"fs/names/a.h"'),
            ("src/buddy/b.c", "<buddyfs/buddyfs.h>"),
            ("src/cli/commands/b.c", '"../mkfs/a.h"'),
            ("fsck/b.c", '"../mkfs/a.h"'),
            ("fuse/b.c", '"../tests/a.h"'),
            ("src/new/b.c", "<stdio.h>"),
        ):
            (fault,) = self.faults(source, include)
            self.assertIn(source, fault)

    def test_headers_in_a_circle(self):
        self.write("src/base/a.h", '#include "base/b.h"\n')
        self.write("src/base/b.h", '#include "base/a.h"\n')
        (fault,) = layers.faults(self.scratch)
        self.assertIn("a circle", fault)

    def test_calls_in_a_circle(self):
        files = {"fsck/a.c": "ab", "fsck/b.c": "bc", "fsck/c.c": "cd"}
        self.assertEqual(self.faults_of_calls(files), [])
        (fault,) = self.faults_of_calls(files | {"fsck/c.c": "ca"})
        self.assertIn("fsck/a.c -> fsck/b.c", fault)

    def test_a_call_upward_without_an_include(self):
        (fault,) = self.faults_of_calls({"src/base/a.c": "ab", "src/tree/b.c": "bc"})
        self.assertIn("src/base/a.c: calls b in src/tree/b.c", fault)

    def test_the_code_itself(self):
        self.assertIn("tree_put", {how.split()[1] for _, _, how in layers.calls(SOURCE, BUILD)})
        self.assertEqual(list(layers.faults(SOURCE, BUILD)), [])


if __name__ == "__main__":
    programs.main()
