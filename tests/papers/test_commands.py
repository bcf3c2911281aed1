"""`buddyfs sim`, `model` and `tailor`, as their users call them."""

import os

import programs
from programs import query, run

QUICK = ("--count", 50000)


class Sim(programs.TestCase):
    def test_one_scheme_matches_the_paper(self):
        result = query("sim", "--scheme", "fibonacci", "--requests", "maryland", "--memory", 1000)
        self.assertAlmostEqual(result["expected_internal"], 0.198, delta=0.001)
        self.assertAlmostEqual(result["internal"], 0.199, delta=0.01)
        self.assertAlmostEqual(result["external"], 0.217, delta=0.03)
        self.assertAlmostEqual(result["total"], 0.373, delta=0.03)
        self.assertAlmostEqual(result["splits"], result["merges"], delta=0.001)
        self.assertGreater(result["searches"], result["splits"])

    def test_the_seed_decides(self):
        def totals(seed):
            rows = query("sim", "--requests", "exponential=50", "--seed", seed, *QUICK)["schemes"]
            return [row["total"] for row in rows]

        self.assertEqual(len(totals(7)), 5)
        self.assertEqual(totals(7), totals(7))
        self.assertNotEqual(totals(7), totals(8))

    def test_every_kind_of_scheme_and_policy(self):
        schemes = ("k=4", "variant", "sizes=1,2,3,6,12,24", "parts=14,44:14+14+14,overhead=2")
        for policy in ("eager", "watermark=0.25,0.5", "delay2"):
            arguments = [f"--scheme={scheme}" for scheme in schemes] + ["--coalesce", policy]
            rows = query("sim", "--requests", "uniform=20", "--memory", 997, *arguments, *QUICK)
            self.assertEqual(tuple(row["scheme"] for row in rows["schemes"]), schemes)
            for row in rows["schemes"]:
                self.assertAlmostEqual(row["internal"], row["expected_internal"], delta=0.02)

    def test_a_histogram_with_an_awkward_name(self):
        path = self.scratch / os.fsdecode(b"<b>\xff.csv")
        path.write_text("size;count\r\n3;1\r\n6;2\r\n", encoding="utf-16")
        result = query("sim", "--scheme", "binary", "--requests", path, *QUICK)
        self.assertEqual(result["expected_internal"], 0.25)
        self.assertEqual(bytes.fromhex(result["requests_hex"]), os.fsencode(path))

    def test_queue_on_two_levels(self):
        result = query("sim", "--rho", "7,3", "--count", 200000)
        self.assertEqual(result["blocking"], 0)
        self.assertAlmostEqual(result["levels"][1]["free_blocks"], 1.456, delta=0.04)
        regular = query("sim", "--rho", "7,3", "--arrivals", "fixed", *QUICK)
        self.assertLess(regular["splits"], result["splits"])

    def test_refusals(self):
        for arguments, words in (
            ("", ["--requests"]),
            ("--requests byu --rho 1", ["one of"]),
            ("--requests maryland --memory 100", ["200", "64", "--memory"]),
            ("--requests maryland --memory 1T", ["too large", "--memory"]),
            ("--requests maryland --memory 0", ["--memory"]),
            ("--requests marylnd", ["marylnd", "maryland"]),
            ("--requests uniform=0", ["'0'"]),
            ("--requests exponential=x", ["'x'"]),
            ("--requests byu --scheme sizes=1,2,5", ["--scheme", "size 5"]),
            ("--requests byu --batch 2", ["--batch", "--requests"]),
            ("--paper barkley-lee --scheme f2", ["--scheme", "--paper"]),
            ("--paper knuth", ["knuth", "peterson-norman"]),
            ("--rho 0", ["--rho"]),
            ("--rho 1,1,1 --scheme sizes=1,2", ["2 classes"]),
            ("--rho 1 --count 100 --html /dev/full", ["/dev/full", "No space"]),
        ):
            with self.subTest(arguments):
                self.assert_refused(run("buddyfs", "sim", *arguments.split(), check=False), *words)


