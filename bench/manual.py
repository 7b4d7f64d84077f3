"""Measure all that the manual shows, and rewrite its tables"""

import argparse
import io
import os
import platform
import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import UTC, datetime
from pathlib import Path

import appends
import cores
import encryption
import git
import members
import mirrors
import plot
import reading
import releases
import remote
import resources
import searching
import trees
from archivers import PEERS, refrain
from measure import MIB, ROOT, Bench, Failure, file_sizes, is_installed, row, table
from trees import Result

PAGES = (ROOT / "docs/benchmarks.md", ROOT / "README.md")
PLOT = ROOT / "docs/size-against-time.svg"
PROGRAMS = ("zstd", "7zz", "restic", "borg", "rg", "bsdtar", "age-keygen")
LEVELS = {1: "`--fast`", 5: "default", 7: "`--small`", 9: "`--best`"}
DEFAULT = refrain(5)
# A word, and a pattern with no word in it to look for first.
PATTERNS = ["deprecated", r"\b\w+\s+\w+\s+[0-9]{4}\b"]

# Each tree's results, by the archiver's name.
Results = dict[Path, dict[str, Result]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for option, what in (
        ("--packages", "folders of published zips or tars, set against 7z and bsdtar"),
        ("--clones", "git clones, set against 7z and kept as on a server"),
        ("--large-clones", "git clones of a million objects, which are only packed and searched"),
        ("--mirror", "a tree of releases, a folder of .deb files in versions, and one of any"),
        ("--releases", "trees with a folder for each release, at several levels"),
        ("--plain", "other trees, likewise; the last is also appended to, searched and uploaded"),
        ("--large", "trees that 7z would take too long over; the last has files read from it"),
    ):
        parser.add_argument(option, nargs="+", required=True, type=tree, metavar="TREE", help=what)
    parser.add_argument(
        "--baseline", type=tree, help=f"a binary of {git.VERSION_2} [default: build]"
    )


def tree(text: str) -> Path:
    return Path(text).resolve(strict=True)


def run(bench: Bench, given: argparse.Namespace) -> None:
    if not all(is_installed(program) for program in PROGRAMS):
        raise Failure("the manual needs all of its peers")
    with section("machine"):
        describe_machine(bench)
    compare(bench, given)

    def show(measure: Callable[[Bench, argparse.Namespace], None], **arguments: object) -> None:
        with bench.emptied() as own:
            measure(own, argparse.Namespace(**arguments))

    one = given.plain[-1]
    baseline = given.baseline or git.build_baseline(bench)
    with section("git"):
        show(git.run, clones=given.clones, large=given.large_clones, baseline=baseline)
    with section("mirrors"):
        inputs = dict(zip(("releases", "debs", "sample"), given.mirror, strict=True))
        show(mirrors.run, baseline=baseline, **inputs)
    with section("resources"):
        show(resources.run, trees=given.packages + given.clones, threads=16, options="")
    with section("cores"):
        show(cores.run, trees=[*given.releases, one], threads=16)
    with section("reading"):
        show(reading.run, tree=given.large[-1], files=60)
    with section("members"):
        show(members.run, trees=given.packages)
    with section("appends"):
        show(appends.run, tree=one, files=100, beside=None)
    with section("releases"):
        show(releases.run, trees=given.releases)
    with section("searching"):
        for searched in (given.releases[0], one):
            show(searching.run, tree=searched, patterns=PATTERNS)
    with section("encryption"):
        show(encryption.run, trees=[given.releases[0], one], level="5")
    with section("remote"):
        show(remote.run, tree=one, files=200, encrypt=False)


@contextmanager
def section(name: str) -> Iterator[None]:
    """Puts what is printed between the marks for `name`, in each page that has them."""
    with redirect_stdout(io.StringIO()) as printed:
        yield
    start, end = f"<!-- measured: {name} -->\n", "<!-- end -->\n"
    marked = f"{start}\n{printed.getvalue().strip()}\n\n{end}"
    pages = [page for page in PAGES if start in page.read_text()]
    if not pages:
        raise Failure(f"no page has a place for the table of {name}")
    for page in pages:
        before, _, rest = page.read_text().partition(start)
        page.write_text(before + marked + rest.partition(end)[2])
    print(marked, flush=True)


def describe_machine(bench: Bench) -> None:
    def version(*command: str) -> str:
        found = re.search(r"\d+(\.\d+)+", subprocess.check_output(command, text=True))
        return found[0] if found else "of unknown version"

    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / (MIB << 10)
    disk = subprocess.check_output(["df", "--output=fstype", bench.scratch], text=True).split()[-1]
    peers = [f"{name} {version(name, '--version')}" for name in ("zstd", "borg", "rg")]
    peers += [f"7-Zip {version('7zz')}", f"restic {version('restic', 'version')}"]
    print(
        f"Measured on {datetime.now(UTC):%Y-%m-%d}, on {len(os.sched_getaffinity(0))} cores of"
        f" {model[1] if model else platform.machine()} with {memory:.0f} GiB of memory and {disk},"
        f" with `--runs {bench.runs}`.\nThe peers are {', '.join(peers)}."
    )


def compare(bench: Bench, given: argparse.Namespace) -> None:
    def measure(chosen: list[Path], peers: list[str], levels: list[int]) -> Results:
        archivers = [PEERS[name] for name in peers] + [refrain(level) for level in levels]
        return {it: {at.name: at for at in trees.compare(bench, it, archivers)} for it in chosen}

    stored = measure(given.packages + given.clones, ["7z"], [5])
    with section("stored"):
        show_default_level(stored, "7z")
    plain = measure(given.releases + given.plain, ["zstd-9", "7z"], list(LEVELS))
    with section("plain"):
        show_default_level(plain | measure(given.large, ["zstd-9"], [5]), "zstd-9")
    with section("levels"):
        show_levels(plain)
    PLOT.write_text(plot.svg({it.name: list(results.values()) for it, results in plain.items()}))


def show_default_level(results: Results, peer: str) -> None:
    ratio = f"÷ {peer}"
    table("Tree", "MB", "Archive MB", ratio, "Pack s", ratio, "Unpack s", ratio, "Pack MiB", ratio)
    for path, by_name in results.items():
        figures = zip(measures(by_name[DEFAULT.name]), measures(by_name[peer]))
        cells = (cell for own, base in figures for cell in (rounded(own), f"{own / base:.2f}"))
        row(path.name, rounded(sum(file_sizes(path)) / 1e6), *cells)


def show_levels(results: Results) -> None:
    names = {refrain(level).name: name for level, name in LEVELS.items()}
    table("Archiver", *(path.name for path in results), "Most MiB to pack")

    def show(name: str, cell: Callable[[dict[str, Result]], str]) -> None:
        memory = max(by_name[name].pack.memory for by_name in results.values())
        row(names.get(name, name), *map(cell, results.values()), f"{memory // MIB:,}")

    show("7z", lambda it: "{} MB, {} s, {} s".format(*map(rounded, measures(it["7z"]))))
    for name in ("zstd-9", *names):

        def ratios(by_name: dict[str, Result], name: str = name) -> str:
            own, base = measures(by_name[name]), measures(by_name["7z"])
            return "{:.2f}, {:.3f}, {:.2f}".format(*(a / b for a, b in zip(own, base)))

        show(name, ratios)


def measures(result: Result) -> tuple[float, float, float, float]:
    """The archive's MB, the seconds to pack and to unpack, and the MiB to pack."""
    return result.size / 1e6, result.pack.seconds, result.unpack.seconds, result.pack.memory / MIB


def rounded(figure: float) -> str:
    return f"{figure:,.{0 if figure >= 20 else 1 if figure >= 10 else 2}f}"
