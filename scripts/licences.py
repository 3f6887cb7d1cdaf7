"""Prints the licences of the Go modules in the command, and of the libraries that those embed."""

import os
import subprocess
import sys
from pathlib import Path

HEAD = """The rqmf command contains the code of others, under the licences below.
libheif and libde265 are under the LGPL. docs/reference/image-files.md says how to get and replace them.
"""


def main() -> None:
    each = "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}"
    command = [os.environ.get("GO", "go"), "list", "-deps", "-f", each, "./cmd/rqmf"]
    modules = subprocess.check_output(command, cwd=Path(__file__).parent.parent, text=True)
    out = sys.stdout.buffer
    out.write(HEAD.encode())
    for module, folder in sorted({tuple(line.split(" ", 1)) for line in modules.splitlines() if line}):
        for pattern in ("LICENSE*", "NOTICE*", "lib/LICENSE*"):
            for file in sorted(Path(folder).glob(pattern)):
                out.write(f"\n===== {module}: {file.name}\n\n".encode() + file.read_bytes())


if __name__ == "__main__":
    main()
