"""The topology node's worker: raw motion and the networks' scores in, a schema out."""

from body_schema_ros.live import wire
from body_schema_ros.live.merger import merge_dependencies
from body_schema_ros.live.worker import serve
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.json.format import to_json

NICENESS = 5


def answer(request: list[bytes]) -> list[bytes]:
    """The schema's JSON for settings, a raw recording and the scores of any shares."""
    settings = wire.unpack_settings(request[0])
    recording = normalise(wire.unpack_recording(request[1]), settings)
    shares = [wire.unpack_dependencies(packet)[0] for packet in request[2:]]
    dependencies = merge_dependencies(shares, recording) if shares else None
    return [to_json(conclude(recording, dependencies, settings)).encode()]


if __name__ == "__main__":
    serve(answer, NICENESS)
