"""The check on includes finds each kind of fault, and lets the rest be."""

import layers
import programs

HEADERS = ("src/include/buddyfs/buddyfs.h", "src/disk/a.h", "src/fs/a.h", "mkfs/a.h", "tests/a.h")


class Layers(programs.TestCase):
    def faults(self, source, include):
        for name in (*HEADERS, source):
            (self.scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (self.scratch / name).write_text(f"#include {include}\n" if name == source else "")
        found = list(layers.faults(self.scratch))
        (self.scratch / source).unlink()
        return found

    def test_includes_that_point_down_pass(self):
        for source, include in (
            ("src/fs/b.c", '"disk/a.h"'),
            ("src/fs/b.c", '"fs/a.h"'),
            ("src/disk/b.c", "<buddyfs/buddyfs.h>"),
            ("src/disk/b.c", "<stdio.h>"),
            ("mkfs/b.c", '"a.h"'),
            ("fsck/b.c", '"fs/a.h"'),
        ):
            self.assertEqual(self.faults(source, include), [])

    def test_all_others_fail(self):
        for source, include in (
            ("src/disk/b.c", '"fs/a.h"'),
            ("src/disk/b.h", "<fs/a.h>"),
            ("src/disk/b.c", '"../fs/a.h"'),
            ("src/buddy/b.c", "<buddyfs/buddyfs.h>"),
            ("src/cli/verbs/b.c", '"../mkfs/a.h"'),
            ("fsck/b.c", '"../mkfs/a.h"'),
            ("fuse/b.c", '"../tests/a.h"'),
            ("src/new/b.c", "<stdio.h>"),
        ):
            (fault,) = self.faults(source, include)
            self.assertIn(source, fault)


if __name__ == "__main__":
    programs.main()
