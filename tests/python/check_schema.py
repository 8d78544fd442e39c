"""Prints the specs in a folder that the schema beside them accepts."""

import json
import sys
import tomllib
from pathlib import Path

import jsonschema


def main(folder: Path) -> None:
    schema = json.loads((folder / "spec.schema.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    for path in sorted(folder.glob("*.toml")):
        if jsonschema.Draft7Validator(schema).is_valid(tomllib.loads(path.read_text())):
            print(path.name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
