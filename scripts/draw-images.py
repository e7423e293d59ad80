"""Redraw docs/images from the examples in the manual, so that each picture is its code's own.

An example that ends with `savefig("name.png")` makes docs/images/name.png.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"(<!-- needs R -->\s*?\n)?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def draw(page: Path) -> None:
    """Run a page's examples, as far as the last that saves a picture."""
    blocks = [code for r, code in BLOCK.findall(page.read_text(encoding="utf-8")) if not r]
    while blocks and "savefig(" not in blocks[-1]:
        blocks.pop()
    with contextlib.redirect_stdout(io.StringIO()):
        exec(compile("\n".join(blocks), str(page), "exec"), {"__name__": "__main__"})


def main(target: Path) -> None:
    matplotlib.use("Agg")
    matplotlib.rcParams.update({"savefig.dpi": 110, "figure.max_open_warning": 0})
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in sorted(ROOT.glob("docs/*.md")):
            draw(page)
        os.chdir(ROOT)
        for path in sorted(Path(folder).glob("*.png")):
            # A palette makes the files a third of the size.
            with Image.open(path) as image:
                small = image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            small.save(target / path.name, optimize=True)
            print(target / path.name)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / "docs" / "images")
