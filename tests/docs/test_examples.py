"""Runs the examples of --help, the man pages and the docs, each among the files that it names.

test_guide.py runs the guide's sessions, and tests/install what needs BuddyFS installed.
"""

import os
import re
import textwrap

import mounts
import programs
from programs import SOAK, SOURCE, run
from test_manual import commands, man_page

OURS = re.compile(r"\b(mkbuddyfs|buddyfs|(fsck|mount)\.buddyfs) ")
NEEDS_ROOT = re.compile(r"sudo |/dev/sd|nofail")
SLOW = re.compile(r"buddyfs age --workload|buddyfs tailor|--paper")  # left to the soak

# What stands in for things of the reader's machine.
STAND_INS = {
    "| ssh host buddyfs receive copy.img": "> stream",
    "old.img new.img": "disk.img rootfs.img",
    "docker export box": "tar -C rootfs -c .",
    " /usr/include ": " rootfs ",
    "tailor /usr/share": "tailor photos",
    "--sizes-from /usr/share": "--sizes-from photos",
    "from linux": "from photos",
    "-q linux": "-q photos",
    "frag /home": "frag live",
    "/mnt/data": "live",
    "disk.img /mnt/xfs": "disk.img live",
    "/mnt/xfs": "out",
    "~/src/linux": "rootfs",
}

FILES = r"""
    mkdir -p rootfs/bin rootfs/etc rootfs/home rootfs/usr/bin rootfs/usr/share/doc
    mkdir -p rootfs/var/lib rootfs/photos && touch rootfs/var/lib/app.db
    mkdir -p overlay/etc photos out mnt live
    for name in bin/ping etc/os-release etc/machine-id usr/bin/ping usr/bin/env; do
        echo text > rootfs/$name
    done
    seq 3000 | tee app.conf photos/1 > overlay/etc/app.conf
    touch rootfs/file
    echo '/dev/console c 600 0 0 5 1' > devices.txt
    echo 'create file 1M' > day.trace
    tar -C rootfs -czf base.tar.gz .
    mkbuddyfs -q -d rootfs $devices disk.img 64M
    mkbuddyfs -q -d rootfs rootfs.img 4M
    mkbuddyfs -q --offset 1M sdcard.img 4M
"""


def page_examples(page):
    """Yields blocks of commands. A line that starts with "$ " comes with the output shown."""
    text = page.read_text()
    for block in re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S):
        yield block, None
    prose = re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)
    for block in map(textwrap.dedent, re.findall(r"(?<=\n\n)(?:    .*\n\n?)+", prose)):
        if block.startswith("$ "):
            yield tuple(block[2:].split("\n", 1))
        else:
            yield block, None


def manual_examples():
    """Yields single commands, but a block as a whole where its lines build on each other."""
    helps = [run("buddyfs", "--help").stdout] + [text for _, _, text, _ in commands()]
    blocks = [textwrap.dedent(text.split("Examples:\n")[1].split("\n\n")[0]) for text in helps]
    for name in os.listdir(SOURCE / "docs/man"):
        text = man_page(name).split(".SH EXAMPLES")[1].replace(r"\(aq", "'").replace(r"\e", "\\")
        blocks += re.findall(r"^\.EX\n(.*?)^\.EE", text, re.M | re.S)
    for block in blocks:
        is_session = "\nbuddyfs umount" in block or block.startswith("mkbuddyfs disk.img 64M")
        yield from [block] if is_session else block.splitlines()


def preparation(example):
    """Takes away what the example makes, and mounts what it expects to be mounted."""
    made = re.findall(r"mkbuddyfs (?:.* )?(\w+\.img)|^mkdir (mnt)", example, re.M)
    script = "devices='-D devices.txt'" if "/dev/console" in example else ""
    script += FILES + "".join(f"rm -r -f {''.join(name)}\n" for name in made)
    if "monday" in example or "buddyfs diff" in example:
        script += "buddyfs snapshot disk.img monday\n"
    if "from monday" in example:
        script += "buddyfs snapshot disk.img tuesday\n"
    if " live" in example:
        script += "mount.buddyfs rootfs.img live\n"
    if "yesterday.json" in example:
        script += "buddyfs frag disk.img --json > yesterday.json\n"
    if "--repo" in example:
        script += "git init -q rootfs; git -C rootfs add .\n"
        script += "git -C rootfs -c user.name=test -c user.email=test@example.org commit -qm all\n"
    if example.startswith("buddyfs umount"):
        script += "mount.buddyfs disk.img mnt\n"
    return script


class Examples(mounts.TestCase):
    def run_all(self, examples):
        """Returns how many there were to run."""
        chosen = {
            example.strip(): shown
            for example, shown in examples
            if OURS.search(example) and not NEEDS_ROOT.search(example)
        }
        for number, (example, shown) in enumerate(chosen.items()):
            if SOAK or not SLOW.search(example):
                with self.subTest(example):
                    output = self.run_example(number, example)
                    if shown:
                        self.assertEqual(output.strip(), shown.strip())
        return len(chosen)

    def run_example(self, folder, example):
        for theirs, ours in STAND_INS.items():
            example = example.replace(theirs, ours)
        unmount = "for at in mnt live; do ! mountpoint -q $at || buddyfs umount $at; done"
        script = f"mkdir {folder}; cd {folder}; trap '{unmount}' EXIT\n{preparation(example)}"
        return self.run_unprivileged(script + example).stdout

    def test_pages(self):
        programs.require_tools("gocryptfs", "veritysetup")
        pages = [SOURCE / "README.md", *sorted(SOURCE.glob("docs/**/*.md"))]
        self.assertGreater(self.run_all(x for page in pages for x in page_examples(page)), 15)

    def test_manual(self):
        programs.require_tools("jq", "zstd")
        self.assertGreater(self.run_all((example, None) for example in manual_examples()), 50)


if __name__ == "__main__":
    programs.main()
