"""Which joints the published schema still has doubts about."""

import json
from collections.abc import Collection


def doubted_joints(schema: str, joints: Collection[str]) -> set[str]:
    """Those of `joints` whose motion can settle an open entry of a schema's JSON.

    That is none once it is confirmed, and all while there is no schema.
    """
    try:
        document = json.loads(schema)
        if document["status"] == "confirmed":
            return set()
        known = document["joints"]
        doubted = {n for n in joints if n not in known or known[n]["status"] != "resolved"}
        for entry in known.values():
            if entry["status"] == "ambiguous":
                doubted.update(entry.get("alternatives", ()))
        unplaced = False
        for entry in document["imus"].values():
            if entry["status"] != "resolved" and entry.get("on_robot", True):
                places = {entry["joint"], *entry.get("alternatives", ())} & set(joints)
                doubted, unplaced = doubted | places, unplaced or not places
    except (ValueError, KeyError, TypeError, AttributeError):
        return set(joints)
    return doubted & set(joints) or set(joints if unplaced else ())
