"""The HTML page of frag and age, in a real browser."""

import re
import tempfile

import programs
from browser import Browser
from programs import run
from reports import frag, make_tree

# Points at cells all over the map, and gives each one's description and its colour before that.
SWEEP = """(() => {
    const map = document.getElementById("map"), box = map.getBoundingClientRect(), seen = {};
    const pixels = map.getContext("2d").getImageData(0, 0, map.width, map.height).data;
    for (let y = 2; y < map.height; y += STEP) {
        for (let x = 2; x < map.width; x += STEP) {
            const at = 4 * (y * map.width + x), where = {clientX: box.x + x, clientY: box.y + y};
            map.dispatchEvent(new PointerEvent("pointermove", where));
            const text = document.getElementById("pointed").textContent;
            if (pixels[at + 3]) seen[text] ??= [...pixels.subarray(at, at + 3)];
        }
    }
    return seen;
})()"""

# For each chart's title: its bars, and whether each of its curves has more than a few points.
CHARTS = """Object.fromEntries([...document.querySelectorAll("figure")].map(figure => [
    figure.firstChild.textContent,
    [figure.querySelectorAll("rect").length,
     [...figure.querySelectorAll("polyline")].map(line => line.points.length > 10)],
]))"""

# The text and the colours of each entry.
LEGEND = """[...document.querySelectorAll("#legend span")].map(entry => [
    entry.textContent,
    [...entry.children].map(swatch => swatch.style.background.match(/\\d+/g).map(Number)),
])"""

# For each line chart's title: the share of the plot's height that its curves span.
SPANS = """Object.fromEntries([...document.querySelectorAll("figure:has(polyline)")].map(figure => {
    const rules = [...figure.querySelectorAll("path[stroke*=rule]")].map(rule => rule.getBBox().y);
    const height = figure.querySelector("polyline").getBBox().height;
    return [figure.firstChild.textContent, height / (Math.max(...rules) - Math.min(...rules))];
}))"""


