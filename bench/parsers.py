"""Set the parsers against the suffix array's exact parse of one file"""

import argparse
import json
from pathlib import Path

from measure import MIB, Bench, Cost, heading, row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path)
    parser.add_argument("--epsilons", default="0.035,0.07,0.104,0.139", help="[%(default)s]")


def run(bench: Bench, given: argparse.Namespace) -> None:
    def parse(options: str) -> tuple[dict[str, int], Cost]:
        out = bench.scratch / "figures"
        command = f"{{refrain}} parse {{file}} --json {options} > {{out}}"
        cost = bench.best(command, file=given.file, out=out)
        return json.loads(out.read_text()), cost

    exact, exact_cost = parse("--parser exact --method suffix-array")
    z = max(1, exact["phrases"])
    heading(
        f"**{given.file.name}**: {exact['n']:,} bytes",
        *("parser", "phrases", "÷ z", "÷ z, not extended", "passes", "MiB", "seconds", "÷ first"),
    )

    def show(name: str, figures: dict[str, int], cost: Cost, not_extended: str = "") -> None:
        phrases = figures["phrases"]
        row(
            *(name, f"{phrases:,}", f"{phrases / z:.3f}", not_extended, figures["passes"]),
            f"{cost.memory // MIB:,}",
            *(f"{cost.seconds:.1f}", f"{cost.seconds / exact_cost.seconds:.2f}"),
        )

    show("exact, suffix array", exact, exact_cost)
    show("exact, prefix-free", *parse("--parser exact --method prefix-free"))
    for epsilon in map(float, given.epsilons.split(",")):
        figures, cost = parse(f"--epsilon {epsilon}")
        plain = parse(f"--epsilon {epsilon} --no-extend")[0]["phrases"]
        show(f"paper, ε = {epsilon}, q = {figures['q']}", figures, cost, f"{plain / z:.3f}")
    show("sampled", *parse("--parser sampled"))
