"""The rows of a table of speeds.

A script has a generator for each group of rows, named after them (`rows_t1_t2`), which checks its answers and yields
rows made by `slower` or `faster`. It ends with `run(globals(), "the table's mark in docs/speed.md")`.
"""

import sys

from common import best_in_turns, duration, hardware, markdown, publish


def slower(name, work, ours, peer, peer_name, limit, show=duration):
    """A row whose target is at most `limit` times its peer."""
    ratio = ours / peer
    return name, work, show(ours), f"{peer_name}: {show(peer)}", f"{ratio:.2f}", f"<= {limit}", ratio <= limit


def faster(name, work, ours, peer, peer_name, limit):
    ratio = peer / ours
    return (
        name,
        work,
        duration(ours),
        f"{peer_name}: {duration(peer)}",
        f"{ratio:,.{int(ratio < 100)}f} x faster",
        f">= {limit}",
        ratio >= limit,
    )


def beside_sum(name, work, call, data, limit):
    return slower(name, work, *best_in_turns(call, data.sum), "sum", limit)


def megabytes(n_bytes):
    return f"{n_bytes / 1e6:.0f} MB"


def run(script, mark):
    """Measure the rows whose names start with a word of the command line, or else all, and publish them."""
    wanted = tuple(word.lower() for word in sys.argv[1:] if word != "--save") or ("",)
    groups = [rows for name, rows in list(script.items()) if name.startswith("rows_")]
    table = []
    for rows in groups:
        if any(name.startswith(wanted) for name in rows.__name__.split("_")[1:]):
            table += [(*row, "yes" if met else "**no**") for *row, met in rows()]
    header = "Row", "Work", "sphere_ec", "Peer", "Ratio", "Target", "Met"
    publish(mark, f"{markdown(header, table)}\n\nOn {hardware()}.")
