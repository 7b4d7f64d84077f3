"""The commands of each archiver.

They run with `{tree}` in `{parent}`, `{archive}`, and an empty folder `{out}` to unpack into.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Archiver:
    name: str
    # What must be installed.
    program: str | None
    pack: str
    verify: str
    unpack: str


TAR = "tar --sort=name -C {parent} -cf - -- {tree}"
UNZSTD = "zstd -dc --long=31 {archive}"


def zstd(level: int) -> Archiver:
    return Archiver(
        f"zstd-{level}",
        "zstd",
        f"{TAR} | zstd -q -{level} --long=31 -T0 -o {{archive}}",
        "zstd -qt --long=31 {archive}",
        UNZSTD + " | tar -xf - -C {out}",
    )


def refrain(level: int, options: str = "") -> Archiver:
    return Archiver(
        f"refrain-{level}",
        None,
        f"{{refrain}} pack {{parent}}/{{tree}} -o {{archive}} --level {level} {options}",
        "{refrain} verify {archive}",
        "{refrain} unpack {archive} -C {out}",
    )


PEERS = {
    peer.name: peer
    for peer in (
        zstd(3),
        zstd(9),
        zstd(19),
        Archiver(
            "7z",
            "7zz",
            "cd {parent}; 7zz a -t7z -mx=9 -mqs -snl -- {archive} {tree}",
            "7zz t {archive}",
            "7zz x -snld -o{out} {archive}",
        ),
        Archiver(
            "lrzip",
            "lrzip",
            TAR + " | lrzip -Q -o {archive}",
            "cd {out}; lrzip -Q -t {archive}",
            "lrzip -Q -d -o - {archive} | tar -xf - -C {out}",
        ),
        Archiver(
            "zpaq",
            "zpaq",
            "cd {parent}; zpaq add {archive} ./{tree} -method 4",
            "zpaq extract {archive} -test",
            "cd {out}; zpaq extract {archive}",
        ),
    )
}