class Model(programs.TestCase):
    def test_reports_the_corrected_waits(self):
        result = query("model", "--rho", 10)
        self.assertAlmostEqual(result["half_empty_pairs"], 1.735, delta=0.001)
        self.assertAlmostEqual(result["mean_wait"], 0.5763, delta=0.0001)
        self.assertAlmostEqual(result["wait_variance"], 0.3473, delta=0.0001)
        self.assertRegex(run("buddyfs", "model", "--rho", 10).stdout, r"mean wait +0\.5763")

    def test_refusals(self):
        self.assert_refused(run("buddyfs", "model", check=False), "--rho")
        for rho in ("0", "-1", "nan", "1e9", "ten"):
            self.assert_refused(run("buddyfs", "model", "--rho", rho, check=False), rho, "10000")


class Tailor(programs.TestCase):
    def sizes(self, result):
        """The tailored sizes, once they are known to suit a volume."""
        sizes = [*map(int, result["scheme"].removeprefix("sizes=").split(","))]
        self.assertTrue(sizes[0] == 1 and sizes[-1] <= 32768 and len(sizes) <= 64, sizes)
        return set(sizes)

    def make_tree(self):
        """Three files of 7 blocks and one of 23, beside things that must not count."""
        tree = self.scratch / "tree"
        (tree / "below").mkdir(parents=True)
        for name, size in (("a", 28000), ("b", 28672), ("below/c", 24577), ("d", 23 * 4096)):
            (tree / name).write_bytes(b"x" * size)
        (tree / "inline").write_bytes(b"x")
        (tree / "empty").touch()
        (tree / "symlink").symlink_to("d")
        os.link(tree / "d", tree / "below/link")
        return tree

    def test_histogram(self):
        histogram = "12 50\n80 30\n132 20\n"
        result = query("tailor", "-", input=histogram)
        self.assertLessEqual({12, 80, 132}, self.sizes(result))
        tailored, *stock = result["schemes"]
        self.assertLess(tailored["total"], min(row["total"] for row in stock) - 0.08)

        arguments = ("--scheme", result["scheme"], "--memory", result["memory"], "--requests", "-")
        self.assertEqual(query("sim", *arguments, input=histogram)["total"], tailored["total"])

    def test_a_smooth_histogram_does_no_worse_than_a_stock_table(self):
        tailored, *stock = query("tailor", "-", input="1-300 1\n")["schemes"]
        best = min(row["total"] for row in stock if row["scheme"] != "variant")
        self.assertLessEqual(tailored["total"], best)

    def test_tree(self):
        result = query("tailor", self.make_tree())
        self.assertEqual((result["counted"], result["blockless"]), (4, 2))
        self.assertEqual(result["mean_request"], 11)
        self.assertIn(7, self.sizes(result))

    def test_image(self):
        image = self.make_image("8M", "-b", 1024, "--offset", "1M", "-d", self.make_tree())
        result = query("tailor", image, "--offset", "1M")
        self.assertEqual((result["counted"], result["blockless"]), (4, 2))
        self.assertEqual(result["block_size"], 1024)
        self.assertEqual(result["mean_request"], (28 + 28 + 25 + 92) / 4)
        self.assert_refused(run("buddyfs", "tailor", image, check=False), image, "neither")

        scheme = ("--scheme", result["scheme"], "--fit", "round")
        self.make_image("8M", "-b", 1024, *scheme, "-d", self.scratch / "tree", name="fitted.img")

    def test_histogram_in_bytes(self):
        histogram = "100 7\n4097-16k 3000\n10M 1\n1G 2\n"
        result = query("tailor", "-", "--block-size", "4k", input=histogram)
        self.assertEqual((result["counted"], result["blockless"]), (3000, 7))
        self.assertEqual((result["mean_request"], result["too_large"]), (3, 3))

    def test_refusals(self):
        (self.scratch / "binary").write_bytes(bytes(4096))
        (self.scratch / "bytes").write_text("1000000 1\n")
        (self.scratch / "empty").mkdir()
        for name, cause in (
            ("missing", "No such"),
            ("binary", "neither"),
            ("bytes", "--bytes"),
            ("empty", "no file"),
        ):
            path = self.scratch / name
            self.assert_refused(run("buddyfs", "tailor", path, check=False), path, cause)


if __name__ == "__main__":
    programs.main()
