"""Time and size with encryption, against the same command without"""

import argparse
import shutil
import statistics
import subprocess
from pathlib import Path

from measure import Bench, heading, row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trees", nargs="+", type=Path)
    parser.add_argument("--level", default="5", help="of `pack` [%(default)s]")


def run(bench: Bench, given: argparse.Namespace) -> None:
    # A recipient, since the passphrase function is slow on purpose.
    key = bench.scratch / "key"
    subprocess.run(["age-keygen", "-o", key], check=True, stderr=subprocess.DEVNULL)
    recipient = subprocess.check_output(["age-keygen", "-y", key], text=True).strip()
    out = bench.scratch / "out"
    archives = [bench.scratch / "plain.rfn", bench.scratch / "sealed.rfn"]
    commands = {
        "pack": ("pack {tree} --level {level} -f -o {archive}", "--recipient {recipient}"),
        "verify": ("verify {archive}", "--identity {key}"),
        "unpack": ("unpack {archive} -C {out}", "--identity {key}"),
    }

    def seconds(tree: Path, command: str, is_sealed: bool) -> float:
        plain, keys = commands[command]
        shutil.rmtree(out, ignore_errors=True)
        script = f"{{refrain}} {plain} {keys if is_sealed else ''}"
        words = {"level": given.level, "recipient": recipient, "key": key, "out": out}
        return bench.time(script, tree=tree, archive=archives[is_sealed], **words).seconds

    heading("**Encrypted / plain**, with the plain seconds", "tree", *commands, "size")
    for tree in (tree.resolve(strict=True) for tree in given.trees):
        cells = []
        for command in commands:
            # The cost is within the drift between runs, so they go in pairs, each first in turn.
            turns = [(False, True) if run % 2 else (True, False) for run in range(bench.runs)]
            pairs = [{it: seconds(tree, command, it) for it in turn} for turn in turns]
            ratio = statistics.median(pair[True] / pair[False] for pair in pairs)
            cells.append(f"{ratio:.2f} ({statistics.median(pair[False] for pair in pairs):.2f})")
        plain, sealed = (archive.stat().st_size for archive in archives)
        row(tree.name, *cells, f"{sealed / plain:.4f}")
