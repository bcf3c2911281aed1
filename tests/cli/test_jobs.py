"""What real jobs need of buddyfs run: owners, binds, scratch and atomic changes, and reach."""

import json
import os
import shutil

import programs
from audit import open_image
from programs import program, query, run
from test_run import PRELUDE, Case, Tree

RANGES = "someone:100000:65536\nnobody:200000:1000\n65534:300000:65000"


class Owners(Tree):
    def setUp(self):
        super().setUp()
        (self.scratch / "owners").write_text("/plain f 640 1000 42\n/home d 755 1500 1500\n")
        self.build = "mkbuddyfs -q -F -d tree --owner 0:0 -D owners disk.img 32M\n"

    def owner(self, path):
        status = query("stat", self.scratch / "disk.img", path)
        return status["uid"], status["gid"]

    def test_with_ranges_owners_come_out_as_for_real_root(self):
        self.script(
            self.build
            + """buddyfs run --root disk.img /bin/sh -ec 'PATH=/bin
                sed -i s/text/new/ /plain; : > /given; chown 65000:7 /given
                setpriv --reuid 1500 --regid 1500 --clear-groups sh -c ": > /home/own"'""",
            ranges=RANGES,
        )
        owners = [self.owner(path) for path in ("/plain", "/given", "/home/own")]
        self.assertEqual(owners, [(1000, 42), (65000, 7), (1500, 1500)])

    def test_with_one_id_the_start_says_what_is_lost(self):
        result = self.run_unprivileged(PRELUDE + self.build + "buddyfs run --root disk.img /bin/id")
        self.assertRegex(result.stderr, r"warning: .* such as (1000:42|1500:1500),.*/etc/subuid")
        self.script("buddyfs run --root -o ro disk.img /bin/id")


class Binds(Tree):
    def test_mount_points_leave_no_trace_and_links_stay_within_the_image(self):
        (self.scratch / "tree/etc").mkdir()
        (self.scratch / "tree/etc/resolv.conf").symlink_to("../run/stub")
        (self.scratch / "tree/inner").symlink_to("/etc")
        for options in ("", "-o ro", "--scratch", "--scratch=kept.img"):
            with self.subTest(options):
                words = self.script(f"""
                    mkbuddyfs -q -F -d tree disk.img 32M; buddyfs export disk.img before.tar
                    mkdir -p data; echo host > data/file
                    TMPDIR=/var/tmp buddyfs run {options} -o noatime -B data:/a/b/c -B data:/a/d:ro -B data/file:/inner/one \\
                        -B data -w /a/b/c --root disk.img /bin/sh -ec 'PATH=/bin
                        cat /a/d/file /etc/one $0/data/file; echo written > new; pwd
                        (: > /a/d/refused) 2> /dev/null || echo read-only
                        ls -d /sys/kernel; echo ${{TMPDIR-dropped}}; cat /etc/resolv.conf > resolver' $PWD
                    cat data/new; cmp data/resolver /etc/resolv.conf
                    buddyfs export disk.img - | cmp - before.tar""")
                self.assertEqual(words, "host host host /a/b/c read-only /sys/kernel dropped written".split())

    def test_without_root_and_with_mistakes(self):
        words = self.script("""
            mkdir data other; echo host > data/file
            buddyfs run -B data:$PWD/mnt/in -B mnt:$PWD/other -w other -e A=b disk.img mnt sh -ec '
                cat in/file; echo $A; : > made'
            buddyfs ls disk.img
            status() { buddyfs run "$@" disk.img mnt true 2>> errors || echo $?; }
            status -B missing; status -B data:$PWD/missing; status -B data/file:$PWD/other
            status -B data:ro; status -B data:/tmp:wr; status -w missing; status -e A""")
        self.assertEqual(words, "host b made 125 125 125 2 2 125 2".split())
        self.assertEqual(len((self.scratch / "errors").read_text().splitlines()), 7)


