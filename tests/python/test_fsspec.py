"""The fsspec filesystem, over local files, other filesystems and a server on the loopback address."""

import errno
import http.server
import multiprocessing
import os
import pickle
import random
import re
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import fsspec
import package
import programs
from package import python

FILES = {f"train/{n % 20}/{n}.jpg": random.Random(n).randbytes(5000 + n) for n in range(1000)}
FILES |= {"large": random.Random(0).randbytes(4 << 20), "text": b"one\ntwo\n", "\udcff [1]": b"odd"}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_HEAD(self):
        data, wanted = self.server.data, re.match(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        if ranged := wanted and self.server.serves_ranges:
            data = data[int(wanted[1]) : int(wanted[2]) + 1]
        data = b"" if self.server.status else data
        self.send_response(self.server.status or (206 if ranged else 200))
        self.send_header("Content-Length", len(data))
        self.end_headers()
        return data

    def do_GET(self):
        data = self.do_HEAD()
        self.server.sent.append(len(data))
        self.wfile.write(data)

    def log_message(self, *_):
        pass


class Case(package.TestCase):
    def setUp(self):
        super().setUp()
        self.fill(FILES)

    def filesystem(self, url, **options):
        filesystem, _ = fsspec.core.url_to_fs(f"buddyfs://::{url}", buddyfs=options)
        self.addCleanup(filesystem.close)
        return filesystem


class Local(Case):
    def test_urls(self):
        os.chdir(self.scratch)
        self.addCleanup(os.chdir, programs.SOURCE)
        for url in ("buddyfs://text::file://test.img", f"buddyfs:///text::{self.image}"):
            with fsspec.open(url, "rt") as file:
                self.assertEqual(list(file), ["one\n", "two\n"])
        self.assertEqual(len(fsspec.open_files("buddyfs://train/3/*.jpg::test.img")), 50)
        self.assertRaises(FileNotFoundError, fsspec.open("buddyfs://none::test.img").open)
        self.assertRaises(ValueError, fsspec.open, "buddyfs://text")

    def test_reading(self):
        with self.open("w") as volume:
            (volume.root / "train/up").symlink_to("..")
        fs = self.filesystem(self.image)
        self.assertEqual(fs.ls("", detail=False), ["large", "text", "train", "\udcff [1]"])
        self.assertEqual(set(fs.find("")), {*FILES, "train/up"})
        self.assertEqual((fs.size("text"), fs.info("train")["type"]), (8, "directory"))
        self.assertEqual(fs.cat_file("train/up/\udcff [1]"), b"odd")
        for start, end in [(None, 3), (2, None), (-3, -1), (6, 2), (5, 99), (99, None)]:
            self.assertEqual(fs.cat_file("text", start, end), FILES["text"][start:end])
        self.assertEqual(fs.tail("text", 4), b"two\n")
        fs.get("train/3", str(self.scratch / "out"), recursive=True)
        self.assertEqual((self.scratch / "out/23.jpg").read_bytes(), FILES["train/3/23.jpg"])
        self.assert_fails(errno.EROFS, fs.pipe, "text", b"")

    def test_writing_and_snapshots(self):
        fs = self.filesystem(self.image, mode="w")
        fs.volume.snapshot("v1")
        (fs.volume.root / "train/up").symlink_to("..")
        fs.rm("train", recursive=True)
        fs.rm(["l*", "\udcff [1]"])
        fs.cp("text", "a/copy")
        fs.mv("text", "b/moved")
        fs.close()
        with fsspec.open(f"buddyfs://c/new::{self.image}", "wb", buddyfs={"mode": "w"}) as file:
            file.write(b"new")
        del file
        found = self.filesystem(self.image).cat("", recursive=True, on_error="omit")
        self.assertEqual(found, {"a/copy": FILES["text"], "b/moved": FILES["text"], "c/new": b"new"})
        self.assertEqual(self.filesystem(self.image, snapshot="v1").cat("text"), FILES["text"])

    def test_an_image_in_another_filesystem(self):
        with zipfile.ZipFile(self.scratch / "all.zip", "w") as archive:
            archive.write(self.image, "data.img")
        fsspec.filesystem("memory").pipe("data.img", self.image.read_bytes())
        for url in (f"zip://data.img::{self.scratch}/all.zip", "memory://data.img"):
            fs = self.filesystem(url)
            pickled = pickle.dumps(fs)
            self.assertEqual(fs.cat("large"), FILES["large"])
            fs.close()
            self.assertEqual(pickle.loads(pickled).cat("text"), FILES["text"])

    def test_the_package_works_without_fsspec(self):
        script = "import buddyfs; print((buddyfs.open(sys.argv[1]).root / 'text').read_text())"
        forget = "[sys.modules.pop(name) for name in list(sys.modules) if 'buddyfs' in name]"
        read = python(f"{forget}; sys.modules['fsspec'] = None; {script}", self.image)
        self.assertEqual(read.stdout, "one\ntwo\n\n")


class Http(Case):
    def setUp(self):
        super().setUp()
        self.server = server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.data, server.sent = self.image.read_bytes(), []
        server.serves_ranges, server.status = True, None
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        self.url = f"http://127.0.0.1:{server.server_port}/data.img"

    def test_only_what_is_needed_is_fetched(self):
        with fsspec.open(f"buddyfs://train/1/501.jpg::{self.url}") as file:
            self.assertEqual(file.read(), FILES["train/1/501.jpg"])
        self.assertLess(sum(self.server.sent), 256 << 10, self.server.sent)
        self.server.sent.clear()
        with fsspec.open(f"buddyfs://large::{self.url}") as file:
            file.seek(3 << 20)
            self.assertEqual(file.read(10), FILES["large"][3 << 20 :][:10])
        self.assertLess(sum(self.server.sent), 384 << 10, self.server.sent)

    def test_threads_and_workers(self):
        fs, names = self.filesystem(self.url), list(FILES)[:20]
        with ThreadPoolExecutor(4) as pool:
            self.assertEqual(list(pool.map(fs.cat_file, names)), [FILES[name] for name in names])
        for method in ("fork", "spawn"):
            with multiprocessing.get_context(method).Pool(1) as pool:
                self.assertEqual(pool.map(fs.cat_file, names), [FILES[name] for name in names])
        self.assertEqual(fs.cat_file("large"), FILES["large"])

    def test_a_server_that_fails_for_a_while(self):
        fs = self.filesystem(self.url)
        self.server.status = 503
        with self.assertRaisesRegex(Exception, "503"):
            fs.cat_file("large")
        self.server.status = None
        self.assertEqual(fs.cat_file("large"), FILES["large"])

    def test_what_a_server_cannot_do(self):
        self.assert_fails(errno.EROFS, self.filesystem, self.url, mode="w")
        self.server.serves_ranges = False
        self.assertIn("ranges", self.assert_fails(errno.ESPIPE, self.filesystem, self.url).strerror)


if __name__ == "__main__":
    programs.main()
