"""A copy of a kit with only the devices in use, for plain ngspice. It shares no code with the program."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

NAME = re.compile(r"[a-z_]\w*")


@cache
def cards_of(file: Path) -> list[str]:
    lines = (re.sub(r"\s\$.*", "", line).strip() for line in file.read_text(errors="replace").splitlines())
    return "\n".join(line for line in lines if line and line[0] != "*").replace("\n+", " ").splitlines()


def written_out(cards: list[str], folder: Path) -> Iterator[str]:
    for card in cards:
        words = [word.strip("\"'") for word in re.findall(r"\"[^\"]*\"|\S+", card)]
        if not words[0].lower().startswith((".inc", ".lib")):
            yield card.lower()
            continue
        file = folder / words[1]
        included = cards_of(file)
        if len(words) > 2:
            starts = [line.lower().split() for line in included]
            first = starts.index([".lib", words[2].lower()]) + 1
            included = included[first : next(i for i in range(first, len(starts)) if starts[i][0] == ".endl")]
        yield from written_out(included, file.parent)


def may_be_used(model: str, sizes: list[tuple[float, float]]) -> bool:
    """A bin stays if it covers a size, with its edges, so that the choice is still ngspice's."""
    limits = dict(re.findall(r"\b([lw]m(?:in|ax))\s*=\s*([-+.e\d]+)", model))
    return len(limits) < 4 or any(
        all(
            float(limits[key + "min"]) - 2e-9 <= size <= float(limits[key + "max"]) + 2e-9
            for key, size in zip("wl", pair, strict=False)
        )
        for pair in sizes
    )


def cut_down(header: str, circuit: str) -> str:
    # A size without a suffix is in micrometres too, by the kit's scale.
    sizes = [(1e-6 * float(w), 1e-6 * float(length)) for w, length in re.findall(r"w=([.\d]+)u? l=([.\d]+)", circuit)]
    devices = set(NAME.findall(circuit))
    kept: list[str] = []
    parameters: list[tuple[str, str]] = []
    subcircuit = None
    for card in written_out(header.splitlines(), Path()):
        keyword, name, *_ = [*card.split(), ""]
        subcircuit = name if keyword == ".subckt" else subcircuit
        if keyword == ".param" and subcircuit is None:
            pieces = re.split(r"\s([a-z_]\w*)\s*=(?!=)", card)[1:]
            parameters += zip(pieces[::2], pieces[1::2], strict=True)
        elif keyword == ".model":
            if (subcircuit or name.split(".")[0]) in devices and may_be_used(card, sizes):
                kept.append(card)
        elif subcircuit is None or subcircuit in devices:
            kept.append(card)
        subcircuit = None if keyword == ".ends" else subcircuit
    used = set(NAME.findall(" ".join(kept)))
    while more := {word for name, value in parameters if name in used for word in NAME.findall(value)} - used:
        used |= more
    return "\n".join([f".param {name}={value}" for name, value in parameters if name in used] + kept)
