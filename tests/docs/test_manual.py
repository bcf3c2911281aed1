"""The man pages and bash completion agree with what each program's --help says."""

import os
import re
import shlex

import programs
from programs import SOURCE, program, require, run

BASH_COMPLETION = "/usr/share/bash-completion/bash_completion"
COMMON_OPTIONS = {  # in buddyfs(1)
    *("--offset", "--partition", "--wait", "--nolock", "--quiet", "--help", "--version")
}

# Completes the line in $1 as readline would.
_COMPLETE = f"""
    source {BASH_COMPLETION}
    source {shlex.quote(str(SOURCE / "src/cli/completion.bash"))}
    compopt() {{ :; }}
    COMP_LINE=$1 COMP_POINT=${{#1}}
    read -ra COMP_WORDS <<<"${{1//=/ = }}"
    [[ $1 == *' ' ]] && COMP_WORDS+=('')
    COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
    complete -p "${{COMP_WORDS[0]}}" >/dev/null && _buddyfs "${{COMP_WORDS[0]}}"
    printf '%s\\n' "${{COMPREPLY[@]}}"
"""


def subcommands():
    listing = run("buddyfs", "--help").stdout.split("Commands:")[1].split("\n\n")[0]
    return set(re.findall(r"^  (\w+)", listing, re.M))


def commands():
    """Yields each command, its man page's name, its help, and the long options in that."""
    pages = {f"buddyfs {name}": f"buddyfs-{name}.1" for name in sorted(subcommands() - {"help"})}
    pages |= {name: f"{name}.8" for name in programs.PROGRAMS if name != "buddyfs"}
    for command, page in pages.items():
        if os.path.exists(program(command.split()[0])):
            text = run(*command.split(), "--help").stdout
            section = text.split("Options:\n")[1].split("Examples:")[0]
            yield command, page, text, set(re.findall(r"^ {,8}(?:-\w, )?(--[\w-]+)", section, re.M))


def man_page(name):
    return (SOURCE / "docs/man" / name).read_text().replace("\\-", "-")


class ManPages(programs.TestCase):
    def test_each_page_has_its_commands_options_and_no_others(self):
        for command, name, _, options in commands():
            with self.subTest(command):
                self.assertLessEqual(COMMON_OPTIONS, options)
                page = man_page(name)
                wanted = options - COMMON_OPTIONS if " " in command else options
                self.assertEqual(wanted - set(re.findall(r"--[\w-]+", page)), set())
                headings = "\n".join(re.findall(r"^\.T[PQ].*\n(.*)", page, re.M))
                self.assertEqual(set(re.findall(r"--[\w-]+", headings)) - options, set())

    def test_the_main_page_names_every_subcommand(self):
        page = man_page("buddyfs.1")
        self.assertEqual(set(re.findall(r"buddyfs-(\w+)", page)), subcommands() - {"help"})
        self.assertLessEqual(COMMON_OPTIONS, set(re.findall(r"--[\w-]+", page)))

    def test_every_page_is_installed(self):
        listed = re.findall(r"'man/(.+?)'", (SOURCE / "docs/meson.build").read_text())
        self.assertEqual(set(listed), set(os.listdir(SOURCE / "docs/man")))


class Completion(programs.TestCase):
    def setUp(self):
        require(os.path.exists(BASH_COMPLETION), "bash-completion")
        super().setUp()

    def complete(self, line):
        folders = [os.path.dirname(program(name)) for name in programs.PROGRAMS]
        environment = {**os.environ, "PATH": os.pathsep.join([*folders, os.environ["PATH"]])}
        result = run("bash", "-c", _COMPLETE, "-", line, env=environment, cwd=self.scratch)
        self.assertEqual(result.stderr, "")
        return set(result.stdout.splitlines()) - {""}

    def test_subcommands(self):
        self.assertEqual(self.complete("buddyfs "), subcommands())
        self.assertEqual(self.complete("buddyfs help ex"), {"export", "extract"})

    def test_options(self):
        for command, _, _, options in commands():
            self.assertEqual(self.complete(f"{command} -"), options, command)

    def test_values_are_those_of_the_help(self):
        for command, option in (
            *(("mkbuddyfs", option) for option in ("--scheme", "--coalesce", "--fit")),
            *(("buddyfs sim", option) for option in ("--paper", "--index", "--requests")),
            *(("buddyfs sim", option) for option in ("--arrivals", "--lifetimes")),
            ("buddyfs age", "--workload"),
        ):
            text = run(*command.split(), "--help").stdout.split("Options:")[1]
            entry = re.search(rf"(?s) {option} \S+\s+(.*?)\n {{2,6}}-", text)[1]
            entry = re.sub(r"(?s)^.*: |\(.*?\)|\[.*?\]|(?<==)\S+|\bor\s+a file.*", "", entry)
            expected = set(re.findall(r"[\w=-]+", entry)) - {"or"}
            self.assertEqual(self.complete(f"{command} {option} "), expected, option)
        self.assertEqual(self.complete("mkbuddyfs --scheme=fi"), {"fibonacci"})
        self.assertEqual(self.complete("mkbuddyfs --size "), set())

    def test_operands(self):
        (self.scratch / "tree/etc").mkdir(parents=True)
        (self.scratch / "tree/etc/two words").touch()
        self.make_image("-d", self.scratch / "tree", name="t.img")
        for line, expected in (
            ("buddyfs ls t", {"t.img", "tree"}),
            ("mkbuddyfs -d t", {"tree"}),
            ("buddyfs ls -l t.img /e", {"/etc"}),
            ("buddyfs rm --offset 0 t.img /etc /etc/t", {"/etc/two words"}),
            ("buddyfs extract t.img t", {"tree"}),
            ("buddyfs resize t.img m", {"min", "max"}),
            ("buddyfs mv t.img /etc /etc /e", {"/etc"}),
            ("buddyfs chmod t.img t", set()),
            ("buddyfs chown t.img 0 /e", {"/etc"}),
            ("buddyfs put t.img tree tr", {"tree"}),
        ):
            self.assertEqual(self.complete(line), expected, line)


if __name__ == "__main__":
    programs.main()
