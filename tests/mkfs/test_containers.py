"""Container layers and images, and the options that choose what goes where."""

import gzip
import hashlib
import json
import os
import random
import struct
import tarfile

import building
import programs
from building import folder, hard_link, member, symlink, tar_of
from mounts import run_isolated
from programs import program, run

TAR = "application/vnd.oci.image.layer.v1.tar"
MANIFEST = "application/vnd.oci.image.manifest.v1+json"
NAME = "org.opencontainers.image.ref.name"
INDEX = "application/vnd.oci.image.index.v1+json"
CONFIG = "application/vnd.oci.image.config.v1+json"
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


class Layout:
    """An OCI layout in the making."""

    def __init__(self, top):
        self.top = top
        (top / "blobs/sha256").mkdir(parents=True)
        (top / "oci-layout").write_text('{"imageLayoutVersion": "1.0.0"}')

    def blob(self, kind, data):
        data = data if isinstance(data, bytes) else json.dumps(data).encode()
        (self.top / "blobs" / digest(data).replace(":", "/")).write_bytes(data)
        return {"mediaType": kind, "digest": digest(data), "size": len(data)}

    def image(self, layers, name=None, listed=None, platform="linux/amd64", settings=None):
        """`listed` are the layers of the manifest, if not those of the configuration."""
        config = dict(zip(("os", "architecture", "variant"), platform.split("/")))
        config |= {"config": settings} if settings else {}
        config["rootfs"] = {"type": "layers", "diff_ids": list(map(digest, layers))}
        packed = [gzip.compress(layer, mtime=0) for layer in (layers if listed is None else listed)]
        self.manifest = {
            "schemaVersion": 2,
            "config": self.blob(CONFIG, config),
            "layers": [self.blob(TAR + "+gzip", layer) for layer in packed],
        }
        return {**self.blob(MANIFEST, self.manifest), "annotations": {NAME: name} if name else {}}

    def marked(self, mark, name=None, **options):
        """An image that holds one file, called `mark`."""
        return self.image([tar_of(member(mark))], name, **options)

    def finish(self, *entries):
        (self.top / "index.json").write_text(json.dumps({"schemaVersion": 2, "manifests": entries}))
        return self.top