class Changes(Case):
    def test_scratch_changes_go_nowhere_or_to_the_other_image(self):
        words = self.script("""
            echo old | buddyfs put disk.img - /file; buddyfs mkdir disk.img /folder
            buddyfs put disk.img shadow /folder; buddyfs snapshot disk.img one; cp disk.img before.img
            mkdir temporary; export TMPDIR=$PWD/temporary
            change='echo new >> mnt/file; rm -rf mnt/folder; mkdir mnt/folder; id -u; cat mnt/file; ls mnt/folder'
            buddyfs run --scratch disk.img mnt buddyfs run --scratch disk.img shadow true
            buddyfs run --scratch disk.img mnt sh -ec "$change" > once
            buddyfs run --scratch -o snapshot=one disk.img mnt sh -ec "$change" | cmp - once
            buddyfs run --scratch=kept.img disk.img mnt sh -ec "$change" | cmp - once
            buddyfs run --scratch=kept.img --atomic disk.img mnt sh -c 'rm mnt/file; false' || :
            buddyfs run --scratch=kept.img disk.img mnt sh -ec 'cat mnt/file; ls mnt/folder'
            test "$(cat once)" = "$(id -u; echo old; echo new)"
            cmp disk.img before.img; rmdir temporary; fsck.buddyfs -q -n kept.img""")
        self.assertEqual(words, ["old", "new"])

    def test_scratch_changes_behave_as_any_others_and_may_outgrow_the_image(self):
        (self.scratch / "change").write_text("""
            cd mnt; echo more >> folder/one; cat other; rm other
            ln folder/one new; test -e new; rm folder/one; cat new | wc -l
            test $(stat -c %i folder) = $(mv folder moved; stat -c %i moved)
            test $(df --output=avail -BM . | tr -dc 0-9) -gt 40
            head -c 40M /dev/urandom | tee ../large > large; sync large
            dd if=large iflag=direct bs=1M status=none | cmp - ../large""")
        words = self.script("""
            mkdir -p tree/folder; echo old > tree/other; ln tree/other tree/folder/one
            for options in "" "--erofs -z zstd"; do
                mkbuddyfs -q -F $options -d tree disk.img; cp disk.img before.img
                buddyfs run --scratch disk.img mnt sh -e change; cmp disk.img before.img
            done
            mkbuddyfs -q -F --erofs -d tree --free 4M disk.img; buddyfs snapshot disk.img one
            buddyfs run disk.img shadow sh -ec 'rm -r shadow/*; sync shadow
                buddyfs run --scratch -o snapshot=one disk.img mnt sh -e change'
            buddyfs ls disk.img; buddyfs cat --snapshot one disk.img /other""")
        self.assertEqual(words, ["old", "more", "2"] * 3 + ["old"])

    def test_atomic_changes_last_only_after_success(self):
        words = self.script("""
            head -c 3M /dev/urandom > old; buddyfs put disk.img old /file
            change='yes | dd of=mnt/file bs=1M count=2 conv=notrunc,fsync iflag=fullblock status=none
                mkdir mnt/new; sync mnt/new'
            unchanged() { buddyfs cat disk.img /file | cmp - old; buddyfs ls disk.img; }
            buddyfs run --atomic disk.img mnt sh -c "$change; exit 3" || echo $?; unchanged
            for victims in '$!' '$(grep -ls "JOB=$PWD" /proc/[0-9]*/environ | cut -d/ -f3)'; do
                rm -f ready
                JOB=$PWD buddyfs run --atomic disk.img mnt sh -c "$change; : > ready; exec sleep 99" 2> /dev/null &
                await test -e ready; eval kill -s KILL $victims; await gone; unchanged
            done
            buddyfs run --atomic disk.img mnt sh -ec "$change"; buddyfs ls disk.img""")
        self.assertEqual(words, "3 file file file file new".split())


