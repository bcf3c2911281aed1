"""The guide's recipes for an overlay, for booting and for protecting an image.

In the soak, Debian's kernel boots under QEMU from an image that was made and edited without root.
`./dev soak` installs a small Debian with that kernel, and names the folder in BUDDYFS_DEBIAN.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import building
import kernel
import programs
from building import write_sparse
from content import MIB, noise, prose
from programs import SOAK, SOURCE, require, run

GUIDE = SOURCE / "docs/using/erofs.md"
PROTECTING = SOURCE / "docs/using/protecting.md"
# EROFS asks for a CRC by its name, so that module is not among its dependencies.
MODULES = ("virtio_pci", "virtio_blk", "crc32c_generic", "erofs", "overlay")
MAPPER_MODULES = ("loop", "dm-verity", "dm-crypt", "xts", "ecb", "algif_skcipher")

# The sums of all files, as the guest and the host make them.
SUMS = "find data -type f -exec busybox md5sum {} + | busybox sort | md5sum"

MAKE = """
    mkbuddyfs --erofs -d rootfs --owner 0:0 --free 20M root.img
    buddyfs put root.img init /sbin/init
    buddyfs rm root.img /removed
    mkdir mnt
    mount.buddyfs -o fakeroot root.img mnt
    echo 'edited without root' > mnt/greeting
    printf overwritten | dd of=mnt/data/text bs=1 seek=5000 conv=notrunc
    truncate -s 70001 mnt/data/dir/sub/131073
    (cd mnt && %s > ../sums)
    buddyfs umount mnt
"""

INIT = """#!/bin/sh
    mount -t proc proc /proc
    echo "guest: $(cat /greeting), $(%s)"
    [ -e /removed ] || echo "guest: the root is $(grep ' / ' /proc/mounts | cut -d' ' -f3)"
    echo written > /greeting && echo "guest: $(cat /greeting)"
    poweroff -f
"""

# A service of the Debian guest.
REPORT = """[Service]
    StandardOutput=file:/dev/console
    Type=oneshot
    ExecStart=-sh -c 'echo guest: $$(findmnt -no FSTYPE /); touch /new && echo guest: written'
    ExecStart=poweroff -ff