class Case(building.TestCase):
    def layout(self, **images):
        """An OCI layout with these lists of layers, by their tags."""
        layout = Layout(self.fresh("layout"))
        return layout.finish(*(layout.image(layers, tag) for tag, layers in images.items()))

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

    def test_odd_layers_give_what_umoci_gives(self):
        def marked(name, attribute, value="y", kind=tarfile.DIRTYPE):
            return member(name, kind, pax_headers={f"SCHILY.xattr.{attribute}": value})

        kinds = [
            lambda name: [member(name, data=b"file")],
            lambda name: [folder(name), member(f"{name}/inner")],
            lambda name: [symlink(name, "d")],
            lambda name: [member(name, tarfile.FIFOTYPE)],
            lambda name: [hard_link(name, "d/old")],
        ]
        lower, upper = [ROOT, folder("d"), member("d/old", data=b"old")], []
        for i, before in enumerate(kinds):
            for j, after in enumerate(kinds):
                lower += before(f"{i}{j}")
                upper += after(f"{i}{j}")
        whole = tar_of(member("cut", data=b"12345"))
        for name, layers in {
            "changes of type": [tar_of(*upper)],
            "empty": [b"", bytes(512), tar_of(), tar_of(ROOT)],
            "no padding": [whole[:517], whole[:600], whole[:1024]],
            "a second tar": [tar_of(member("first")) + tar_of(member("second"))],
            "overlay": [
                tar_of(
                    marked("d", "trusted.overlay.opaque"),
                    marked("11", "user.overlay.opaque"),
                    marked("12", "trusted.overlay.redirect", "/d"),
                    marked("01", "trusted.overlay.metacopy", "", tarfile.REGTYPE),
                    member("00", tarfile.CHRTYPE),
                )
            ],
            "whiteouts": [tar_of(member("d/new"), member(".wh.d"), member("none/.wh.x"), folder(".wh.11"))],
            "all opaque": [tar_of(member("new"), member(".wh..wh..opq"))],
        }.items():
            with self.subTest(name):
                self.assert_as_umoci([tar_of(*lower), *layers], "mtime")

    def test_a_layer_may_lack_its_padding_but_no_content(self):
        whole = tar_of(member("file", data=b"12345"))
        image = self.fresh("image")
        self.assertEqual(run("mkbuddyfs", "--oci", self.layout(a=[whole[:517]]), image).stderr, "")
        self.assertEqual(self.content(image, "file"), b"12345")
        self.build_with_warning(["--layer", self.save(whole[:517])], "no end mark")
        self.assert_not_built(["--oci", self.layout(a=[whole[:516]])], "truncated")
        self.assert_not_built(["--layer", self.save(whole[:516])], "truncated")

    def test_layers_must_be_those_of_the_configuration(self):
        old, new = (tar_of(member("v", data=byte * 300_000)) for byte in (b"o", b"n"))
        for listed in ([new, old], [], [old], [old, new, new], [old, b""], [old, new + bytes(512)]):
            layout = Layout(self.fresh("layout"))
            top = layout.finish(layout.image([old, new], listed=listed))
            self.assert_not_built(["--oci", top], "diff_ids")

    def test_the_closest_name_is_chosen(self):
        layout = Layout(self.fresh("layout"))
        names = ["app:1", "team/app:1", "h.test/library/box:latest", "h.test/team/box:latest", "box:2", "tool"]
        entries = [layout.marked(str(number), name) for number, name in enumerate(names)]
        top = layout.finish(*entries, layout.marked("6", "tool:latest"))
        tags = ["app:1", "team/app:1", "box", "team/box", "2", "tool", "tool:latest"]
        for number, tag in [*enumerate(tags), (1, "app@" + entries[1]["digest"])]:
            self.assertEqual(self.names(self.build("--oci", f"{top}:{tag}")), [str(number)], tag)
        self.assert_not_built(["--oci", f"{top}:1"], "several", "team/app:1")

    def test_what_is_no_image_is_passed_over(self):
        layout = Layout(self.fresh("layout"))
        image, config = layout.marked("file"), layout.manifest["config"]
        note = layout.blob("application/spdx+json", b"[]")
        others = [{"config": c, "layers": [note]} for c in (config, layout.blob("x/empty+json", b"{}"))]
        top = layout.finish(layout.blob("text/xml", b"<x/>"), image, *(layout.blob(MANIFEST, o) for o in others))
        self.assertEqual(self.names(self.build("--oci", top)), ["file"])

    def test_docker_may_list_the_image_in_its_own_file_alone(self):
        layout = Layout(self.fresh("layout"))
        layout.marked("file")
        blobs = [layout.manifest["config"], *layout.manifest["layers"]]
        config, *layers = ("blobs/" + blob["digest"].replace(":", "/") for blob in blobs)
        (layout.finish() / "manifest.json").write_text(json.dumps([{"Config": config, "Layers": layers}]))
        self.assertEqual(self.names(self.build("--oci", layout.top)), ["file"])

    def test_platforms(self):
        layout = Layout(self.fresh("layout"))
        machines = {"x86_64": "amd64", "aarch64": "arm64/v8", "armv7l": "arm/v7", "armv6l": "arm/v6", "s390x": "s390x"}
        images = [layout.marked(name, platform=f"linux/{go}") for name, go in machines.items()]
        index = layout.blob(INDEX, {"manifests": [layout.marked("w", platform="windows/amd64"), *images]})
        top = layout.finish({**index, "annotations": {NAME: "box"}})
        for asked, name in [("linux/arm64", "aarch64"), ("aarch64", "aarch64"), ("linux/arm", "armv7l"),
                            ("linux/arm/v6", "armv6l"), ("windows/amd64", "w")]:  # fmt: skip
            self.assertEqual(self.names(self.build("--oci", top, "--platform", asked)), [name])
        self.assert_not_built(["--oci", top, "--platform", "linux/riscv64"], "riscv64", "linux/arm/v6")
        self.assert_not_built(["--oci", top, "--platform", "a/b/c/d"], "not a platform")
        self.assert_not_built(["--platform", "linux/arm64", "1M"], "--oci")
        for tag in ("", ":box", ":" + index["digest"]) if os.uname().machine in machines else ():
            self.assertEqual(self.names(self.build("--oci", f"{top}{tag}")), [os.uname().machine])
        layout.finish(images[-1])
        self.assertEqual(self.names(self.build("--oci", top)), ["s390x"])
        self.assert_not_built(["--oci", top, "--platform", "linux/amd64"], "linux/s390x")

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
        self.assert_not_built(["--oci", self.save(one)], "index.json", "plain archive")

    def test_tar_takes_a_whiteout_for_a_file(self):
        sources = [self.save(tar_of(member("a"))), self.save(tar_of(member(".wh.a")))]
        self.assertEqual(self.names(self.build("-t", sources[0], "-t", sources[1])), [".wh.a", "a"])
        self.assertEqual(self.names(self.build("-t", sources[0], "--layer", sources[1])), [])


