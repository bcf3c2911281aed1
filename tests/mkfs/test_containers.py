"""Container layers and images, and the options that choose what goes where."""

import gzip
import hashlib
import json
import os
import random

import building
import programs
from building import folder, hard_link, member, symlink, tar_of
from mounts import run_isolated
from programs import program, run

TAR = "application/vnd.oci.image.layer.v1.tar"
MANIFEST = "application/vnd.oci.image.manifest.v1+json"
NAME = "org.opencontainers.image.ref.name"
ROOT = folder(".")


def digest(data):
    return "sha256:" + hashlib.sha256(data).hexdigest()


def random_layer(generator):
    """Few names, so that entries, whiteouts and opaque marks keep meeting."""
    members = [ROOT]
    for top in generator.sample("abc", 2):
        members.append(folder(top, pax_headers={f"SCHILY.xattr.user.{generator.choice('xy')}": "1"}))
        for name in generator.sample(["p", "q", "r", ".wh.p", ".wh.q", ".wh..wh..opq"], 3):
            if name.startswith(".wh.") or generator.random() < 0.4:
                members.append(member(f"{top}/{name}", data=b"" if "." in name else generator.randbytes(9)))
            else:
                members += [folder(f"{top}/{name}"), member(f"{top}/{name}/{generator.choice('st')}")]
    return tar_of(*members, member(".wh." + generator.choice("abcd")))


class Case(building.TestCase):
    def layout(self, **images):
        """An OCI layout with these lists of layers, by their tags."""
        top = self.fresh("layout")
        (top / "blobs/sha256").mkdir(parents=True)

        def blob(kind, data):
            data = data if isinstance(data, bytes) else json.dumps(data).encode()
            (top / "blobs" / digest(data).replace(":", "/")).write_bytes(data)
            return {"mediaType": kind, "digest": digest(data), "size": len(data)}

        manifests = []
        for tag, layers in images.items():
            rootfs = {"type": "layers", "diff_ids": list(map(digest, layers))}
            config = {"architecture": "amd64", "os": "linux", "rootfs": rootfs}
            manifest = {
                "schemaVersion": 2,
                "config": blob("application/vnd.oci.image.config.v1+json", config),
                "layers": [blob(TAR + "+gzip", gzip.compress(layer, mtime=0)) for layer in layers],
            }
            manifests.append({**blob(MANIFEST, manifest), "annotations": {NAME: tag}})
        (top / "index.json").write_text(json.dumps({"schemaVersion": 2, "manifests": manifests}))
        (top / "oci-layout").write_text('{"imageLayoutVersion": "1.0.0"}')
        return top

    def names(self, image):
        return sorted(self.entries(image))


class Images(Case):
    def assert_as_umoci(self, layers, *ignore):
        programs.require_root()
        programs.require_tools("umoci")
        layout, bundle = self.layout(tag=layers), self.fresh("bundle")
        run("umoci", "unpack", "--image", f"{layout}:tag", bundle)
        image = self.build("--oci", layout)
        self.assert_holds(image, bundle / "rootfs", ignore)
        self.assert_sound(image)

    def test_random_layers_give_what_umoci_gives(self):
        for seed in range(12):
            with self.subTest(seed):
                generator = random.Random(seed)
                self.assert_as_umoci([random_layer(generator) for _ in range(4)], "mtime")

    def test_links_and_replacements_give_what_umoci_gives(self):
        lower = [ROOT, folder("usr"), folder("usr/bin"), member("usr/bin/old", data=b"old")]
        lower += [symlink("bin", "usr/bin"), symlink("lib", "/usr/lib"), member("kept", data=b"k")]
        lower += [folder("d"), member("d/gone"), symlink("e", "d"), folder("f"), member("f/gone")]
        upper = [member("bin/.wh.old"), member("bin/new"), member("lib/made"), folder("e")]
        upper += [hard_link("d/link", "kept"), member("d/.wh..wh..opq"), member("f", data=b"file")]
        self.assert_as_umoci([tar_of(*lower), tar_of(*upper), bytes(1024)], "mtime")

    def test_every_form_of_an_image(self):
        programs.require_tools("skopeo")
        layers = [random_layer(random.Random(seed)) for seed in (1, 2, 1)]
        layout, saved, packed = self.layout(one=layers), self.fresh("saved"), self.fresh("packed")
        run("skopeo", "--insecure-policy", "copy", f"oci:{layout}:one", f"docker-archive:{saved}:box:1")
        run("tar", "-C", layout, "-czf", packed, ".")
        unpacked = self.tree({})
        run("tar", "-C", unpacked, "-xf", saved)
        expected = self.extracted(self.build(*(a for one in layers for a in ("--layer", self.save(one)))))
        for reference in (f"{layout}:one", packed, saved, f"{saved}:box:1", f"{unpacked}:1", "-"):
            with self.subTest(reference):
                image = self.build("--oci", reference, input=saved.read_bytes(), text=False)
                self.assert_holds(image, expected)

    def test_a_choice_is_listed_and_damage_is_refused(self):
        one, two = tar_of(member("one")), tar_of(member("two"))
        layout = self.layout(first=[one], second=[one, two])
        self.assert_not_built(["--oci", layout], "several", "first", "second")
        self.assert_not_built(["--oci", f"{layout}:third"], "'third'", "first")
        self.assertEqual(self.names(self.build("--oci", f"{layout}:second")), ["one", "two"])
        blob = layout / "blobs" / digest(gzip.compress(two, mtime=0)).replace(":", "/")
        blob.write_bytes(gzip.compress(one))
        self.assert_not_built(["--oci", f"{layout}:second"], blob.name, "digest")
        blob.unlink()
        self.assert_not_built(["--oci", f"{layout}:second"], blob.name, "missing")
        self.assert_not_built(["--oci", self.save(one)], "index.json", "-t")

    def test_tar_takes_a_whiteout_for_a_file(self):
        sources = [self.save(tar_of(member("a"))), self.save(tar_of(member(".wh.a")))]
        self.assertEqual(self.names(self.build("-t", sources[0], "-t", sources[1])), [".wh.a", "a"])
        self.assertEqual(self.names(self.build("-t", sources[0], "--layer", sources[1])), [])


