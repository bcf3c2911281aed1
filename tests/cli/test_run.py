"""buddyfs run, as an ordinary user who has no fusermount3."""

import os
import re
import shutil

import mounts
import programs
from programs import run

# `await` polls. `gone` holds when no process but the script's own is left in its PID namespace.
PRELUDE = """
    mkdir -p mnt shadow
    printf '#!/bin/sh\\necho fusermount3 was run >&2; exit 1\\n' > shadow/fusermount3
    chmod +x shadow/fusermount3
    PATH=$PWD/shadow:$PATH
    await() { until "$@"; do sleep 0.02; done; }
    gone() { ! grep -qs "JOB=$PWD" /proc/[0-9]*/environ; }
    [ -e disk.img ] || mkbuddyfs -q disk.img 16M
"""


class Case(mounts.TestCase):
    def script(self, text, **options):
        """The words that it prints. It must print no error."""
        result = self.run_unprivileged(PRELUDE + text, **options)
        self.assertEqual(result.stderr, "")
        self.assert_sound(self.scratch / "disk.img")
        return result.stdout.split()

    def stored(self, path):
        return run("buddyfs", "cat", self.scratch / "disk.img", path).stdout


class Run(Case):
    def test_the_command_is_the_same_user_with_no_power_and_a_mount_of_its_own(self):
        outside, inside, capabilities, *rest = self.script("""
            id -u
            buddyfs run disk.img mnt sh -ec '
                id -u; sed -n "s/^CapPrm://p" /proc/self/status
                cat > mnt/file; grep -c "$PWD/mnt" /proc/self/mounts /proc/$0/mounts -h || :' $$ <<END
hello
END
            buddyfs cat disk.img /file""")
        self.assertEqual((inside, int(capabilities, 16)), (outside, 0))
        self.assertEqual(rest, ["1", "0", "hello"])

    def test_exit_statuses(self):
        statuses = self.script("""
            status() { "$@" 2>> errors && echo 0 || echo $?; }
            status buddyfs run disk.img mnt true
            status buddyfs run disk.img mnt -- sh -c 'echo kept > mnt/file; exit 7'
            status buddyfs run disk.img mnt sh -c 'kill -USR1 $$'
            status buddyfs run disk.img mnt ./disk.img
            status buddyfs run disk.img mnt no-such-command
            status buddyfs run none.img mnt touch ran
            status buddyfs run disk.img none touch ran
            status buddyfs run -o colour disk.img mnt touch ran
            status buddyfs run disk.img mnt
            status buddyfs run -o ro -o noatime disk.img mnt touch mnt/file
            status buddyfs run disk.img mnt buddyfs run disk.img mnt touch ran
            test ! -e ran""")
        self.assertEqual(statuses, "0 7 138 126 127 125 125 2 2 1 125".split())
        self.assertEqual(len((self.scratch / "errors").read_text().splitlines()), 8)
        self.assertEqual(self.stored("file"), "kept\n")

    def test_offset_and_a_working_directory_that_the_mount_covers(self):
        self.script("""
            mkbuddyfs -q --offset 1M card.img 4M
            (cd mnt && buddyfs run --offset 1M ../card.img . touch here)
            buddyfs stat --offset 1M card.img /here""")
        self.assertEqual(os.listdir(self.scratch / "mnt"), [])

    def test_many_read_at_once(self):
        self.assertEqual(
            self.script("""
                echo shared | buddyfs put disk.img - /file
                for job in 1 2 3; do
                    buddyfs run -o ro disk.img mnt sh -c "touch in$job
                        until [ -e in1 -a -e in2 -a -e in3 ]; do sleep 0.02; done; cat mnt/file" &
                done
                wait"""),
            ["shared"] * 3,
        )

    def test_a_signal_to_every_process_leaves_the_command_its_files(self):
        for victims in ("$!", "-$!", '$(grep -ls "JOB=$PWD" /proc/[0-9]*/environ | cut -d/ -f3)'):
            with self.subTest(victims):
                status = self.script(f"""
                    rm -f ready
                    JOB=$PWD setsid buddyfs run disk.img mnt sh -c '
                        trap "trap \\"\\" TERM; sleep 0.2; echo $0 > mnt/last; exit 3" TERM
                        setsid sleep 1000 & : > ready; wait' $$-'{len(victims)}' &
                    await test -e ready
                    kill -s TERM -- {victims}
                    wait $! || echo $?
                    gone""")
                self.assertEqual(status, ["3"])
                self.assertRegex(self.stored("last"), f"-{len(victims)}\n")

    def test_killing_the_job_ends_all_and_completes_the_image(self):
        for victims in ("$!", "-$!"):
            with self.subTest(victims):
                self.script(f"""
                    rm -f ready
                    JOB=$PWD setsid buddyfs run -o commit=1000 disk.img mnt sh -c '
                        echo $0 > mnt/last; setsid sleep 1000 & : > ready; wait' {len(victims)} &
                    await test -e ready
                    kill -s KILL -- {victims}
                    await gone""")
                self.assertEqual(self.stored("last"), f"{len(victims)}\n")

    def test_what_the_command_leaves_behind_is_asked_to_end_and_then_made_to(self):
        self.script("""
            JOB=$PWD buddyfs run disk.img mnt sh -c '
                (trap "echo asked > mnt/last; exit" TERM; sleep 1000 & : > polite; wait) &
                (trap "" TERM; : > stubborn; exec sleep 1000) &
                until [ -e polite -a -e stubborn ]; do sleep 0.02; done'
            gone""")
        self.assertEqual(self.stored("last"), "asked\n")

    def test_a_dead_server_fails_the_run(self):
        result = self.run_unprivileged(
            PRELUDE
            + """JOB=$PWD buddyfs run disk.img mnt sh -c '
                for process in $(grep -ls lifelin[e] /proc/[0-9]*/cmdline | cut -d/ -f3); do
                    [ "$(cut -d" " -f4 /proc/$process/stat)" != "$(cut -d" " -f4 /proc/$PPID/stat)" ] ||
                        [ $process = $PPID ] || kill -KILL $process
                done'""",
            check=False,
        )
        self.assertEqual(result.returncode, 125)
        self.assert_refused(result, "server died", "last commit")


