"""The programs print the JSON keys that docs/using/scripting.md lists, and no others."""

import json
import os
import re

import programs
from content import MIB, noise
from programs import SOURCE, query, run

PAPERS = ("peterson-norman", "purdom-stigler", "barkley-lee", "challab-roberts", "abdullah-younis")


def listed(*titles):
    sections = (SOURCE / "docs/using/scripting.md").read_text().split("\n## ")
    wanted = [section for section in sections if section.split("\n")[0] in titles]
    return set(re.findall(r"`(\w+)`", "".join(wanted)))


def keys(value):
    """All keys, at any depth."""
    if isinstance(value, dict):
        return set(value) | keys(list(value.values()))
    return set().union(*map(keys, value)) if isinstance(value, list) else set()


class Keys(programs.TestCase):
    def setUp(self):
        super().setUp()
        tree, devices = self.scratch / "tree", self.scratch / "devices"
        tree.mkdir()
        (tree / "file").write_bytes(noise(MIB))
        (tree / "link").symlink_to("file")
        devices.write_text("/null c 666 0 0 1 3\n/file f 755 0 0\n|xattr cap_net_raw+ep\n")
        self.image = self.make_image("-d", tree, "-D", devices, "8M")

    def test_info(self):
        programs.require_tools("umoci")
        box, image = self.scratch / "box", self.scratch / "box.img"
        run("umoci", "init", "--layout", box)
        run("umoci", "new", "--image", f"{box}:one")
        run("umoci", "config", "--image", f"{box}:one", "--config.cmd=sh")
        run("mkbuddyfs", "-q", "--oci", box, image)
        self.assertEqual(keys(query("info", image)), listed("info"))

    def test_snapshot(self):
        run("buddyfs", "snapshot", self.image, "one")
        self.assertEqual(keys(query("snapshot", self.image)), listed("snapshot --list"))

    def test_diff(self):
        run("buddyfs", "snapshot", self.image, "one")
        run("buddyfs", "mv", self.image, "file", "moved")
        self.assertEqual(keys(query("diff", self.image, check=False)), listed("diff"))

    def test_dedup(self):
        self.assertEqual(keys(query("dedup", self.image)), listed("dedup"))

    def test_ls_and_stat(self):
        documents = [query("ls", self.image), query("stat", self.image, "file")]
        self.assertEqual(keys(documents), listed("ls and stat"))

    def test_age_frag_and_defrag(self):
        small = ("--workload", "logs", "--size", "4M", "--turns", "1")
        trace, repository = self.scratch / "trace", self.scratch / "repository"
        run("git", "init", "-q", repository)
        author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        run("git", "-C", repository, *author, "commit", "-qm", "empty", "--allow-empty")
        documents = [
            query("age", *small, "--record", trace, self.image),
            query("age", *small, "--compare", "--scheme", "binary", "--coalesce", "eager"),
            query("age", "--trace", trace, "--size", "8M"),
            query("age", "--workload", "sizes", "--sizes-from", self.image, *small[2:]),
            query("age", "-w", "git", "--repo", repository, "-z", "zlib", "--dedup", "-s", "4M"),
            query("frag", "--files", self.image),
        ]
        self.assertEqual(keys(documents[-1]), listed("frag"))
        self.assertEqual(keys(documents), listed("frag", "age"))
        compared = keys(query("frag", "--compare", self.image)) - keys(documents[-1])
        self.assertEqual(compared, listed("frag --compare"))
        self.assertEqual(keys(query("defrag", self.image)), listed("defrag"))

    def test_sim_tailor_and_model(self):
        documents = [
            query("sim", "--requests", "byu", "--count", 1000),
            query("sim", "--rho", 3, "--count", 1000),
            query("tailor", "-", input="4 1\n"),
            query("model", "--rho", 3),
        ]
        self.assertEqual(keys(documents), listed("sim, tailor and model"))

    def test_papers(self):
        printed = keys([query("sim", "--paper", paper) for paper in PAPERS])
        self.assertEqual({key.removeprefix("paper_") for key in printed}, listed("sim --paper"))

    def test_fsck(self):
        run("buddyfs", "snapshot", self.image, "before")
        self.image.write_bytes(self.image.read_bytes().replace(noise(MIB)[:8], b"rot here"))
        result = run("fsck.buddyfs", "-n", "--data", "--json", self.image, check=False)
        self.assertEqual(keys(json.loads(result.stdout)), listed("fsck.buddyfs"))

    def test_the_name_of_a_trace_can_be_recovered(self):
        trace = self.scratch / os.fsdecode(b"\xff")
        trace.write_text("create file 1k\n")
        document = query("age", "--trace", trace, "--size", "4M")
        self.assertEqual(bytes.fromhex(document["trace_hex"]), os.fsencode(trace))


if __name__ == "__main__":
    programs.main()
