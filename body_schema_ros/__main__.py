"""`python -m body_schema_ros` is the `body-schema` command."""

import sys

from body_schema_ros.cli.main import command

sys.exit(command())
