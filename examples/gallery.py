"""Runs the examples of docs/gallery.md, and puts their pictures into docs/images."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def main() -> None:
    environment = os.environ | {"PYTHONPATH": str(DOCS.parent)}
    with tempfile.TemporaryDirectory() as folder:
        for language, body in BLOCK.findall((DOCS / "gallery.md").read_text(encoding="utf-8")):
            runs = [["-c", body]] if language == "python" else [shlex.split(x)[1:] for x in body.splitlines()]
            for words in runs:
                subprocess.run([sys.executable, *words], cwd=folder, env=environment, check=True)
        for picture in Path(folder).glob("*.png"):
            small = Image.open(picture).convert("RGB")
            small.thumbnail((1100, 1100))
            small.quantize(256, Image.Quantize.FASTOCTREE).save(DOCS / "images" / picture.name, optimize=True)


if __name__ == "__main__":
    main()
