"""Run the examples of some pages, and put the pictures that they write into docs/images."""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

IMAGES = Path(__file__).resolve().parents[1] / "images"

for page in sys.argv[1:]:
    text = Path(page).read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        namespace = {}
        for example in re.findall(r"(?<!not run -->\n)^```python\n(.*?)^```", text, re.M | re.S):
            exec(example, namespace)
        for picture in Path().iterdir():
            if f"images/{picture})" in text:
                print(shutil.copy(picture, IMAGES))
