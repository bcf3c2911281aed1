"""Device tables."""

import building
import programs

TABLE = """\
# name       type mode uid   gid  major minor start inc count
/dev         d    755  0     0    -     -     -     -   -
/dev/console c    600  0     5    5     1     -     -   -
/dev/hda     b    640  0     6    3     1     1     2   3
/run/initctl p    600  root  root -     -     -     -   -
/bin/ping    f    4755 0     0    -     -     -     -   -
|xattr cap_net_raw+ep
/bin/absent  F    755  0     0
/srv         r    -1   www   web  -     -     -     -   -
"/with space" s   666  1     1
"""


class Devtable(building.TestCase):
    def setUp(self):
        super().setUp()
        accounts = {"etc/passwd": b"root:x:0:0::/:\nwww:x:33:33::/:\n", "etc/group": b"web:x:44:\n"}
        self.source = self.tree({"bin/ping": b"x", "srv/a/b": b"y", "dev/console": b"", **accounts})

    def test_every_type(self):
        image = self.build("-d", self.source, "--owner", "9:9", "-D", self.save(TABLE.encode()))
        entries = self.entries(image)
        self.assert_facts(entries["dev/console"], type="char", mode=0o600, gid=5, major=5, minor=1)
        disks = {path: entry["minor"] for path, entry in entries.items() if "hda" in path}
        self.assertEqual(disks, {"dev/hda1": 1, "dev/hda2": 3, "dev/hda3": 5})
        self.assert_facts(entries["run/initctl"], type="fifo", uid=0)
        self.assert_facts(entries["bin/ping"], mode=0o4755, uid=0, size=1)
        self.assertEqual(self.xattrs(image, "bin/ping")["security.capability"], building.CAPABILITY)
        self.assert_facts(entries["srv/a/b"], mode=0o644, uid=33, gid=44)
        self.assert_facts(entries["etc"], uid=9, gid=9)
        self.assert_facts(entries["with space"], type="socket")
        self.assertNotIn("bin/absent", entries)
        self.assert_sound(image)

    def test_the_way_it_was_saved_does_not_matter(self):
        def image_of(data):
            variables = building.environment(SOURCE_DATE_EPOCH=1)
            return self.build("-d", self.source, "-D", self.save(data), env=variables)

        clean = image_of(TABLE.encode())
        for encoding in ("utf-8-sig", "utf-16"):
            self.assert_same_bytes(clean, image_of(TABLE.replace("\n", "\r\n").encode(encoding)))

    def test_a_link_gets_its_owner(self):
        (self.source / "bin/sh").symlink_to("ping")
        table = self.save(b"/bin/sh l 777 7 8 - - - - -\n")
        entries = self.entries(self.build("-d", self.source, "--owner", "9:9", "-D", table))
        self.assert_facts(entries["bin/sh"], type="symlink", uid=7, gid=8)
        self.assert_facts(entries["bin/ping"], uid=9, mode=0o644)

    def test_rows_of_a_spreadsheet_and_aligned_columns(self):
        for table in (
            "name,type,mode,uid,gid,major,minor,start,inc,count\n/t,p,620,3,5,,,1,,1\n",
            "Devices of 2024,,\n,,\nname,type,mode,uid,gid\n/t1,p,620,3,5\n",
            '"/t1";"p";620;3;5;;;;;\n',
            "/t\tp\t620\t3\t5\t\t\t1\t\t1\n",
            "/t1\t\tp\t620\t\t3\t\t5\n",
            "/t1\t\t\tp\t620\t\t3\t5\t-\t-\t-\t-\t-\n",
        ):
            with self.subTest(table):
                entries = self.entries(self.build("-D", self.save(table.encode())))
                self.assert_facts(entries["t1"], type="fifo", mode=0o620, uid=3, gid=5)

    def test_what_is_no_title_and_no_heading(self):
        for table, word in [
            ("/t p 600\n/u p 600 0 0\n", "3 fields"),
            ("Devices\n", "1 fields"),
            ("type,name,mode,uid,gid\np,/t,600,0,0\n", "keep the order"),
        ]:
            self.assert_not_built(["-D", self.save(table.encode())], "line 1", word)

    def test_faults_name_their_line(self):
        for line, word in [
            ("/dev/x c 600", "3 fields"),
            ("/dev/x z 600 0 0", "type 'z'"),
            ("/dev/x p 689 0 0", "octal"),
            ("/dev/x c 600 0 0 - -", "major and a minor"),
            ("/dev/x c 600 0 0 1 1048575 0 1 2", "last minor"),
            ("/dev/x c 600 0 0 1 1 0 0 99999999", "count"),
            ("/dev/x p 600 nobody 0", "'nobody'"),
            ("/dev/x\tc\t\t0\t5\t5\t1\t-\t-\t-", "mode is empty"),
            ("/dev/x\td\t755\t\t5\t-\t-", "between two tabs"),
            ("/dev/x,p,600,,5", "uid is empty"),
            ("/dev/x c 600 0 0 1 1 0 1 #REF!", "#REF!"),
            ("/bin/ping l 777 0 0", "not a symbolic link"),
            ("/missing f 644 0 0", "not in the image"),
            ("/srv c 600 0 0 1 1", "Is a directory"),
            ("/bin/ping d 755 0 0", "Not a directory"),
            ("|xattr cap_fly+ep", "cap_fly"),
            ("|xattr cap_chown", "is not like"),
        ]:
            with self.subTest(line):
                table = self.save(f"/bin/ping f 755 0 0\n{line}\n".encode())
                self.assert_not_built(["-d", self.source, "-D", table], table.name, "line 2", word)


if __name__ == "__main__":
    programs.main()