"""
SLOW = 1200  # seconds, for a guest without KVM


def install(path, text):
    path.write_text(text)
    path.chmod(0o755)


def add_busybox(root):
    for folder in ("bin", "sbin", "dev", "proc"):
        (root / folder).mkdir(parents=True)
    shutil.copy("/bin/busybox", root / "bin")
    for name in set(run("busybox", "--list").stdout.split()) - {"busybox"}:
        (root / "bin" / name).symlink_to("busybox")


def recipe(word, page=GUIDE):
    (block,) = re.findall(rf"```sh\n([^`]*{word}[^`]*)```", page.read_text())
    return block


class Overlay(kernel.TestCase):
    def test_it_takes_the_writes(self):
        image = self.make_image("--erofs", "-d", self.tree({"a": b"1", "b": b"2"}), name="root.img")
        script = "mkdir lower changes work merged; trap 'umount merged lower' EXIT\n"
        script += recipe("upperdir=changes").replace("sudo ", "")
        script += "echo 3 >> merged/a; rm merged/b; cat merged/* lower/*"
        self.assertEqual(run("sh", "-ec", script, cwd=self.scratch).stdout, "13\n12")
        self.assert_current(image)


class Boot(kernel.TestCase):
    def setUp(self):
        programs.require_tools("qemu-system-x86_64", "busybox", "cpio")
        require("BUDDYFS_DEBIAN" in os.environ, "a Debian system in BUDDYFS_DEBIAN")
        super().setUp()
        self.debian = Path(os.environ["BUDDYFS_DEBIAN"])

    def make_root(self):
        root = self.scratch / "rootfs"
        add_busybox(root)
        building.make_plain_tree(root / "data")
        write_sparse(root / "data/sparse", 9 * MIB + 1, {5: b"a", 3 * MIB + 9: noise(MIB)})
        (root / "removed").touch()
        install(self.scratch / "init", INIT % SUMS)
        run("chmod", "-R", "a+rX", root)
        self.run_unprivileged(MAKE % SUMS)

    def add_module(self, name, root, loaded):
        """Appends its file's name to `loaded`, after those of the modules that it needs."""
        (module,) = (self.debian / "lib/modules").rglob(f"{name}.ko")
        needed = re.search(rb"\0depends=([^\0]*)", module.read_bytes())[1].decode()
        for other in filter(None, needed.split(",")):
            self.add_module(other, root, loaded)
        if module.name not in loaded:
            shutil.copy(module, root)
            loaded.append(module.name)

    def make_initramfs(self, mount_root, modules, files):
        root, loaded = self.fresh("initramfs"), []
        add_busybox(root)
        for source, place in files.items():
            (root / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, root / place)
        for name in modules:
            self.add_module(name, root, loaded)
        start = "".join(f"insmod /{name}\n" for name in loaded) + "mount -t devtmpfs dev /dev\n"
        install(root / "init", f"#!/bin/sh -e\n{start}{mount_root}")
        return self.save(run("sh", "-c", "find . | cpio -oH newc", cwd=root, text=False).stdout)

    def boot(self, mount_root, modules=MODULES, files=None):
        """Returns the lines that the image's own init has printed."""
        (vmlinuz,) = self.debian.glob("boot/vmlinuz-*")
        console = run(
            *"qemu-system-x86_64 -m 512 -nographic -no-reboot -nic none".split(),
            *("-kernel", vmlinuz, "-initrd", self.make_initramfs(mount_root, modules, files or {})),
            *("-append", "console=ttyS0 quiet panic=-1"),
            *("-drive", "file=root.img,format=raw,if=virtio,readonly=on"),
            cwd=self.scratch,
            stdin=subprocess.DEVNULL,
            timeout=SLOW,
        ).stdout
        print(console)
        return re.findall(r"guest: (.*)", console)

    def test_as_it_is_and_under_the_guide_s_overlay(self):
        self.make_root()
        first = "edited without root, " + (self.scratch / "sums").read_text().strip()
        plain = "mkdir /new; mount -rt erofs /dev/vda /new; exec switch_root /new /sbin/init"
        self.assertEqual(self.boot(plain), [first, "the root is erofs"])
        overlay = recipe("switch_root")
        self.assertEqual(self.boot(overlay), [first, "the root is overlay", "written"])
        self.assert_sound(self.scratch / "root.img")

    def test_a_kernel_that_is_too_old_refuses_compressed_images(self):
        script, files = "mkdir /new\n", {}
        for name, data, method in (
            ("zstd", prose(MIB), "zstd"),
            ("zlib", prose(MIB), "zlib"),
            ("inline", prose(1000), "zstd"),
            ("unaligned", noise(MIB), "zstd"),
        ):
            image = self.build("--erofs", "-z", method, "-d", self.tree({"file": data}))
            files[image] = name
            script += f"mount -rt erofs -o loop /{name} /new || echo guest: {name} is refused\n"
        self.make_image("1M", name="root.img")
        script += "echo guest: $(dmesg | grep -c 'please upgrade kernel'); poweroff -f"
        refusals = [f"{name} is refused" for name in files.values()]
        self.assertEqual(self.boot(script, (*MODULES, "loop"), files), [*refusals, "4"])

    def test_verity_and_luks_by_the_guide_s_commands(self):
        """Without compression, since the guest's kernel is too old for that."""
        programs.require_tools("veritysetup", "cryptsetup")
        shutil.move(self.tree({"greeting": b"hello", "noise": noise(MIB)}), self.scratch / "rootfs")
        self.run_unprivileged(recipe("veritysetup verify", PROTECTING).replace(" -z zstd", ""))
        files = {self.scratch / name: name for name in ("root.img", "root.verity", "root.hash")}
        for tool in map(shutil.which, ("veritysetup", "cryptsetup")):
            needed = [tool, *re.findall(r"/\S+", run("ldd", tool).stdout)]
            files |= {path: path[1:] for path in needed}
        files |= {path: str(path)[1:] for path in Path("/lib").glob("*/libgcc_s.so.1")}
        inside = (self.scratch / "root.img").read_bytes().index(noise(MIB)[:4096])
        script = f"""
            mkdir -p mnt sys run/cryptsetup; mount -t proc proc proc; mount -t sysfs sys sys
            export PATH=$PATH:/usr/sbin DM_DISABLE_UDEV=1
            {recipe("luksFormat", PROTECTING)}
            echo "guest: $(cat mnt/greeting), $(grep -c hello private.luks) times in clear"
            umount mnt
            printf changed | dd of=root.img bs=1 seek={inside} conv=notrunc
            {recipe("veritysetup open", PROTECTING)}
            echo "guest: $(cat mnt/greeting)"
            cat mnt/noise > /dev/null || echo "guest: the change is noticed"
            poweroff -f
        """.replace("sudo ", "")
        lines = self.boot(script, MODULES + MAPPER_MODULES, files)
        self.assertEqual(lines, ["hello, 0 times in clear", "hello", "the change is noticed"])

    def make_debian(self):
        """Follows the guide in an overlay, which leaves the installed system as it is."""
        for folder in ("changes", "work", "debian"):
            (self.scratch / folder).mkdir()
        root = self.scratch / "debian"
        layers = f"lowerdir={self.debian},upperdir=changes,workdir=work"
        run("mount", "-t", "overlay", "-o", layers, "overlay", root, cwd=self.scratch)
        self.addCleanup(run, "umount", root)
        run("chroot", root, "sh", "-ec", recipe("update-initramfs"), timeout=SLOW)
        for name in ("vmlinuz", "initrd.img"):
            shutil.copy(*root.glob(f"boot/{name}-*-amd64"), self.scratch / name)
        (root / "etc/systemd/system/report.service").write_text(REPORT)
        run("chroot", root, "systemctl", "add-wants", "multi-user.target", "report.service")
        unused = ("--exclude", "boot/*", "--exclude", "usr/lib/modules/*")
        run("mkbuddyfs", "--erofs", "-d", root, *unused, self.scratch / "root.img")

    def test_debian_by_the_guide_s_commands(self):
        self.make_debian()
        for word, lines in (("erofs ro", ["erofs"]), ("erofs overlayroot", ["overlay", "written"])):
            options = {"cwd": self.scratch, "stdin": subprocess.DEVNULL, "timeout": SLOW}
            console = run("sh", "-c", "exec " + recipe(f"rootfstype={word}"), **options).stdout
            print(console)
            self.assertEqual(re.findall(r"guest: (\w+)", console), lines)


if not SOAK:
    del Boot

if __name__ == "__main__":
    kernel.main()
