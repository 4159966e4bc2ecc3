"""The topology node's worker: raw motion, the networks' scores and any URDF in, a schema out."""

from dataclasses import replace
from functools import partial

from body_schema_ros.errors import InputError
from body_schema_ros.live import wire
from body_schema_ros.live.description import MARK
from body_schema_ros.live.merger import merge_dependencies
from body_schema_ros.live.worker import serve
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.json.format import to_json
from body_schema_ros.schema.urdf.reader import parse_urdf

NICENESS = 5


def answer(request: list[bytes]) -> list[bytes]:
    """The schema's JSON for settings, a raw recording, the scores of any shares, and any URDF."""
    settings = wire.unpack_settings(request[0])
    recording = normalise(wire.unpack_recording(request[1]), settings)
    scores = [packet for packet in request[2:] if not packet.startswith(MARK)]
    shares = [wire.unpack_dependencies(packet)[0] for packet in scores]
    dependencies = merge_dependencies(shares, recording) if shares else None

    alone = partial(conclude, recording, dependencies, replace(settings, urdf=""))
    if not request[-1].startswith(MARK) or settings.method == "paper":
        return [to_json(alone()).encode()]
    try:
        nominal = parse_urdf(request[-1].removeprefix(MARK), settings.urdf)
        schema = conclude(recording, dependencies, settings, nominal=nominal)
    except InputError as error:  # another robot's URDF must not stop the learning
        schema = alone()
        schema = replace(schema, warnings=(*schema.warnings, f"The URDF is not used: {error}"))
    return [to_json(schema).encode()]


if __name__ == "__main__":
    serve(answer, NICENESS)