class Container(Tree):
    def build(self, *settings):
        programs.require_tools("umoci")
        tree, box = self.scratch / "tree", f"{self.scratch}/box:one"
        (tree / "etc").mkdir()
        (tree / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\napp:x:500:501::/bin:/bin/sh\n")
        (tree / "etc/group").write_text("staff:x:50:other,app\n")
        run("umoci", "init", "--layout", self.scratch / "box")
        run("umoci", "new", "--image", box)
        run("umoci", "insert", "--rootless", "--image", box, tree, "/")
        run("umoci", "config", "--image", box, *(f"--config.{setting}" for setting in settings))
        run("mkbuddyfs", "-q", "--oci", box, self.scratch / "disk.img", "32M")
        os.chmod(self.scratch / "disk.img", 0o666)

    def test_its_settings_are_kept_shown_and_applied(self):
        long = "LONG=" + "x" * 20_000
        script = 'echo $0 $A $B ${#LONG} $HOME $PWD $(id -u) $(id -G)'
        self.build(
            *("env=PATH=/bin", "env=A=image", "env=B=image", f"env={long}", "user=app", "workingdir=/etc"),
            *("entrypoint=sh", "entrypoint=-c", f"entrypoint={script}", "cmd=own"),
        )
        expected = {
            "entrypoint": ["sh", "-c", script],
            "cmd": ["own"],
            "env": ["PATH=/bin", "A=image", "B=image", long],
            "working_dir": "/etc",
            "user": "app",
        }
        self.assertEqual(query("info", self.scratch / "disk.img")["container"], expected)
        self.assertIn((b"Env", long.encode()), open_image(self.scratch / "disk.img").container)
        words = self.script(
            """A=host buddyfs run --root -e B=given disk.img
            buddyfs run --root -w / --user 7:staff -e HOME=/h disk.img argument
            buddyfs run --root --user root disk.img id -u
            buddyfs run disk.img mnt buddyfs info --json mnt > mounted""",
            ranges=RANGES,
        )
        own, given = "own image given 20000 /bin /etc 500 501 50", "argument image image 20000 /h / 7 50"
        self.assertEqual(words, f"{own} {given} 0".split())
        self.assertEqual(json.loads((self.scratch / "mounted").read_text())["container"], expected)
        result = self.run_unprivileged("buddyfs run --root disk.img id -u")
        self.assertEqual(result.stdout, "0\n")
        self.assertIn("app: warning: running as root", result.stderr)

    def test_without_a_command_of_its_own_it_needs_one(self):
        self.build("env=A=b")
        result = self.run_unprivileged("buddyfs run -q --root disk.img", check=False)
        self.assertEqual(result.returncode, 2)
        self.assertIn("no command of its own", result.stderr)


class Outside(Tree):
    def test_no_namespace_shares_the_callers_and_cleans_up(self):
        words = self.run_unprivileged("""
            mkbuddyfs -q disk.img 16M; mkbuddyfs -q other.img 4M; mkdir mnt
            buddyfs run --no-namespace disk.img mnt sh -ec '
                test $(readlink /proc/self/ns/user) = $(readlink /proc/$0/ns/user)
                grep -c $PWD/mnt /proc/$0/mounts; echo kept > mnt/file
                buddyfs run --no-namespace other.img mnt true || echo $?' $$
            buddyfs run --no-namespace disk.img mnt sh -c 'kill -KILL $(grep -ls lifelin[e]= /proc/[0-9]*/cmdline | cut -d/ -f3)' || echo $?
            grep -c $PWD/mnt /proc/self/mounts || buddyfs cat disk.img /file""").stdout.split()
        self.assertEqual(words, ["1", "125", "125", "0", "kept"])

    def test_commands_reach_a_run_by_the_images_name(self):
        for ranges, how in (("", "disk.img mnt"), ("", "--root disk.img"), (RANGES, "--root disk.img")):
            with self.subTest(how, ranges=ranges):
                words = self.script(
                    f"""mkbuddyfs -q -F -d tree disk.img 32M; rm -f to from; mkfifo to from
                    buddyfs run -q {how} /bin/sh -c 'echo; read -r line' < to > from &
                    exec 3> to; read -r line < from
                    buddyfs snapshot disk.img one; buddyfs snapshot --json disk.img | jq '.snapshots[0].own_bytes | type'
                    buddyfs resize -q disk.img 40M; buddyfs info --json disk.img | jq .volume_bytes
                    buddyfs frag --json disk.img | jq '.files > 5'
                    buddyfs freeze disk.img sh -c 'id -u; cp disk.img copy.img'; fsck.buddyfs -q -n copy.img
                    echo >&3; wait $!""",
                    ranges=ranges,
                )
                self.assertEqual(words, ['"number"', str(40 << 20), "true", str(os.geteuid() or 65534)])

    def test_another_user_is_refused(self):
        programs.require_root()
        programs.require_tools("setpriv", "nsenter")
        image, folder = self.make_image("16M"), self.scratch / "mnt"
        folder.mkdir()
        image.chmod(0o666)
        self.scratch.chmod(0o755)
        # All at once, since each waits a while in case the server is about to end.
        script = """ask() { setpriv --reuid 65534 --regid 65534 --clear-groups "$0" "$@" 2>&1 || echo refused; }
            ask snapshot "$1" one & ask resize "$1" 20M & ask info "$1" & ask frag "$1" &
            ask freeze "$1" true; wait"""
        copy = shutil.copy(program("buddyfs"), self.scratch)
        outside = ["nsenter", f"--mount=/proc/{os.getpid()}/ns/mnt"]
        for place, causes in (([], {"Permission denied": 5}), (outside, {"in use": 4, "another user": 1})):
            said = run("buddyfs", "run", image, folder, *place, "sh", "-c", script, copy, image).stdout
            expected = {"refused": 5, **causes}
            self.assertEqual({words: said.count(words) for words in expected}, expected, said)
        self.assertEqual(query("snapshot", image)["snapshots"], [])
        self.assertEqual(image.stat().st_size, 16 << 20)


if __name__ == "__main__":
    programs.main()
