"""What the four launch files share. Only they import this module, which needs launch_ros."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    LogInfo,
    OpaqueFunction,
    TimerAction,
)
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from body_schema_ros.errors import InputError
from body_schema_ros.live.naming import SIM_URDF, frame_prefix
from body_schema_ros.nodes.main import BAD_INPUT

PACKAGE = "body_schema_ros"
WATCHERS = ("ingest", "learner", "topology")
RESPAWN_DELAY = 2.0  # s

SWITCHES = {
    "rviz": (False, "Open rviz with the shipped config."),
    "use_sim_time": (False, "Follow /clock."),
    "respawn": (
        True,
        "Restart an ingest, learner or topology node that dies, unless of bad input.",
    ),
    "excite": (
        False,
        "MOVES THE ROBOT once around its present pose, blind to what its URDF lacks.",
    ),
    "dry_run": (False, "Log the motion that excite would send, and send nothing."),
}
TEXTS = {
    "namespace": ("", "The robot's namespace. Only IMUs inside it are discovered."),
    "params_file": ("", "A ROS parameter file, read on top of the shipped one."),
    "bag": ("", "A bag to play to these nodes, and to nothing else."),
    "nodes": (",".join(WATCHERS), "Which of these to start on this machine."),
}
# Each of these overrides the parameter of its name, unless it is empty.
PARAMETERS = {
    "joint_topic": "The joint state topic.",
    "imu_include": "Glob patterns, with commas between; only matching IMUs are used.",
    "urdf": "The robot's URDF to start from: a file, or a topic such as /robot_description.",
    "share": "The name that pairs this ingest node with this learner.",
    "state_dir": "Where the baseline is kept.",
    "motion": "What excite sends: rich or paper.",
    "until": "When excite ends: after its duration, or once the schema is confirmed.",
}


def describe(config: str, use_sim_time: bool = False, simulate: bool = False) -> LaunchDescription:
    """The nodes with one of the shipped parameter files, and perhaps the simulator."""
    defaults = {name: default for name, (default, _) in SWITCHES.items()}
    defaults["use_sim_time"] = use_sim_time
    switches = [
        DeclareLaunchArgument(name, default_value=str(defaults[name]).lower(), description=text)
        for name, (_, text) in SWITCHES.items()
    ]
    texts = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in (TEXTS | {k: ("", v) for k, v in PARAMETERS.items()}).items()
    ]
    return LaunchDescription(
        [*switches, *texts, OpaqueFunction(function=_actions, args=[config, simulate])]
    )


def _actions(context: LaunchContext, config: str, simulate: bool) -> list[Any]:
    given = context.launch_configurations
    on = {name: _switch(name, given[name]) for name in SWITCHES}
    if given["bag"] and on["excite"]:
        raise InputError("excite:=true cannot go with a bag, whose pose is not the robot's.")
    # launch would fail after it has started the nodes, and leave them running.
    if on["rviz"] and "rviz2" not in get_packages_with_prefixes():
        raise InputError("rviz:=true needs the package rviz2. Install it, or leave rviz out.")
    # The namespace may also have been pushed by a launch file that includes this one.
    outer = "" if given["namespace"].startswith("/") else given.get("ros_namespace", "")
    namespace = "/".join(filter(None, f"{outer}/{given['namespace']}".split("/")))
    folder = Path(get_package_share_directory(PACKAGE), "config")
    files = [str(folder / config)]
    if given["params_file"]:
        files.append(_existing("params_file", given["params_file"]))
    texts = {name: given[name] for name in PARAMETERS if given[name]}
    if simulate:  # the simulated arm's baseline must never become a real robot's
        texts.setdefault("state_dir", str(_scratch()))
    common = {name: ParameterValue(text, value_type=str) for name, text in texts.items()}
    # A bag's stamps are all the time that the nodes need, and its clock must not reach the graph.
    sim_time = common["use_sim_time"] = on["use_sim_time"] and not given["bag"]
    if simulate or given["bag"]:
        common["private"] = True

    def node(name: str, on_exit: Any = None, **values: Any) -> Node:
        return Node(
            package=PACKAGE,
            executable=f"{name}_node",
            name=f"{name}_node",
            namespace=f"/{namespace}",
            parameters=[*files, common | values],
            on_exit=on_exit,
            output="screen",
        )

    actions = [
        _respawning(partial(node, name), context) if on["respawn"] else node(name)
        for name in _watchers(given["nodes"])
    ]
    if on["excite"] or on["dry_run"]:  # never respawned: it moves the robot once
        shape = {"urdf": SIM_URDF} if simulate and not given["urdf"] else {}
        actions.append(node("excite", excite=on["excite"], dry_run=on["dry_run"], **shape))
    if given["bag"]:
        bag = ParameterValue(_existing("bag", given["bag"]), value_type=str)
        actions.append(node("replay", bag=bag))
    elif simulate:
        resting: dict[str, Any] = {"sim_motion": "none"} if on["excite"] or on["dry_run"] else {}
        actions.append(node("sim", **resting))
    if on["rviz"]:
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=f"/{namespace}",
                arguments=["-d", str(_rviz_config(folder / "body_schema.rviz", namespace))],
                parameters=[{"use_sim_time": sim_time}],
            )
        )
    return actions


def _respawning(create: Callable[[Any], Node], context: LaunchContext) -> Node:
    """A node that is started again when it ends, unless its exit status says that cannot help.

    launch's own `respawn` ignores the status. `create` takes the node's `on_exit`.
    """
    # What an including launch file has set for a group, such as remappings, is gone by then.
    configurations, environment = dict(context.launch_configurations), dict(os.environ)

    def restore(later: LaunchContext) -> None:
        later.launch_configurations.update(configurations)
        os.environ.update(environment)

    def on_exit(event: Any, later: LaunchContext) -> list[Any]:
        if later.is_shutdown:
            return []
        if event.returncode == BAD_INPUT:
            return [LogInfo(msg=f"{event.process_name} is not restarted: correct what it names.")]
        again = GroupAction([OpaqueFunction(function=restore), create(on_exit)])
        return [TimerAction(period=RESPAWN_DELAY, actions=[again])]

    return create(on_exit)


def _switch(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name} is {text!r}. Write {name}:=true or {name}:=false.")
    return text.lower() in ("true", "1")


def _watchers(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not set(names) <= set(WATCHERS):
        raise InputError(f"nodes is {text!r}. List some of {','.join(WATCHERS)}.")
    return list(dict.fromkeys(names))


def _existing(name: str, text: str) -> str:
    path = Path(text).expanduser()
    if not path.exists():
        raise InputError(f"{name} is {text!r}, which does not exist. Check the path.")
    return str(path)


def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix="body_schema_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _rviz_config(shipped: Path, namespace: str) -> Path:
    """The shipped config, or a copy of it with the frames of a namespace."""
    if not namespace:
        return shipped
    text = shipped.read_text(encoding="utf-8")
    for key in ("Fixed Frame", "TF Prefix"):
        text = text.replace(f"{key}: {frame_prefix('')}", f"{key}: {frame_prefix(namespace)}")
    copy = _scratch() / shipped.name
    copy.write_text(text, encoding="utf-8")
    return copy
