"""Fit the deflate models to each encoder that is installed, and time them beside zlib"""

import argparse
import csv
import importlib.util
import shlex
import shutil
import statistics
import subprocess
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from measure import Bench, built_examples, heading, row

LEVELS = range(1, 10)
# Asks zlib for gzip's header and trailer.
GZIP_WINDOW = 31

PYTHON = """
import sys, {module} as zlib
encoder = zlib.compressobj({{level}}, 8, 31, {memory})
sys.stdout.buffer.write(encoder.compress(sys.stdin.buffer.read()) + encoder.flush())
"""
NODE = "process.stdout.write(zlib.gzipSync(fs.readFileSync(0), { level: {level} }))"
GO = """package main
import ("compress/gzip"; "io"; "os"; "strconv")
func main() {
    level, _ := strconv.Atoi(os.Args[1])
    writer, _ := gzip.NewWriterLevel(os.Stdout, level)
    io.Copy(writer, os.Stdin)
    writer.Close()
}
"""
JAVA = """class Gzip {
    public static void main(String[] arguments) throws Exception {
        try (var out = new java.util.zip.GZIPOutputStream(System.out)) {
            System.in.transferTo(out);
        }
    }
}
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a few megabytes to compress")
    parser.add_argument("--levels", default="1,6,9", help="for the table of fits [%(default)s]")


def encoders(scratch: Path, examples: Path, file: Path) -> Iterator[tuple[str, list[str]]]:
    """Each one's name, and a command that writes gzip. `{level}` is in those that have levels."""

    def python(module: str, memory: int = 8) -> list[str]:
        return [sys.executable, "-c", PYTHON.format(module=module, memory=memory)]

    go, java = scratch / "gzip.go", scratch / "Gzip.java"
    go.write_text(GO)
    java.write_text(JAVA)
    yield f"zlib {zlib.ZLIB_RUNTIME_VERSION}", python("zlib")
    yield "zlib, memLevel 9", python("zlib", 9)
    if importlib.util.find_spec("zlib_ng"):
        yield "zlib-ng", python("zlib_ng.zlib_ng")
    yield "zlib-rs", [str(examples / "gzip"), "zlib-rs", "{level}"]
    yield "miniz_oxide", [str(examples / "gzip"), "miniz", "{level}"]
    for name, command in {
        "GNU gzip": ["gzip", "-{level}"],
        "GNU gzip --rsyncable": ["gzip", "--rsyncable", "-{level}"],
        "pigz": ["pigz", "-{level}"],
        "pigz --independent": ["pigz", "--independent", "-{level}"],
        "Node": ["node", "-e", NODE],
        "Java": ["java", str(java)],
        "Go": ["go", "run", str(go), "{level}"],
        "libdeflate": ["libdeflate-gzip", "-{level}"],
        "7-Zip": ["7zz", "a", "-tgzip", "-mx={level}", "-si", "-so", "unused"],
        "zopfli": ["zopfli", "-c", str(file)],
    }.items():
        if shutil.which(command[0]):
            yield name, command
        else:
            print(f"bench: leaving out {name}: no {shlex.quote(command[0])}", file=sys.stderr)


def modelled(examples: Path, gzip: Path) -> dict[str, str]:
    """The figures of the `models` example, by their headings."""
    lines = subprocess.check_output([examples / "models", gzip], text=True).splitlines()
    return next(csv.DictReader(lines, delimiter="\t"))


def fits(bench: Bench, examples: Path, file: Path, levels: list[str]) -> None:
    heading(
        f"**{file.name}**: how well the models fit",
        *("encoder", "level", "model", "tokens", "wrong", "corrections, bytes", "% of deflated"),
    )
    gzip = bench.scratch / "fitted.gz"
    for name, command in encoders(bench.scratch, examples, file):
        for level in levels if any("{level}" in word for word in command) else [""]:
            words = [word.replace("{level}", level) for word in command]
            with file.open("rb") as text, gzip.open("wb") as out:
                subprocess.run(words, stdin=text, stdout=out, check=True)
            figures = modelled(examples, gzip)
            counts = (f"{int(figures[key]):,}" for key in ("tokens", "wrong", "correction bytes"))
            row(name, level, figures["model"], *counts, f"{float(figures['% of deflated']):.3f}")


def speeds(bench: Bench, examples: Path, file: Path) -> None:
    heading(
        f"**{file.name}**: MB/s on one core, beside zlib {zlib.ZLIB_RUNTIME_VERSION}'s deflate",
        *("level", "zlib", "split", "describe", "÷ zlib", "rebuild", "÷ zlib"),
    )
    text = file.read_bytes()
    gzip = bench.scratch / "timed.gz"
    for level in LEVELS:
        runs: list[list[float]] = []
        # In turns, so that a busy spell slows both. Each is short, so there are more of them.
        for _ in range(5 * bench.runs):
            start = time.perf_counter()
            encoder = zlib.compressobj(level, zlib.DEFLATED, GZIP_WINDOW)
            deflated = encoder.compress(text) + encoder.flush()
            speed = len(text) / 1e6 / (time.perf_counter() - start)
            gzip.write_bytes(deflated)
            figures = modelled(examples, gzip)
            ours = (float(figures[f"{step} MB/s"]) for step in ("split", "describe", "rebuild"))
            runs.append([speed, *ours])
        theirs, split, describe, rebuild = map(statistics.median, zip(*runs))
        ratios = [statistics.median(run[step] / run[0] for run in runs) for step in (2, 3)]
        row(
            *(level, f"{theirs:.0f}", f"{split:.0f}"),
            *(f"{describe:.0f}", f"{ratios[0]:.2f}"),
            *(f"{rebuild:.0f}", f"{ratios[1]:.2f}"),
        )


def run(bench: Bench, given: argparse.Namespace) -> None:
    examples = built_examples("refrain-deflate")
    fits(bench, examples, given.file, given.levels.split(","))
    speeds(bench, examples, given.file)
