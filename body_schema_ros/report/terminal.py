"""The tree as text."""

from __future__ import annotations

from body_schema_ros.report.odometry import odometry_lines
from body_schema_ros.report.words import notes_of, some_of, status_of, verdict
from body_schema_ros.schema.names import printable
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.tree import PlacedTree, tree_of

_PLAIN_BRANCHES = str.maketrans("├└│─", "|`|-")
_WIDEST_COLUMN = 60
_WIDEST_MARGIN = 36


def render_tree(schema: Schema) -> str:
    """The verdict, what to do next, a line for each link with its IMUs, causes and warnings."""
    tree = tree_of(schema)
    doubt = ", ambiguous" * (schema.base_status != "resolved")
    rows = [(f"base ({schema.base}{doubt})", _imus(schema, tree, None))]
    roots: list[str | None] = [None]
    for root in roots:  # grows: a very deep branch starts again at the left margin
        if root is not None:
            rows += [("", ""), (printable(root), "")]
        pending = _branches(tree, root, "")
        while pending:
            name, branch, margin = pending.pop()
            entry = schema.joints[name]
            remarks: list[str] = ["wheel" if entry.wheel else entry.type] * (
                entry.type != "revolute"
            )
            remarks += [entry.status] * (entry.status != "resolved")
            if tree.size[name] > 2 and len(margin) >= _WIDEST_MARGIN:
                roots.append(name)
                remarks.append("continued below")
            else:
                pending += _branches(tree, name, margin)
            label = branch + printable(name) + f" ({', '.join(remarks)})" * bool(remarks)
            rows.append((label, _imus(schema, tree, name)))
    width = min(max(len(label) for label, _ in rows), _WIDEST_COLUMN)
    lines = [f"{schema.status}: {verdict(schema)}", ""]
    if steps := [step["text"] for step in schema.next_steps]:
        lines += ["To settle the rest:", *(f"  {n}. {step}" for n, step in enumerate(steps, 1)), ""]
    lines += [f"{label:{width}}   {imus}".rstrip() for label, imus in rows]
    lines += ["", *odometry_lines(schema.rolling)] if schema.rolling else []
    notes = notes_of(schema, remedies=False)
    return "\n".join(printable(line) for line in lines + [""] * bool(notes) + notes)


def for_encoding(text: str, encoding: str | None) -> str:
    """The text as a terminal with this encoding can show it."""
    encoding = encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_PLAIN_BRANCHES).encode(encoding, "backslashreplace").decode(encoding)
    return text


def _branches(tree: PlacedTree, link: str | None, margin: str) -> list[tuple[str, str, str]]:
    """A link's joints, last first, each with what precedes its name and its children's lines."""
    return [
        (name, margin + ("├─ " if later else "└─ "), margin + ("│  " if later else "   "))
        for later, name in enumerate(reversed(tree.children[link]))
    ]


def _imus(schema: Schema, tree: PlacedTree, link: str | None) -> str:
    statuses = {name: status_of(schema.imus[name]) for name in tree.imus[link]}
    labels = [name if word == "resolved" else f"{name} ({word})" for name, word in statuses.items()]
    return some_of(labels, 4)
