"""schema.json: writing it, and reading it strictly."""
