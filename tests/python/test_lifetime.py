"""Threads, forks, pickles, closing at a bad time, and exceptions in callbacks."""

import errno
import io
import multiprocessing
import os
import pickle
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import package
import programs
from package import buddyfs, python

FILES = {f"d{n % 7}/{n}": random.Random(n).randbytes(n * 300) for n in range(100)}


def reads_all(root):
    return all((root / name).read_bytes() == data for name, data in FILES.items())


def in_child(function):
    """Whether the function gives a true value in a forked process."""
    if not (child := os.fork()):
        signal.alarm(60)
        try:
            os._exit(not function())
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


class Hooked(io.BytesIO):
    """An image in memory that runs a function before each read."""

    before_read = None

    def read(self, size):
        if self.before_read:
            self.before_read()
        return super().read(size)


class Case(package.TestCase):
    def setUp(self):
        super().setUp()
        self.fill(FILES, 4 << 20)


class Sharing(Case):
    def test_threads(self):
        for image in (self.image, io.BytesIO(self.image.read_bytes())):
            with self.open(image=image) as volume, ThreadPoolExecutor(4) as pool:
                self.assertTrue(all(pool.map(reads_all, [volume.root] * 8)))

    def test_threads_that_append_while_another_needs_the_volume_alone(self):
        volume = self.open("w")

        def append(letter):
            with (volume.root / "log").open("ab", 0) as file:
                for _ in range(200):
                    file.write(letter)

        with ThreadPoolExecutor(3) as pool:
            done = pool.map(append, [b"a", b"b", b"c"])
            volume.resize(8 << 20)
            list(done)
        self.assertEqual(sorted((volume.root / "log").read_text()), sorted("abc" * 200))

    def test_forks_beside_threads_that_read(self):
        with self.image.open("rb") as file:
            for image in (self.image, file):
                root, stop = self.open(image=image).root, threading.Event()
                with ThreadPoolExecutor(2) as pool:
                    forever = lambda: all(reads_all(root) for _ in iter(stop.is_set, True))
                    readers = [pool.submit(forever) for _ in range(2)]
                    children = [in_child(lambda: reads_all(root)) for _ in range(5)]
                    stop.set()
                self.assertEqual(children + [each.result() for each in readers], [True] * 7)

    def test_a_fork_while_a_thread_has_the_librarys_lock(self):
        image, inside, go_on = Hooked(self.image.read_bytes()), threading.Event(), threading.Event()
        root, parent = self.open(image=image).root, os.getpid()
        image.before_read = lambda: os.getpid() == parent and (inside.set(), go_on.wait())
        with ThreadPoolExecutor() as pool:
            reader = pool.submit(reads_all, root)
            inside.wait()
            child = in_child(lambda: reads_all(root))
            go_on.set()
        self.assertEqual((child, reader.result()), (True, True))

    def test_a_child_leaves_a_writable_volume_alone(self):
        script = """
import os
volume = buddyfs.open(sys.argv[1], "w")
(volume.root / "uncommitted").touch()
if not os.fork():
    try:
        volume.root.exists()
    except OSError as error:
        print(error.errno)
    volume.close()
    sys.exit()
os.wait()
volume.close(commit=False)
"""
        self.assertEqual(python(script, self.image).stdout, f"{errno.EBADF}\n")
        self.assertFalse((self.open().root / "uncommitted").exists())

    def test_workers_that_are_spawned_or_forked(self):
        os.chdir(self.scratch)
        self.addCleanup(os.chdir, programs.SOURCE)
        root = self.open(image=self.image.name).root
        os.chdir("/")
        paths = [root / name for name in FILES]
        for method in ("spawn", "fork"):
            with multiprocessing.get_context(method).Pool(1) as pool:
                self.assertEqual(pool.map(buddyfs.Path.read_bytes, paths), list(FILES.values()))
                self.assertEqual(pool.map(buddyfs.Path.resolve, paths), paths)

    def test_a_pickle_is_of_one_snapshot_of_one_image(self):
        with self.open("w") as volume:
            volume.snapshot("v1")
            (volume.root / "d1/1").unlink()
            self.assertRaises(TypeError, pickle.dumps, volume.root)
        with self.open(snapshot="v1") as volume:
            pickled = pickle.dumps(volume.root)
        self.assertTrue(reads_all(pickle.loads(pickled)))
        with self.open() as volume:
            pickled = pickle.dumps(volume)
        self.image.unlink()
        self.fill({})
        self.assert_fails(errno.ESTALE, pickle.loads, pickled)


