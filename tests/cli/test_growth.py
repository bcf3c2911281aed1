"""An image that grows by itself, and one that is made larger while it is mounted."""

import errno
import os
import random
import threading

import mounts
import programs
from programs import program, query, run

MIB = 1 << 20
PIECE = random.Random(1).randbytes(MIB)


def fill(path, pieces):
    with open(path, "wb", buffering=0) as file:
        for _ in range(pieces):
            rest = memoryview(PIECE)
            while rest:
                rest = rest[file.write(rest) :]


def available(path):
    usage = os.statvfs(path)
    return usage.f_bavail * usage.f_frsize


class ByItself(mounts.TestCase):
    def test_the_image_stays_near_its_content_and_a_file_in_few_extents(self):
        image = self.make_image("--grow")
        pieces = 2000 if programs.SOAK else 250
        with self.mount(image, "cache=16M") as mount:
            fill(mount.path / "large", pieces)
        status = image.stat()
        self.assertLessEqual(status.st_size, pieces * MIB * 4 // 3 + 16 * MIB)
        self.assertGreaterEqual(status.st_blocks * 512, status.st_size)
        self.assertLessEqual(query("frag", image)["extents_per_file"], 8)
        self.assert_sound(image)

    def test_the_limit_holds_and_can_be_changed(self):
        image = self.make_image("--grow=20M")
        with self.mount(image) as mount:
            self.assertAlmostEqual(available(mount.path), 19 * MIB, delta=MIB)
            with self.assertRaises(OSError) as refusal:
                fill(mount.path / "large", 30)
            self.assertEqual(refusal.exception.errno, errno.ENOSPC)
        self.assertEqual(image.stat().st_size, 20 * MIB)
        fill(self.scratch / "more", 10)
        put = ("buddyfs", "put", image, self.scratch / "more", "/")
        self.assert_refused(run("buddyfs", "tune", "--grow", "1M", image, check=False), "limit")
        run("buddyfs", "tune", "--grow", "off", image)
        self.assert_refused(run(*put, check=False), "no space")
        run("buddyfs", "tune", "--grow", "1G", image)
        self.assertEqual(query("info", image)["grow_limit_bytes"], 1 << 30)
        run(*put)
        self.assert_sound(image)

    def test_beside_readers_a_snapshot_and_a_view(self):
        image = self.make_image("--grow", "--erofs")
        with self.mount(image) as mount:
            fill(mount.path / "old", 1)
            run("buddyfs", "snapshot", mount.path, "first")
            writer = threading.Thread(target=fill, args=(mount.path / "new", 60))
            writer.start()
            with open(mount.path / "old", "rb", buffering=0) as old:
                while writer.is_alive():
                    os.posix_fadvise(old.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                    self.assertTrue(os.pread(old.fileno(), MIB, 0) == PIECE)
            self.assertEqual((mount.path / "new").stat().st_size, 60 * MIB)
        self.assertEqual(query("info", image)["erofs"], "current")
        kept = run("buddyfs", "cat", "--snapshot", "first", image, "/old", text=False)
        self.assertTrue(kept.stdout == PIECE)
        self.assert_sound(image)

    def test_other_data_is_never_grown_over(self):
        image = self.make_image("--grow")
        with open(image, "ab") as file:
            file.write(bytes(MIB) + b"signature")
        fill(self.scratch / "more", 1)
        before = image.stat().st_size
        refused = run("buddyfs", "put", image, self.scratch / "more", "/", check=False)
        self.assert_refused(refused, "no space")
        self.assert_refused(run("buddyfs", "tune", "--grow=on", image, check=False), "to itself")
        self.assertEqual((image.stat().st_size, image.read_bytes()[-9:]), (before, b"signature"))
        self.assert_refused(run("mkbuddyfs", "--grow", "--offset=1M", image, check=False), "itself")

    def test_a_full_host_is_a_full_volume(self):
        script = """
            cd "$1"; mkdir host mnt; mount -t tmpfs -o size=20M none host
            for making in --grow "--grow 10G"; do
                "$2" -q host/image $making; "$3" host/image mnt
                stat -f -c '%a %S' mnt
                if cat /dev/urandom >mnt/large 2>error; then exit 1; fi
                grep -q 'No space left' error; sync mnt/large
                stat -c %s mnt/large
                rm mnt/large; "$4" umount mnt; "$5" -n -q --data host/image
                rm host/image
            done
            "$2" -q host/image 10G; "$3" host/image mnt; stat -f -c '%a %S' mnt
            "$4" umount mnt
        """
        tools = map(program, ("mkbuddyfs", "mount.buddyfs", "buddyfs", "fsck.buddyfs"))
        lines = mounts.run_isolated(script, self.scratch, *tools).stdout.splitlines()
        self.assertEqual(len(lines), 5)
        for line in lines:
            number, unit, *_ = *map(int, line.split()), 1
            self.assertAlmostEqual(number * unit, 19 * MIB, delta=MIB)

    def test_a_host_that_is_full_from_the_start_leaves_it_writable(self):
        script = """
            cd "$1"; mkdir host mnt tree; mount -t tmpfs -o size=20M none host
            seq 100000 >tree/one; cp tree/one tree/two
            "$2" -q --grow --erofs -d tree host/image
            if cat /dev/zero >host/ballast; then exit 1; fi
            if "$4" resize host/image +4M; then exit 1; fi
            "$3" host/image mnt
            if "$4" resize mnt +4M; then exit 1; fi
            chmod 600 mnt/two; rm mnt/one; sync mnt; "$4" umount mnt
            "$5" -n -q --data host/image; "$4" ls host/image; "$4" info host/image | grep erofs
        """
        tools = map(program, ("mkbuddyfs", "mount.buddyfs", "buddyfs", "fsck.buddyfs"))
        result = mounts.run_isolated(script, self.scratch, *tools)
        self.assertRegex(result.stdout, "^two\nerofs view: current")
        self.assertEqual(result.stderr.count("the filesystem that holds it is full"), 2)

    def test_a_change_that_overfills_the_host_gives_its_room_back(self):
        for name, pieces in (("old", 1), ("new", 30)):
            (self.scratch / name).mkdir()
            fill(self.scratch / name / name, pieces)
        script = """
            cd "$1"; mkdir host mnt; mount -t tmpfs -o size=20M none host
            "$2" -q --grow -d old sender; cp sender tight; "$3" snapshot sender old; cp sender base
            "$3" tune --grow off base; "$3" import -d new sender; "$3" snapshot sender new
            "$3" send sender new --from old >stream
            for change in "base receive host/image" "tight import -d new host/image" \\
                "tight run --atomic host/image mnt cp new/new mnt"; do
                cp ${change%% *} host/image
                if "$3" ${change#* } <stream; then exit 1; fi
                stat -c %s ${change%% *} host/image
                "$3" rm host/image /old; "$4" -n -q --data host/image
            done
        """
        tools = map(program, ("mkbuddyfs", "buddyfs", "fsck.buddyfs"))
        sizes = mounts.run_isolated(script, self.scratch, *tools).stdout.split()
        self.assertEqual((len(sizes), sizes[::2]), (6, sizes[1::2]))

    def test_it_grows_to_defragment(self):
        image = self.make_image("--grow", "-b", "512")
        for name, size in (("a", 1), ("b", 1), ("c", 1), ("d", 4)):
            fill(self.scratch / name, size)
            run("buddyfs", "put", image, self.scratch / name, "/")
        (self.scratch / "packed").write_bytes(bytes(byte & 127 for byte in PIECE))
        run("buddyfs", "put", image, self.scratch / "packed", "/")
        run("buddyfs", "compress", "-z", "zstd", image, "/packed")
        run("buddyfs", "rm", image, "/a", "/c")
        run("buddyfs", "resize", image, "min")
        before = query("frag", image)["extents_per_file"]
        run("buddyfs", "defrag", image)
        self.assertLess(query("frag", image)["extents_per_file"], before)
        self.assert_sound(image)

    def test_it_grows_for_a_view_and_for_snapshots(self):
        (self.scratch / "tree").mkdir()
        for number in range(2000):
            (self.scratch / "tree" / str(number)).write_text("small" * 200)
        image = self.make_image("--grow", "-d", self.scratch / "tree")
        run("buddyfs", "tune", "--erofs", "on", image)
        self.assertEqual(query("info", image)["erofs"], "current")
        self.assert_sound(image)
        image = self.make_image("--grow", name="empty.img")
        for number in range(100):
            run("buddyfs", "snapshot", image, f"{number:0255}")
        self.assert_sound(image)


class WhileMounted(mounts.TestCase):
    def test_by_its_mount_point_or_its_image(self):
        image = self.make_image("8M")
        with self.mount(image) as mount, open(mount.path / "open", "wb", buffering=0) as file:
            file.write(PIECE)
            run("buddyfs", "resize", mount.path, "20M")
            run("buddyfs", "resize", image, "+20M")
            for size in ("min", "30M"):
                self.assert_refused(run("buddyfs", "resize", image, size, check=False), "unmount")
            fill(mount.path / "large", 35)
        self.assertEqual(image.stat().st_size, 40 * MIB)
        self.assert_sound(image)
        with self.mount(image, "ro") as mount:
            self.assertTrue((mount.path / "open").read_bytes() == PIECE)
            self.assert_refused(run("buddyfs", "resize", mount.path, "50M", check=False), "ead-only")

    def test_a_block_device_that_has_grown(self):
        image = self.make_image("8M")
        device = self.attach_loop(image)
        with self.mount(device) as mount:
            self.assert_refused(run("buddyfs", "resize", device, "30M", check=False), "only")
            os.truncate(image, 30 * MIB)
            run("losetup", "--set-capacity", device)
            run("buddyfs", "resize", device, "max")
            fill(mount.path / "large", 25)
        self.assert_sound(device)


if __name__ == "__main__":
    programs.main()
