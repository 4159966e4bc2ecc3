"""The package's public surface as plain data. test/data has what the released manual names."""

import argparse
import dataclasses
import importlib
import inspect

import body_schema_ros
from body_schema_ros.cli.main import VERBS
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.live.settings import ShareSettings, SimulationSettings
from body_schema_ros.settings import Settings

DOCUMENTED = {  # beside the package's own `__all__`
    "pipeline": "Result",
    "schema.schema": "JointEntry ImuEntry",
    "topology.matrix": "DependencyMatrix",
    "topology.out_tree": "OutTree Attachment to_matrix to_tree count_trees",
    "topology.conditions": "Condition P P0 P_MINUS violated satisfies",
    "topology.operations": "dilate absorb dilate_tree absorb_tree absorptions",
    "topology.threshold": "separation best_separation widest_gap",
    "topology.clustering": "cluster_rows",
    "topology.completion": "complete Completion",
    "topology.correction": "correct Correction",
}
PARAMETERS = (Settings, ShareSettings, SimulationSettings, ExcitationSettings)


def python_names():
    """Each function, class and member, with its arguments; `=` marks one that has a default."""
    things = {name: getattr(body_schema_ros, name) for name in body_schema_ros.__all__}
    for module, names in DOCUMENTED.items():
        home = importlib.import_module(f"body_schema_ros.{module}")
        things |= {f"{module}.{name}": getattr(home, name) for name in names.split()}
    for name, thing in list(things.items()):
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            members = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}
            public = (member for member in sorted(members) if not member.startswith("_"))
            things |= {f"{name}.{member}": getattr(thing, member, None) for member in public}
    return {name: _arguments(thing) for name, thing in things.items()}


def parser_of(verb):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"body_schema_ros.cli.{verb}").add_arguments(parser)
    return parser


def flags():
    """Each verb's flags, with a value that each takes, or its choices; none for a switch."""

    def values(action):
        return [] if action.nargs == 0 else list(action.choices or ["1"])

    return {
        verb: {flag: values(a) for a in parser_of(verb)._actions[1:] for flag in a.option_strings}
        for verb in VERBS
    }


def parameters():
    """Each group of ROS parameters, with every default and choice."""
    return {
        kind.__name__: {
            item.name: [item.default, *(item.metadata["choices"] or ())]
            for item in dataclasses.fields(kind)
        }
        for kind in PARAMETERS
    }


def _arguments(thing):
    if not (inspect.isfunction(thing) or dataclasses.is_dataclass(thing) or _is_plain(thing)):
        return []
    arguments = inspect.signature(thing).parameters.values()
    return [each.name + "=" * (each.default is not each.empty) for each in arguments]


def _is_plain(thing):
    return inspect.isclass(thing) and inspect.isfunction(thing.__init__) and type(thing) is type