class Closing(Case):
    def test_nothing_works_on_a_closed_volume(self):
        with self.open("w") as volume:
            path = volume.root / "d1/1"
            reader, writer = path.open("rb"), (volume.root / "new").open("w")
            writer.write("buffered")
            detached = (volume.root / "detached").open("w").detach()
            detached.write(b"too")
        for use in (path.read_bytes, path.exists, reader.read, volume.trim, writer.flush):
            self.assertRaises(ValueError, use)
        reader.close()
        self.assertEqual((self.open().root / "new").read_text(), "buffered")
        self.assertEqual((self.open().root / "detached").read_text(), "too")

    def test_closing_waits_for_threads(self):
        for _ in range(10):
            with ThreadPoolExecutor(3) as pool, self.open() as volume:
                forever = lambda: all(reads_all(volume.root) for _ in iter(int, 1))
                readers = [pool.submit(forever) for _ in range(3)]
                time.sleep(0.005)
            for reader in readers:
                self.assertIsInstance(reader.exception(), ValueError)

    def test_a_path_keeps_its_volume_open_and_no_longer(self):
        path = buddyfs.open(self.image, "w").root / "new"
        path.write_text("kept")
        del path
        self.assertEqual((self.open().root / "new").read_text(), "kept")

    def test_what_is_left_open_at_exit_is_kept(self):
        for image in ("sys.argv[1]", "open(sys.argv[1], 'r+b')"):
            script = f"file = (buddyfs.open({image}, 'w').root / 'log').open('a'); file.write('x')"
            self.assertEqual(python(script, self.image).stderr, "")
        self.assertEqual((self.open().root / "log").read_text(), "xx")


class Callbacks(Case):
    def setUp(self):
        super().setUp()
        self.memory = Hooked(self.image.read_bytes())

    def test_an_exception_comes_out_as_itself(self):
        for error in (ConnectionError("gone"), KeyboardInterrupt(), SystemExit(3)):

            def fail(*_):
                raise error

            with self.open(image=self.memory) as volume, self.open("w") as writable:
                self.memory.before_read = fail
                for call in (
                    lambda: reads_all(volume.root),
                    lambda: buddyfs.open(self.memory),
                    lambda: writable.dedup(progress=fail),
                ):
                    with self.assertRaises(BaseException) as caught:
                        call()
                    self.assertIs(caught.exception, error)
                self.memory.before_read = None
                self.assertTrue(reads_all(volume.root) and reads_all(writable.root))

    def test_cancelling_leaves_a_volume_in_memory_writable(self):
        with self.open("w", image=self.memory) as volume:
            (volume.root / "d1/99").copy("copy")
            self.assertRaises(ZeroDivisionError, volume.dedup, progress=lambda *_: 1 / 0)
            (volume.root / "copy").rename("later")
        self.assertEqual((self.open(image=self.memory).root / "later").read_bytes(), FILES["d1/99"])

    def test_a_signal_that_comes_while_c_runs(self):
        """The timer fires at any point, and so also just before a callback is entered."""
        script = """
import io, signal
root = buddyfs.open(io.BytesIO(open(sys.argv[1], "rb").read())).root
signal.signal(signal.SIGALRM, signal.default_int_handler)
for round in range(500):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.0001 + round * 1e-6)
        while True:
            assert len((root / "d1/99").read_bytes()) == 99 * 300
    except KeyboardInterrupt:
        pass
root.volume.close()
"""
        self.assertEqual(python(script, self.image).stderr, "")

    def test_a_callback_that_uses_its_volume_is_refused(self):
        volume = self.open("w", image=self.memory)
        for use in (volume.root.exists, volume.close, volume.trim):
            self.memory.before_read = use
            self.assertRaises(RuntimeError, (volume.root / "d1/99").read_bytes)
            self.memory.before_read = None
            self.assertRaises(RuntimeError, volume.dedup, progress=lambda *_: use())
        self.assertTrue(reads_all(volume.root))

    def test_an_image_that_ends_early(self):
        root = self.open(image=self.memory).root
        self.memory.truncate(4096)
        self.assertIn("and got 0", self.assert_fails(errno.EIO, reads_all, root).strerror)


if __name__ == "__main__":
    programs.main()
