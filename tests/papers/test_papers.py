"""`buddyfs sim --paper` reproduces the five papers, within the tolerances in docs/studying/laboratory.md."""

import re
from decimal import Decimal
from xml.etree import ElementTree

import programs
from programs import query, run

# Purdom and Stigler's Table 2 as printed, since its digits set the tolerance: rho, M_E, W, V.
TABLE_2 = """
    0.001 0.000999 1001 1000001     0.002 0.001996 501.0 250001     0.004 0.003984 251.0 62501
    0.01 0.009901 101.0 10001       0.02 0.01961 51.00 2501         0.04 0.03846 26.00 626.0
    0.1 0.09092 11.00 101.1         0.2 0.1668 5.983 26.13          0.4 0.2875 3.444 7.386
    1 0.5235 1.813 1.922            2 0.7690 1.193 0.9182           4 1.099 0.8434 0.5459
    10 1.735 0.5476 0.3172          20 2.441 0.3945 0.2210          40 3.433 0.2833 0.1569
    100 5.394 0.1820 0.1007         200 7.600 0.1298 0.0721         400 10.72 0.0924 0.05154
""".split()


def paper(name, *arguments):
    return query("sim", "--paper", name, *arguments)


class Papers(programs.TestCase):
    def assert_beside(self, rows, count, **tolerances):
        """In each row, each named figure is this close to the paper's."""
        self.assertEqual(len(rows), count)
        for row in rows:
            for key, tolerance in tolerances.items():
                self.assertAlmostEqual(row[key], row[f"paper_{key}"], delta=tolerance, msg=row)

    def test_peterson_norman(self):
        page = self.scratch / "curves.html"
        report = paper("peterson-norman", "--html", page)
        self.assert_beside(report["bounds"], 11, growth=0.0005, most=0.0005, least=0.0005)
        self.assert_beside(
            report["fragmentation"],
            12,
            expected_internal=0.001,
            internal=0.01,
            external=0.03,
            total=0.03,
        )

        figures = ElementTree.fromstring(
            re.search("<body>.*</body>", page.read_text(), re.DOTALL)[0]
        ).findall(".//figure")
        numbers = sorted(figure.findtext("figcaption").split(":")[0] for figure in figures)
        self.assertEqual(numbers, [f"Figure {number}" for number in range(3, 10)])
        for figure in figures:
            lengths = [len(line.get("points").split()) for line in figure.iter("polyline")]
            self.assertIn(lengths, ([97] * 4, [15] * 4))

        # The text of the paper gives one point of Figure 7, and the band that Figure 3 stays in.
        uniform = {(row["scheme"], row["largest"]): row for row in report["uniform"]}
        self.assertAlmostEqual(uniform["fibonacci", 1000]["searches"], 0.44, delta=0.03)
        for largest in range(100, 1001, 10):
            self.assertTrue(0.24 < uniform["binary", largest]["internal"] < 0.34)

    def test_purdom_stigler(self):
        report = paper("purdom-stigler")
        self.assertEqual([row["rho"] for row in report["solutions"]], [*map(float, TABLE_2[::4])])
        for column, key in enumerate(
            ("half_empty_pairs", "formula_mean_wait", "formula_wait_variance"), 1
        ):
            for row, printed in zip(report["solutions"], TABLE_2[column::4]):
                last_digit = 10.0 ** Decimal(printed).as_tuple().exponent
                self.assertAlmostEqual(row[key], float(printed), delta=last_digit, msg=row)
                self.assertEqual(row["paper_" + key.removeprefix("formula_")], float(printed))

        levels = {(row["rho"], row["level"]): row for row in report["levels"]}
        for rho, free_cells, wait in ((1, 0.524, 1.921), (10, 1.724, 0.576), (100, 5.4, 0.1827)):
            self.assertAlmostEqual(levels[rho, 0]["free_blocks"] / free_cells, 1, delta=0.03)
            self.assertAlmostEqual(levels[rho, 1]["mean_wait"] / wait, 1, delta=0.03)
        self.assert_beside(
            report["two_levels"],
            9,
            free_blocks_0=0.04,
            free_blocks_1=0.04,
            mean_wait_1=0.04,
            mean_wait_2=0.06,
        )
        self.assertEqual(len(report["variances"]), 36)
        for row in report["variances"]:
            self.assert_beside([row], 1, wait_variance=4 * row["paper_standard_error"])

        self.assert_beside(report["states"], 21, random=0.00001, selective=0.00001)
        self.assertEqual(len({row["cells"] for row in report["states"]}), 21)

        series = {}
        for row in report["fits"] + report["moments"]:
            series.setdefault(row["quantity"], []).append(row)
        self.assertEqual(len(series), 14)
        for terms in list(series.values())[:10]:
            for term, tolerance in zip(terms, (0.0005, 0.01, 0.06, 0.06)):
                self.assert_beside([term], 1, coefficient=tolerance)
        # The paper's other series have slips. E + 2F is Poisson, so its variance is rho.
        for term, expected in enumerate((1, 0)):
            e, f, both = (terms[term]["coefficient"] for terms in list(series.values())[11:])
            self.assertAlmostEqual(e + 4 * f + 4 * both, expected, delta=0.001)

    def test_barkley_lee(self):
        report = paper("barkley-lee")
        self.assert_beside(report["costs"], 9, saved=0.13)
        for start in (0, 3, 6):
            eager, watermark, delay2 = report["costs"][start : start + 3]
            for key in ("splits", "merges", "cost"):
                self.assertGreater(eager[key], watermark[key])
                self.assertGreaterEqual(watermark[key], delay2[key])

        blocking = [row["blocking"] for row in report["blocking"]]
        self.assertEqual(blocking[:3], [0, 0, 0])
        self.assertTrue(0 < blocking[3] < min(blocking[4:6]) < 0.001, blocking)
        self.assertTrue(0.005 < blocking[6] < min(blocking[7:9]) < 0.05, blocking)
        self.assertEqual([row["worst_release"] for row in report["blocking"][3:]], [1, 2, 2] * 2)

        self.assert_beside(report["spread"], 6, mean=0.2)
        requests, releases = report["spread"][:3], report["spread"][3:]
        for lazy in (1, 2):
            self.assertLess(requests[lazy]["deviation"], requests[0]["deviation"])
            self.assertGreater(releases[lazy]["deviation"], releases[0]["deviation"])
        for costs in report["costs"][3:6]:
            rows = [row for row in report["distributions"] if row["policy"] == costs["policy"]]
            steps = sum(row["steps"] * (row["requests"] + row["releases"]) for row in rows)
            self.assertAlmostEqual(steps, costs["cost"], delta=0.01)

        self.assert_beside(report["extra_memory"], 2, taken_extra=0.04)
        for row in report["pools"][8:]:
            self.assertTrue(0 <= row["arena_extra"] < row["taken_extra"], row)

    def test_challab_roberts(self):
        report = paper("challab-roberts")
        self.assertEqual(sum(row["closed_form"] for row in report["cases"]), 2 * 16384 - 2)
        slips = [row["case"] for row in report["cases"] if row["as_printed"] < row["blocks"]]
        self.assertEqual(slips, ["a", "b", "e"])
        for start in (0, 3, 6):
            binary, weighted, variant = report["work"][start : start + 3]
            self.assert_beside([binary, weighted], 2, tests=0.01)
            self.assertLess(variant["external"], weighted["external"] - 0.03)
            for row in (binary, weighted, variant):
                self.assertAlmostEqual(row["splits"], row["merges"], delta=0.001)

    def test_abdullah_younis(self):
        rows = paper("abdullah-younis")["indexes"]
        lists, trees, bitmaps = rows[:5], rows[5:10], rows[10:]
        self.assertGreater(lists[-1]["steps_per_look"], 10 * lists[0]["steps_per_look"])
        self.assertGreater(lists[-1]["steps_per_request"], 5 * trees[-1]["steps_per_request"])
        self.assertLess(max(row["steps_per_look"] for row in trees), 10)
        for same_memory in zip(lists, trees, bitmaps):
            self.assertEqual(len({row["total"] for row in same_memory}), 1)

    def test_text_has_the_figures_of_the_json(self):
        text = run("buddyfs", "sim", "--paper", "challab-roberts").stdout
        for row in paper("challab-roberts")["work"]:
            self.assertRegex(text, rf"{row['requests']} +{row['scheme']} +{row['splits']:.3f} ")


if __name__ == "__main__":
    programs.main()
