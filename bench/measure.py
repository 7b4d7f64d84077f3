"""Timing shell commands, and printing tables."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

MIB = 1 << 20
ROOT = Path(__file__).resolve().parent.parent


class Failure(Exception):
    """A command failed, or gave wrong bytes."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    # Of the largest process, in bytes.
    memory: int


@dataclass(frozen=True)
class Bench:
    refrain: Path
    scratch: Path
    runs: int

    def time(self, command: str, **words: object) -> Cost:
        """Runs `command` once, with `{refrain}` and each of `words` filled in and quoted."""
        words["refrain"] = self.refrain
        script = command.format_map({key: shlex.quote(str(word)) for key, word in words.items()})
        report = self.scratch / "peak"
        # A child of ours would start out with this process's peak; one of GNU time's does not.
        timed = ["time", "-f", "%M", "-o", str(report), "bash", "-eo", "pipefail", "-c", script]
        os.sync()
        start = time.perf_counter()
        ran = subprocess.run(timed, check=False, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        seconds = time.perf_counter() - start
        if ran.returncode != 0:
            raise Failure(f"{script}\n{ran.stderr.decode(errors='replace')}")
        return Cost(seconds, int(report.read_text()) << 10)

    def best(self, command: str, **words: object) -> Cost:
        return best(self.time(command, **words) for _ in range(self.runs))

    @contextmanager
    def emptied(self) -> Iterator["Bench"]:
        """The same, with a scratch folder of its own."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as scratch:
            yield replace(self, scratch=Path(scratch))


def best(costs: Iterable[Cost]) -> Cost:
    """The least time and the most memory."""
    costs = list(costs)
    return Cost(min(cost.seconds for cost in costs), max(cost.memory for cost in costs))


def build(*arguments: str) -> Path:
    """Gives the folder of the release build."""
    target = ROOT / "target"
    command = ["cargo", "build", "--release", "--locked", "--target-dir", str(target)]
    subprocess.run([*command, *arguments], cwd=ROOT, check=True)
    return target / "release"


def built_examples(crate: str, *arguments: str) -> Path:
    return build("-p", crate, "--examples", *arguments) / "examples"


def is_installed(program: str) -> bool:
    found = shutil.which(program) is not None
    if not found:
        print(f"bench: {program} is not installed, so it is left out", file=sys.stderr)
    return found


def paths(tree: Path) -> list[Path]:
    return sorted(tree.rglob("*")) if tree.is_dir() else [tree]


def file_sizes(tree: Path) -> list[int]:
    return [it.stat().st_size for it in paths(tree) if it.is_file() and not it.is_symlink()]


def describe(tree: Path, with_attributes: bool) -> bytes:
    """Digests of what a round trip must keep. The peers are not held to modes and exact times."""
    attributes = "%m %T@" if with_attributes else ""
    script = rf"""
        find "./$0" -printf '%p %y %l {attributes}\0' -type f -printf '%p %s\0' | sort -z | b2sum
        find "./$0" -type f -print0 | sort -z | xargs -0r cat | b2sum
    """
    command = ["bash", "-eo", "pipefail", "-c", script, tree.name]
    return subprocess.check_output(command, cwd=tree.parent, env={**os.environ, "LC_ALL": "C"})


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    table(*columns)


def table(*columns: str) -> None:
    """Starts a Markdown table."""
    row(*columns)
    print("|---" + "|--:" * (len(columns) - 1) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
