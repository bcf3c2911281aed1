"""Links lead somewhere, every page can be found, and every column of a table has a heading."""

import re

import pages
import programs
from programs import SOURCE

MANUAL = sorted(SOURCE.glob("docs/**/*.md"))
ALL = [SOURCE / "README.md", SOURCE / "images/README.md", *MANUAL]


class Pages(programs.TestCase):
    def test_no_link_is_dead(self):
        self.assertEqual([link for page in ALL for link in pages.dead_links(page)], [])

    def test_a_dead_link_is_noticed(self):
        page = self.scratch / "page.md"
        page.write_text("# A `title`\n[1](#a-title) [2](page.md) [3](#other) [4](none.md)\n")
        self.assertEqual(len(pages.dead_links(page)), 2)

    def test_the_manual_links_only_to_what_is_installed_with_it(self):
        docs = SOURCE / "docs"
        for page in MANUAL:
            for file, _ in pages.links(page):
                installed = file.is_relative_to(docs) and not file.is_relative_to(docs / "man")
                self.assertTrue(installed, f"{page}: {file}")

    def test_the_contents_list_every_page(self):
        contents = SOURCE / "docs/README.md"
        listed = {file for file, _ in pages.links(contents)}
        self.assertEqual(set(MANUAL) - listed - {contents}, set())

    def test_every_column_has_a_heading(self):
        for page in ALL:
            for headings, rows in pages.tables(pages.prose(page)):
                self.assertTrue(all(map(str.strip, headings)), f"{page}: {headings}")
                for row in rows:
                    self.assertEqual(len(row), len(headings), f"{page}: {row}")

    def test_the_source_files_that_pages_name_exist(self):
        for page in ALL:
            for path in re.findall(r"`((?:src|tests|fuse|fsck|mkfs)/[\w/.-]+)`", page.read_text()):
                self.assertTrue((SOURCE / path).exists(), f"{page}: {path}")

    def test_the_paths_through_the_code_name_real_functions(self):
        page = (SOURCE / "docs/developing/code.md").read_text()
        steps = re.findall(r"^\| \d+ \| `(\w+)` \| `(.+?)` \|", page, re.M)
        self.assertGreater(len(steps), 10)
        for function, path in steps:
            self.assertRegex((SOURCE / path).read_text(), rf"(?m)^\w.*\b{function}\(", path)


if __name__ == "__main__":
    programs.main()
