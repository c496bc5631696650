"""The heat that a pin fin gives off: a program of its own, which knows nothing of mclsframe.

    python solver.py fin.in

It reads a deck of `name = value` lines, solves for the temperature along the fin by finite differences, and
prints the heat in watts on its last line. To stand in for a real mesher, it gives up on about 3% of decks.
"""

import math
import sys
import zlib

CELLS = 400
FAILING_PERCENT = 3


def heat(conductivity, film, length, diameter, excess):
    """Solve θ'' = m² θ, with θ = excess at the base and an insulated tip."""
    step = length / CELLS
    diagonal = 2 + 4 * film / (conductivity * diameter) * step**2
    # Eliminate from the tip: each node's temperature is a ratio times that of the node before it.
    ratios = [2 / diagonal]
    for _ in range(CELLS - 1):
        ratios.append(1 / (diagonal - ratios[-1]))
    temperatures = [excess]
    for ratio in reversed(ratios):
        temperatures.append(ratio * temperatures[-1])
    along = step * (sum(temperatures) - (temperatures[0] + temperatures[-1]) / 2)
    return film * math.pi * diameter * along


def main(path):
    with open(path, encoding="utf-8") as file:
        lines = [line.partition("#")[0].partition("=") for line in file]
    deck = {name.strip(): float(value) for name, _, value in lines if value}
    print(f"meshing {CELLS} cells")
    if zlib.crc32(repr(sorted(deck.items())).encode()) % 100 < FAILING_PERCENT:
        sys.exit("error: the mesh has an inverted cell")
    print(heat(**deck))


if __name__ == "__main__":
    main(sys.argv[1])