class Importing(Case):
    def test_another_container_image_gives_a_fresh_builds_files_and_settings(self):
        generator, layout = random.Random(1), Layout(self.fresh("layout"))
        layers = [random_layer(generator) for _ in range(5)]
        old = layout.image(layers[:3], "old", settings={"Env": ["A=1", "GONE=1"], "WorkingDir": "/a"})
        new = layout.image([layers[0], *layers[3:]], "new", settings={"Env": ["A=2"], "Cmd": ["sh"]})
        top = layout.finish(old, new, layout.marked("plain", "plain"))
        epoch = {**os.environ, "SOURCE_DATE_EPOCH": "1700000000"}

        def built(*sources):
            run("mkbuddyfs", "-q", "--grow", *sources, image := self.fresh("image"), env=epoch)
            return image

        def seen(image):
            return run("buddyfs", "export", image, "-", text=False).stdout, programs.query("info", image).get("container")

        image = built("--oci", f"{top}:old")
        self.assertIn("GONE=1", str(seen(image)[1]))
        run("buddyfs", "import", "--delete", "--at=other", "-t", self.save(layers[4]), image, env=epoch)
        self.assertIn("GONE=1", str(seen(image)[1]))
        for tag in ("new", "plain", "old"):
            run("buddyfs", "import", "--delete", "--oci", f"{top}:{tag}", image, env=epoch)
            self.assertEqual(seen(image), seen(built("--oci", f"{top}:{tag}")), tag)
        run("buddyfs", "import", "--oci", f"{top}:new", image, env=epoch)
        both = built("--oci", f"{top}:old", "--oci", f"{top}:new")
        self.assertEqual((self.names(image), seen(image)[1]), (self.names(both), seen(both)[1]))
        self.assert_sound(image)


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
        self.assert_not_built(["-d", tree, "--at", "file", "-d", tree], "file: nothing can go below", "Not a directory")

    def test_patterns_leave_out_what_tar_leaves_out(self):
        tree = self.tree(dict.fromkeys([".git/x", "a.o", "old/f", "src/.git/x", "src/b.o", "src/old/f"], b""))
        inside = ["*/.git", "**/old", "*/old/*", "./old", "./*.o", "old/*", "src/*.o", "[ab].?", ".git"]
        cases = [(tree, ".", pattern) for pattern in inside]
        cases += [(tree.parent, tree.name, f"{tree.name}/{rest}") for rest in ("old", "*.o", "src/old/*")]
        cases += [(tree.parent, tree, f"{start}/old") for start in (tree, tree.name)]
        cases += [(tree / "src", f"../../{tree.name}", f"../../{tree.name}/old")]
        for place, given, pattern in cases:
            with self.subTest(given=given, pattern=pattern):
                listed = run("tar", "-Pcvf", self.fresh("tar"), "--exclude", pattern, given, cwd=place).stdout
                expected = sorted(os.path.relpath(line, given) for line in listed.splitlines()[1:])
                image = self.fresh("image")
                result = run("mkbuddyfs", "-d", given, "--exclude", pattern, image, cwd=place)
                self.assertEqual((self.names(image), result.stderr), (expected, ""))

    def test_a_pattern_for_one_tree_spares_the_others(self):
        first, second = self.tree({"old/1": b"", "x/y": b""}), self.tree({"old/2": b""})
        patterns = ["--exclude", f"{first}//./old/", "--exclude", "./x"]
        image = self.build("--at", "a[1]", "-d", first, "-d", second, *patterns)
        self.assertEqual(self.names(image), ["a[1]", "a[1]/old", "a[1]/old/2"])

    def test_a_pattern_that_cannot_match_gets_a_warning(self):
        tree = self.tree({"usr/bin/sh": b""})
        (tree / "bin").symlink_to("usr/bin")
        for pattern, word in [
            ("- *.o", "rsync"), ("... *.o", "mksquashfs"), ("!keep", "git"), ("*.{o,a}", "braces"),
            ("~/x", "'~'"), ('"a b"', "quotes"), ("a # old", "comment"), (r".*\.o$", "regular"),
            (r"usr\bin", "backslash"), ("../usr", "'..'"), ("/bin/sh", "symbolic link"), ("", "empty"),
        ]:  # fmt: skip
            with self.subTest(pattern):
                self.build_with_warning(["-d", tree, "--exclude", pattern], word)

    def test_a_new_owner_frees_capabilities_from_their_namespace(self):
        tied, free = struct.pack("<6I", 0x3000001, 32, 0, 1, 0, 100), struct.pack("<5I", 0x2000001, 32, 0, 1, 0)
        archive = self.save(tar_of(member("ping", pax_headers={"SCHILY.xattr.security.capability": tied.decode()})))
        for options, expected in (([], tied), (["--owner", "0:0"], free)):
            image = self.build("-t", archive, *options)
            self.assertEqual(self.xattrs(image, "ping"), {"security.capability": expected})
        programs.require_root()
        tree = self.tree({"ping": b""})
        os.setxattr(tree / "ping", "security.capability", tied)
        image = self.build("4M")
        run("buddyfs", "put", "--owner", "0:0", image, tree / "ping", "/ping")
        self.assertEqual(self.xattrs(image, "ping"), {"security.capability": free})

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
