"""The learned tree beside a URDF's."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import combinations

from body_schema_ros.compare.result import Comparison, Difference
from body_schema_ros.core.tree import rooted_at
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal

Parents = Mapping[str, str | None]
_MOST_SWAP_SUSPECTS = 30


@dataclass(frozen=True)
class Agreement:
    """Where the trees agree, with the learned one hung from the URDF's root."""

    parents: dict[str, str | None]  # learned, of every joint that is placed
    agreed: list[str]  # resolved, and with the URDF's parent and type; parents first
    turned: frozenset[str]  # joints that the change of root has turned end for end


def compare_tree(schema: Schema, nominal: Nominal, result: Comparison) -> Agreement:
    """Add the differences in names, parents and types to `result`."""
    stated = nominal.parents
    placed = {n: j.parent_joint for n, j in schema.joints.items() if j.status != "unobserved"}
    placed = _among(placed | {p: None for p in placed.values() if p and p not in placed}, placed)
    common = [name for name in stated if name in placed]
    _note_absent(schema, nominal, result)
    expected = _among(stated, common)

    root = urdf_root(placed, stated) if schema.base == "floating" else None
    parents = rooted_at(placed, root)[0]
    turned = set()
    while root is not None:
        turned.add(root)
        root = placed[root]
    found = _among(parents, common)
    sure = []
    for name in common:
        basis = [name, *turned] if parents[name] != placed[name] else [name]
        doubt = next((n for n in basis if schema.joints[n].status != "resolved"), None)
        if doubt is None:
            sure.append(name)
        elif doubt == name:
            result.unchecked.append(_why(schema, name))
        else:
            result.unchecked.append(f"{name}: its parent follows from {doubt}, which is in doubt")
    result.joints = len(sure)
    wrong = _note_parents(found, expected, sure, result)
    for joint in (joint for joint in nominal.joints if joint.name in sure):
        kind = schema.joints[joint.name].type
        if joint.name not in wrong and (kind == "prismatic") != (joint.type == "prismatic"):
            message = f"{joint.name} is {kind}, but the URDF says {joint.type}"
            result.differences.append(Difference("type", (joint.name,), message))
            wrong.add(joint.name)
    if wrong:
        names = ", ".join(name for name in common if name in wrong)
        result.unchecked.append(f"the geometry next to {names}: mend the tree first")
    return Agreement(parents, [name for name in sure if name not in wrong], frozenset(turned))


def urdf_root(placed: Parents, stated: Parents) -> str | None:
    """The link of a floating body's tree from which it looks most like the `stated` one."""
    common = [name for name in stated if name in placed]
    expected = _among(stated, common)

    def mismatches(root: str | None) -> int:
        found = _among(rooted_at(placed, root)[0], common)
        return sum(found[name] != expected[name] for name in common)

    return min([None, *placed], key=mismatches)


def _note_absent(schema: Schema, nominal: Nominal, result: Comparison) -> None:
    stated = {joint.name for joint in nominal.joints}
    for name, entry in schema.joints.items():
        if name in stated:
            if entry.status == "unobserved":
                result.unchecked.append(_why(schema, name))
            continue
        state = "is fixed in the URDF" if name in nominal.fixed_joints else "is not in the URDF"
        if entry.status == "unobserved":
            result.unchecked.append(f"{name}: it {state}, and was not observed")
        else:
            result.differences.append(Difference("missing", (name,), f"{name} moves, but {state}"))
    for joint in nominal.joints:
        if joint.name not in schema.joints:
            result.unchecked.append(f"{joint.name}: it is not in the schema")


def _note_parents(
    found: Parents, expected: Parents, sure: list[str], result: Comparison
) -> set[str]:
    """Report wrong parents, as swaps where that is shorter. Returns the joints involved."""

    def wrong(parents: Parents) -> list[str]:
        return [name for name in sure if found[name] != parents[name]]

    involved = set(wrong(expected))
    while len(left := wrong(expected)) > 1:
        suspects = {n for name in left for n in (name, found[name], expected[name])}
        pairs = combinations([n for n in expected if n in suspects][:_MOST_SWAP_SUSPECTS], 2)
        first, second = min(pairs, key=lambda pair: len(wrong(_swapped(expected, *pair))))
        after = wrong(_swapped(expected, first, second))
        if len(after) > len(left) - 2 or not set(after) <= set(left):
            break
        message = f"{first} and {second} are swapped: each is where the URDF has the other"
        result.differences.append(Difference("swapped", (first, second), message))
        expected = _swapped(expected, first, second)
        involved |= {first, second}
    for name in left:
        real, stated = found[name] or "the base", expected[name] or "the base"
        message = f"{name} hangs from {real}, but the URDF has it on {stated}"
        result.differences.append(Difference("parent", (name,), message))
    return involved


def _swapped(parents: Parents, first: str, second: str) -> dict[str, str | None]:
    other = {first: second, second: first}
    return {other.get(n, n): parent and other.get(parent, parent) for n, parent in parents.items()}


def _among(parents: Parents, kept: Collection[str]) -> dict[str, str | None]:
    """The tree of the kept joints alone."""
    wanted, tree = set(kept), {}
    for name in kept:
        parent = parents[name]
        while parent is not None and parent not in wanted:
            parent = parents[parent]
        tree[name] = parent
    return tree


def _why(schema: Schema, name: str) -> str:
    entry = schema.joints[name]
    return f"{name}: it is {entry.status}" + (
        f" ({entry.reason.rstrip('.')})" if entry.reason else ""
    )