class Tree(Case):
    """Has a tree with a few programs, to be a root directory."""

    def setUp(self):
        super().setUp()
        tree = self.scratch / "tree"
        for name in ("sh", "id", "ls", "cat", "chown", "setpriv", "sed"):
            path = shutil.which(name)
            for file in (path, *re.findall(r"/\S+", run("ldd", path).stdout)):
                target = tree / "bin" / name if file == path else tree / file[1:]
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file, target)
        (tree / "link").symlink_to("bin")
        (tree / "plain").write_text("text\n")


class Root(Tree):
    def test_the_command_is_root_in_the_image_whoever_owns_it(self):
        for owner in ("", "--owner 0:0", "--owner 4321:4321"):
            with self.subTest(owner):
                words = self.script(f"""
                    cp -r tree own; mkbuddyfs -q -F -d own {owner} disk.img 32M; rm -r own
                    buddyfs run -q --root disk.img /link/sh -ec 'PATH=/bin
                        id -u; id -g; pwd; ls /proc/self/exe /dev/null
                        echo new > /new; echo more >> /plain; test ! -e /etc'""")
                self.assertEqual(words, ["0", "0", "/", "/dev/null", "/proc/self/exe"])
                self.assertEqual(self.stored("new") + self.stored("plain"), "new\ntext\nmore\n")

    def test_a_protected_image_without_proc_and_dev_stays_as_it_is(self):
        words = self.script("""
            mkbuddyfs -q -F -d tree disk.img 32M; chmod 444 disk.img; cp disk.img before.img
            buddyfs run -q disk.img --root /link/sh -ec '/bin/ls /dev/null /proc/self/exe
                read -r line < /plain; echo $line
                for path in /new /plain /bin/new; do (: >> $path) 2> /dev/null || echo no; done'
            cmp disk.img before.img""")
        self.assertEqual(words, ["/dev/null", "/proc/self/exe", "text", "no", "no", "no"])

    def test_real_root_keeps_every_owner(self):
        image = self.make_image("-d", self.scratch / "tree", "--owner", "12:34", "32M")
        script = '"$1" run --root "$2" /bin/ls -ln /plain'
        listing = mounts.run_isolated(script, programs.program("buddyfs"), image).stdout
        self.assertEqual(listing.split()[2:4], ["12", "34"])


class Forbidden(Case):
    def test_no_namespaces(self):
        script = """unshare -Ur sh -ec 'echo 1 > /proc/sys/user/max_user_namespaces
            exec unshare --map-user=1 --map-group=1 buddyfs run disk.img mnt true'"""
        result = self.run_unprivileged(PRELUDE + script, check=False)
        self.assert_refused(result, "namespaces", "max_user_namespaces", "mount.buddyfs", "extract")

    def test_no_fuse(self):
        script = """cp "$(command -v buddyfs)" .
            unshare -Urm sh -ec 'mount -t tmpfs dev /dev; ./buddyfs run disk.img mnt true'"""
        result = self.run_unprivileged(PRELUDE + script, check=False)
        self.assert_refused(result, "/dev/fuse", "is missing", "extract")


if __name__ == "__main__":
    programs.main()
