"""Installs this build, and the package of the last commit, and uses what was installed.

It all happens in private namespaces, over overlays, so the machine is left as it was.
"""

import json
import os

import programs
from programs import BUILD, SOURCE, require, run

# Arguments: the script that installs, the prefix, the script that removes.
_IN_PRIVATE = """
    umount -a -c -l -t fuse.buddyfs # our copies of mounts would keep their servers alive
    mkdir layers
    mount -t tmpfs layers layers
    for top in /usr /etc /var /sbin; do
        [ -L $top ] && continue
        mkdir layers$top layers$top.work
        mount -t overlay -o lowerdir=$top,upperdir=layers$top,workdir=layers$top.work none $top
    done
    mount -t tmpfs run /run
    git clone -q "$ORIGIN" clone
    (cd clone && sh -exc "$1")
    cp clone/tests/install/use.sh clone/tests/install/examples.py clone/tests/support/pages.py .
    cp clone/tests/buddy/example.c buddy.c
    cp clone/tests/install/example.c buddyfs.c
    cp clone/tests/install/example_tools.c buddyfs-tools.c
    ls clone/docs/man >pages
    mv clone hidden
    mount -t tmpfs hidden "$BUILD"
    bash use.sh "$2" "$LOOP"
    umount "$BUILD"
    mv hidden clone
    (cd clone && sh -exc "$3")
    ! find layers -name '*buddy*' '(' -type f -o -type l ')' | grep -v ^layers/var
"""


class Installation(programs.TestCase):
    def install_and_use(self, install, prefix, remove):
        programs.require_root()
        programs.require_tools("git", "losetup", "man", "meson", "pkg-config", "unshare")
        require(os.access("/dev/fuse", os.R_OK | os.W_OK), "access to /dev/fuse")
        require((SOURCE / ".git").exists(), "a git checkout")
        unshare = ["unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        require(run(*unshare, "true", check=False).returncode == 0, "mount namespaces")

        with open(self.scratch / "device", "wb") as backing:
            backing.truncate(32 << 20)
        loop = run("losetup", "--find", "--show", backing.name, check=False).stdout.strip()
        require(loop, "a loop device")
        self.addCleanup(run, "losetup", "--detach", loop)

        (self.scratch / ".gitconfig").write_text("[safe]\ndirectory = *\n")
        environment = {
            "BUILD": str(BUILD),
            "HOME": str(self.scratch),
            "LOOP": loop,
            "ORIGIN": SOURCE.as_uri(),
            "PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
        }
        script = ["sh", "-ec", _IN_PRIVATE, "-", install, prefix, remove]
        run(*unshare, *script, cwd=self.scratch, env=environment, timeout=1800)


class FromSource(Installation):
    def test_meson_install(self):
        options = json.loads(run("meson", "introspect", "--buildoptions", BUILD).stdout)
        prefix = next(option["value"] for option in options if option["name"] == "prefix")
        require(prefix == "/usr/local", "a build with the default prefix")
        self.install_and_use(
            'meson install --no-rebuild -C "$BUILD"; ldconfig',
            prefix,
            'ninja -C "$BUILD" uninstall; ldconfig',
        )


class FromPackage(Installation):
    def test_debian_package(self):
        programs.require_tools("dh", "dpkg-buildpackage")
        self.install_and_use(
            """./dev package
            for needed in fuse3 libfuse3-3 libarchive libxxhash0; do
                dpkg-deb --field build-package/*.deb Depends | grep -q $needed
            done
            dpkg --path-include='/usr/share/*' --install build-package/*.deb
            dpkg-query --control-show buddyfs symbols | grep -q ' buddyfs_open@BUDDYFS_'""",
            "/usr",
            "dpkg --purge buddyfs",
        )


if __name__ == "__main__":
    programs.main()