class Page(programs.TestCase):
    @classmethod
    def setUpClass(cls):
        profile = tempfile.TemporaryDirectory(
            dir=programs.scratch_parent(), ignore_cleanup_errors=True
        )
        cls.addClassCleanup(profile.cleanup)
        cls.browser = Browser(profile.name)
        cls.addClassCleanup(cls.browser.close)

    def open(self, *arguments):
        page = self.scratch / "page.html"
        run("buddyfs", *arguments, "--html", page)
        self.browser.open(page)
        return page

    def tearDown(self):
        self.assertEqual(self.browser.reported("Runtime.exceptionThrown"), [])
        self.assertEqual(len(self.browser.reported("Network.requestWillBeSent")), 1)

    def blocks_in_view(self):
        first, last = re.match(r"blocks (\d+) to (\d+)", self.browser.text("range")).groups()
        return range(int(first), int(last) + 1)

    def test_a_comparison_comes_first_and_fits_a_laptop(self):
        tailored = "sizes=" + ",".join(str(2**n * k) for n in range(12) for k in (2, 3))
        schemes = ("--scheme", "binary", "--scheme", tailored.replace("=", "=1,"))
        size = {"width": 1280, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.browser.call("Emulation.setDeviceMetricsOverride", **size)
        self.addCleanup(self.browser.call, "Emulation.clearDeviceMetricsOverride")
        self.open("age", "-w", "churn", "-s", "8M", "--turns", "1", "--compare", *schemes)
        first = """(table => [table.rows.length, table.scrollWidth - table.clientWidth,
            table.getBoundingClientRect().top < 200])(document.querySelector("table"))"""
        self.assertEqual(self.browser.evaluate(first), [19, 0, True])
        self.assertIn('"version"', self.browser.evaluate("document.body.lastElementChild.textContent"))

    def test_every_block_shows_its_kind_class_and_file(self):
        make_tree(self.scratch / "tree")
        image = self.make_image("4M", "-d", self.scratch / "tree", "--scheme", "binary")
        report = frag(image, "--files")
        self.open("frag", image)
        seen = self.browser.evaluate(SWEEP.replace("STEP", "13"))
        by_block = {int(text.split()[1][:-1]): text for text in seen if text.startswith("Block")}
        self.assertEqual(sorted(by_block), list(range(1024)))
        for entry in report["file_list"]:
            name = entry["path"].replace("\x1b", "\\x1b").replace("\n", "\\x0a")
            owned = rf": owned · class \d+ .* {re.escape(name)}, "
            for extent in entry["extents"]:
                start = extent["physical"] // 4096
                for block in range(start, start + extent["length"] // 4096):
                    self.assertRegex(by_block[block], owned)

        def colours(kind):
            return [tuple(seen[text]) for text in by_block.values() if kind in text]

        self.assertEqual(len(colours(" free ")) * 4096, report["free_bytes"])
        kinds = [set(colours(kind)) for kind in (": owned", ": metadata", ": reserved", " free ")]
        self.assertTrue(all(kinds))
        self.assertEqual(len(set.union(*kinds)), sum(map(len, kinds)))

    def entries_by_block(self, colouring):
        """What each block's description says, and the entry of the legend that has its colour."""
        choose = """(menu => (menu.value = "%s", menu.dispatchEvent(new Event("change"))))"""
        self.browser.evaluate(choose % colouring + '(document.getElementById("colour"))')
        legend = self.browser.evaluate(LEGEND)
        entries = {tuple(colour): text for text, colours in legend for colour in colours}
        self.assertEqual(len(entries), sum(len(colours) for _, colours in legend))
        seen = self.browser.evaluate(SWEEP.replace("STEP", "13"))
        return {text: entries[tuple(colour)] for text, colour in seen.items() if "Block" in text}

    def test_the_legend_explains_every_colour_of_each_colouring(self):
        trace = self.scratch / "trace"
        trace.write_text(
            "mkdir top\nmkdir top/a\nmkdir top/a/deep\nmkdir top/<i>\ncreate top/a/1 40k\n"
            "create top/a/deep/2 40k\ncreate top/<i>/3 100k\ncreate top/<i>/4 40k\nsync\n"
            "punch top/<i>/3 8k 8k\npunch top/<i>/3 40k 8k\n"
        )
        self.open("age", "--trace", trace, "--size", "4M")
        for colouring, expected in {
            "kind": ("owned", "owned", "the same, of a file in several", "owned"),
            "directory": ("/top/a 80 KiB", "/top/a 80 KiB", "/top/<i> 124 KiB", "/top/<i> 124 KiB"),
            "extents": ("1 extent: 120 KiB", "1 extent", "3 or 4 extents: 84 KiB", "1 extent"),
        }.items():
            entries = self.entries_by_block(colouring)
            for name, words in enumerate(expected, 1):
                (entry,) = {entry for text, entry in entries.items() if f"/{name}, " in text}
                self.assertTrue(entry.startswith(words), (colouring, name, entry))

    def test_the_slider_plays_the_map_through_time(self):
        trace = self.scratch / "trace"
        trace.write_text("".join(f"create {i} 64k\nsync\n" for i in range(4)) + "delete 0\n")
        self.open("age", "--trace", trace, "--size", "4M")

        def files():
            seen = self.browser.evaluate(SWEEP.replace("STEP", "13"))
            return sorted(set(re.findall(r" /(\d), ", "\n".join(seen))))

        def moments_after(action, count):
            self.browser.evaluate(
                """void (window.moments = new Promise(done => {
                    const seen = [], label = document.getElementById("moment");
                    addEventListener("moment", () => seen.push(label.textContent) == %d && done([...seen]));
                }))"""
                % count
            )
            action()
            return [int(text.split()[2]) for text in self.browser.evaluate("moments")]

        self.assertEqual(files(), ["1", "2", "3"])
        self.assertEqual(moments_after(lambda: self.browser.click("time"), 1), [64])
        self.assertEqual(files(), ["0"])
        self.assertEqual(moments_after(lambda: self.browser.click("play"), 3), [128, 192, 256])
        self.assertEqual((files(), self.browser.text("play")), (["1", "2", "3"], "Play"))

    def test_each_axis_is_scaled_to_its_data(self):
        self.open("age", "--workload", "logs", "--size", "16M", "--turns", "2", "--fit", "pieces=2")
        spans = self.browser.evaluate(SPANS)
        self.assertIn("Largest free run", spans)
        self.assertGreater(min(spans.values()), 0.5, spans)

    def test_zoom_and_drag(self):
        self.open("age", "--workload", "churn", "--size", "64M", "--turns", "2")
        self.assertEqual(self.blocks_in_view(), range(16384))
        self.browser.click("in")
        self.browser.click("in")
        zoomed = self.blocks_in_view()
        self.assertLess(len(zoomed), 6000)
        self.assertIn(8192, zoomed)

        self.browser.mouse("mousePressed", "map", 300, 300, button="left", buttons=1)
        grabbed = self.browser.text("pointed")
        self.browser.mouse("mouseMoved", "map", 400, 100, button="left", buttons=1)
        self.browser.mouse("mouseReleased", "map", 400, 100, button="left")
        self.assertEqual(self.browser.text("pointed"), grabbed)
        self.assertGreater(self.blocks_in_view().start, zoomed.start)

        self.browser.mouse("mouseWheel", "map", 400, 100, deltaX=0, deltaY=-100)
        self.browser.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        self.assertLess(len(self.blocks_in_view()), len(zoomed))
        self.assertEqual(self.browser.text("pointed"), grabbed)
        self.browser.click("all")
        self.assertEqual(self.blocks_in_view(), range(16384))

    def test_curves_and_histograms(self):
        rules = ("--scheme", "binary", "--coalesce", "eager", "--fit", "exact", "--fit", "round")
        self.open("age", "-w", "streams", "--size", "8M", "--turns", "1", "--compare", *rules)
        charts = self.browser.evaluate(CHARTS)
        self.assertEqual(charts["Mean extents per file"], [0, [True, True]])
        for title in ("Extents per file", "Free space by run", "Free space by class"):
            self.assertGreater(charts[title][0], 0)

    def test_a_million_files(self):
        trace = self.scratch / "trace"
        with open(trace, "w") as lines:
            for folder in range(1000):
                lines.write(f"mkdir d{folder}\n")
                lines.writelines(f"create d{folder}/f{i} {2100 + i * 9}\n" for i in range(1000))
        page = self.open("age", "--trace", trace, "--size", "16G")
        self.assertLess(page.stat().st_size, 20 << 20)
        seen = self.browser.evaluate(SWEEP.replace("STEP", "100"))
        self.assertTrue(any(re.search(r"/d\d+/f\d+, ", text) for text in seen))


if not programs.SOAK:
    del Page.test_a_million_files

if __name__ == "__main__":
    programs.main()
