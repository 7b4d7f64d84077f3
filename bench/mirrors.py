"""Measure releases in bzip2, xz and OCI layers, and Debian's packages, against the same unpacked"""

import argparse
import json
import os
import subprocess
from pathlib import Path

from git import VERSION_2, build_baseline
from measure import MIB, Bench, Cost, Failure, describe, file_sizes, is_installed, row, table

# Each makes the folder {mirror} from the tars in {tars}.
COMPRESS = "cp -r {tars} {mirror}; find {mirror} -type f -print0 | xargs -0 -n1 -P{cores} "
COMPRESSORS = {
    ".tar.bz2": "bzip2 -9",
    ".tar.bz2 from lbzip2": "lbzip2 -9 -n1",
    ".tar.bz2 from 7-Zip": """sh -c '7zz a -mmt1 "$0.bz2" "$0" && rm "$0"'""",
    ".tar.xz": "xz -T1",
}
UMOCI = """umoci init --layout {mirror}
for it in {releases}/*; do
    umoci new --image {mirror}:"${{it##*/}}"
    umoci insert --rootless --image {mirror}:"${{it##*/}}" "$it" /app
done; umoci gc --layout {mirror}"""
SKOPEO = """for it in {releases}/*; do
    skopeo copy -q --dest-decompress oci:{source}:"${{it##*/}}" dir:{mirror}.plain
    skopeo copy -q dir:{mirror}.plain oci:{mirror}:"${{it##*/}}"
done"""
UNPACK_DEBS = """mkdir {plain} {tars}
for it in {debs}/*.deb; do
    name=${{it##*/}}
    dpkg-deb -R "$it" {plain}/"$name"
    dpkg-deb --fsys-tarfile "$it" > {tars}/"$name.data"
    dpkg-deb --ctrl-tarfile "$it" > {tars}/"$name.control"
done"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("releases", type=Path, help="a tree with a folder for each release")
    parser.add_argument("debs", type=Path, help="a folder of packages, in several versions")
    parser.add_argument("sample", type=Path, help="a folder of packages that were drawn at random")
    parser.add_argument("--baseline", type=Path, help=f"a binary of {VERSION_2} [default: build]")


def run(bench: Bench, given: argparse.Namespace) -> None:
    baseline = (given.baseline or build_baseline(bench)).resolve()
    table(
        *("Collection", "MB", "Archive MB", "÷ unpacked first", "Corrections", "Peer"),
        *("Pack s", "÷ peer", "Unpack s", "÷ peer", "MiB"),
    )
    releases, tars = given.releases.resolve(), bench.scratch / "tars"
    script = (
        'mkdir {tars}; cd {it}; for it in *; do tar --sort=name -cf {tars}/"$it.tar" "$it"; done'
    )
    bench.time(script, tars=tars, it=releases)
    plain = packed_size(bench, releases)
    for name, command in COMPRESSORS.items():
        if is_installed("7zz" if "7zz" in command else command.split()[0]):
            with bench.emptied() as own:
                peer = "7-Zip" if "7zz" in command else f"`{command.split()[0]}`"
                made = compress(own, command, tars)
                show(own, name, own.scratch / "mirror", plain, peer, (made, made))

    layouts = [bench.scratch / name for name in ("umoci", "skopeo")]
    for mirror, script in zip(layouts, (UMOCI, SKOPEO)):
        bench.time(script, mirror=mirror, releases=releases, source=layouts[0])
        before = round_trip(bench, mirror, baseline, "")
        show(bench, f"OCI layout from {mirror.name}", mirror, plain, "v2", before)

    with bench.emptied() as own:
        debs, unpacked, tars = given.debs.resolve(), own.scratch / "plain", own.scratch / "tars"
        own.time(UNPACK_DEBS, debs=debs, plain=unpacked, tars=tars)
        made = compress(own, COMPRESSORS[".tar.xz"], tars)
        name = f"{len(file_sizes(debs))} .deb files"
        show(own, name, debs, packed_size(own, unpacked), "`xz`", (made, made))
    count_unwrapped(bench, given.sample)


def compress(bench: Bench, command: str, tars: Path) -> Cost:
    cores = len(os.sched_getaffinity(0))
    return bench.time(COMPRESS + command, tars=tars, mirror=bench.scratch / "mirror", cores=cores)


def packed_size(bench: Bench, tree: Path) -> int:
    archive = bench.scratch / "plain.rfn"
    bench.time("{refrain} pack {tree} -fo {archive}", tree=tree, archive=archive)
    return archive.stat().st_size


def round_trip(bench: Bench, mirror: Path, program: Path, options: str) -> tuple[Cost, Cost]:
    words = {"it": program, "mirror": mirror, "archive": bench.scratch / "a.rfn"}
    out = bench.scratch / "out"
    pack = bench.best("{it} pack {mirror} -fo {archive} " + options, **words)
    unpack = bench.best("rm -rf {out}; {it} unpack {archive} -C {out}", out=out, **words)
    if describe(out / mirror.name, True) != describe(mirror, True):
        raise Failure(f"{program} did not restore {mirror}")
    return pack, unpack


def statistics(bench: Bench) -> bytes:
    return subprocess.check_output([bench.refrain, "stat", "--json", bench.scratch / "a.rfn"])


def show(
    bench: Bench, name: str, mirror: Path, plain: int, peer: str, theirs: tuple[Cost, Cost]
) -> None:
    costs = round_trip(bench, mirror, bench.refrain, "--unwrap-xz")
    size, archive = sum(file_sizes(mirror)), (bench.scratch / "a.rfn").stat().st_size
    corrections = json.loads(statistics(bench))["correction_bytes"]
    times = ((own.seconds, own.seconds / other.seconds) for own, other in zip(costs, theirs))
    row(
        *(name, f"{size / 1e6:.1f}", f"{archive / 1e6:.2f}", f"{archive / plain:.2f}"),
        *(f"{corrections / size:.2%}", peer),
        *(cell for seconds, ratio in times for cell in (f"{seconds:.1f}", f"{ratio:.2f}")),
        max(cost.memory for cost in costs) // MIB,
    )


def count_unwrapped(bench: Bench, sample: Path) -> None:
    archive, shares = bench.scratch / "a.rfn", []
    for level in ("--small", ""):
        command = "{refrain} pack {sample} -fo {archive} --unwrap-xz " + level
        bench.time(command, sample=sample, archive=archive)
        shares.append(archive.stat().st_size / sum(file_sizes(sample)))
    figures = json.loads(statistics(bench))
    left = [
        f"{it['files']} {it['format']} `{it['reason']}`" for it in figures["left_wrapped_by_format"]
    ]
    print(
        f"\nOf {len(file_sizes(sample))} packages drawn at random, {figures['unwrapped_files']} are"
        f" unwrapped. Left wrapped, at any depth: {', '.join(left) or 'nothing'}."
        f" The archive is {shares[1]:.2f} of their size, and {shares[0]:.2f} with `--small`."
    )