class Choosing(Case):
    def test_at_moves_trees_archives_and_their_hard_links(self):
        tree = self.tree({"file": b"1", "skip": b"2"})
        os.link(tree / "file", tree / "link")
        archive = self.save(tar_of(member("/x", data=b"x"), hard_link("y", "x")))
        for more in ([], ["-t", archive]):
            image = self.build("-d", tree, "--at", "/opt/app/", "-d", tree, *more, "--exclude", "/opt/app/skip")
            entries = self.entries(image)
            self.assertEqual([name for name in entries if "skip" in name], ["skip"])
            self.assertEqual(entries["opt/app/link"]["inode"], entries["opt/app/file"]["inode"])
        self.assertEqual(self.content(image, "opt/app/y"), b"x")
        self.assert_not_built(["-d", tree, "--at", "opt"], "--at", "after it")
        self.assert_not_built(["-d", tree, "--at", "file", "-d", tree], "--at", "Not a directory")

    def test_patterns_from_a_file_however_it_was_saved(self):
        tree = self.tree({"a.o": b"", "b c": b"", "kept": b""})
        for encoding in ("utf-8", "utf-8-sig", "utf-16"):
            patterns = self.save("*.o\r\n\r\n# kept\r\nb c\r\n".encode(encoding))
            self.assertEqual(self.names(self.build("-d", tree, "--exclude-from", patterns)), ["kept"])
        self.assert_not_built(["-d", tree, "--exclude-from", "none"], "none", "cannot read")

    def test_attributes_are_left_out_by_name_or_with_a_warning(self):
        headers = {f"SCHILY.xattr.{name}": "1" for name in ("user.a", "user.b1", "user." + 300 * "n")}
        arguments = ["-t", self.save(tar_of(member("file", pax_headers=headers)))]
        image = self.build_with_warning([*arguments, "--exclude-xattr", "user.b*"], "file", "left out")
        self.assertEqual(self.xattrs(image, "file"), {"user.a": b"1"})

    def test_extract_goes_on_where_attributes_and_owners_are_refused(self):
        file = member("file", data=b"kept", uid=77, pax_headers={"SCHILY.xattr.trusted.a": "1"})
        image, output = self.build("-t", self.save(tar_of(file))), self.fresh("output")
        result = run("unshare", "-Ur", program("buddyfs"), "extract", image, output)
        self.assertEqual(result.stderr.count("warning: "), 2, result.stderr)
        self.assertEqual((output / "file").read_bytes(), b"kept")

    def test_one_file_system(self):
        tree, image = self.tree({"file": b"", "other/covered": b""}), self.fresh("image")
        script = 'mount -t tmpfs x "$2/other"; touch "$2/other/x"; "$1" -q --one-file-system -d "$2" "$3"'
        run_isolated(script, program("mkbuddyfs"), tree, image)
        self.assertEqual(self.names(image), ["file", "other"])

    def test_surprises_get_a_warning(self):
        link, directory = (self.save(tar_of(one)) for one in (symlink("bin", "usr"), folder("bin")))
        self.build_with_warning(["-t", link, "-t", directory], "bin", "symbolic link")
        self.build_with_warning(["8M", "--scheme", "f2", "--scheme", "binary"], "--scheme", "f2")
        sized = self.fresh("sized")
        run("truncate", "-s", "64M", sized)
        self.assert_warned(run("mkbuddyfs", "-t", link, sized), "64 MiB", "give a size")

    def test_an_impossible_share_and_a_vast_name_get_short_answers(self):
        self.assert_not_built(["-d", self.tree({"a": b"a"}), "--free", "99.9%"], "at most 99.")
        vast = self.save(tar_of(member("n" * 1_000_000)))
        self.assertLess(len(self.assert_not_built(["-t", vast], "too long").stderr), 1200)


if __name__ == "__main__":
    programs.main()
