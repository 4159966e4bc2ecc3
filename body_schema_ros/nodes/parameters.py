"""ROS parameters that follow from the declared settings."""

from dataclasses import fields
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor

from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.live.naming import Wiring
from body_schema_ros.live.settings import (
    GraphSettings,
    ReplaySettings,
    ShareSettings,
    SimulationSettings,
)
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import make_settings, setting_name, with_values

Declared = TypeVar("Declared")

# One parameter file serves all the nodes, so each lets the others' parameters pass.
_KINDS = (
    Settings,
    GraphSettings,
    ReplaySettings,
    ShareSettings,
    SimulationSettings,
    ExcitationSettings,
)
_NAMES = {item.name for kind in _KINDS for item in fields(kind)}
_NAMES |= {"use_sim_time", "start_type_description_service"}


def read_wiring(node: BaseNode) -> Wiring:
    """Where the node's robot is on the graph."""
    return Wiring(node.get_namespace(), read_parameters(node, GraphSettings()).private)


def read_parameters(node: BaseNode, defaults: Declared) -> Declared:
    """Declare a dataclass's settings as read-only parameters, and return it with their values.

    A name that no node knows, and a value out of range, raise `InputError`.
    """
    given = {
        setting_name(name, _NAMES): value
        for name, value in _overrides(node).items()
        if not name.startswith("qos_overrides.")
    }
    declared = fields(defaults)  # type: ignore[arg-type]
    values = {item.name: given.get(item.name) for item in declared}
    settings: Any = (
        make_settings(values) if isinstance(defaults, Settings) else with_values(defaults, values)
    )
    for item in declared:
        value = getattr(settings, item.name)
        if isinstance(value, tuple):
            value = list(value) or ""  # an empty list has no type in ROS
        descriptor = ParameterDescriptor(description=item.metadata["description"], read_only=True)
        node.declare_parameter(item.name, value, descriptor, ignore_override=True)
    return settings


def _overrides(node: BaseNode) -> dict[str, Any]:
    """The values that the node was given, by name. Only a private field of rclpy lists them all."""
    private = getattr(node, "_parameter_overrides", None)
    if private is not None:
        return {name: parameter.value for name, parameter in private.items()}
    node.warn_once(
        "this rclpy has no Node._parameter_overrides, so its public API is used. A misspelt "
        "parameter is then ignored: check the names with `ros2 param dump`."
    )
    values = {}
    for name in filter(lambda name: not node.has_parameter(name), _NAMES):
        untyped = ParameterDescriptor(dynamic_typing=True)
        values[name] = node.declare_parameter(name, None, untyped).value
        node.undeclare_parameter(name)
    return values
