"""Whether a notebook's stored outputs are what it gives now, but for rounding."""

import base64
import io
import json
import math
import re
from itertools import zip_longest

import numpy as np
from PIL import Image
from scipy.ndimage import maximum_filter, minimum_filter

# With the spaces round it, which pad a column and so follow its sign and length.
NUMBER = re.compile(r" *([-+−]?\d+\.?\d*(?:e[-+]?\d+)?) *")
# A cell whose numbers depend on the machine says by what fraction, as `#| varies: 0.1`.
VARIES = re.compile(r"^#\| varies: (\S+)$", re.MULTILINE)
ROUNDING = 1e-9  # relative: printed digits beyond this depend on the order of a sum
RESIDUAL = 1e-11  # what should be zero and is smaller than this is all rounding
SHADE, STRAY_PIXELS = 32, 3  # of 255; how many may differ by more


def same_number(stored, fresh, tolerance):
    stored, fresh = (float(text.replace("−", "-")) for text in (stored, fresh))
    is_residual = max(abs(stored), abs(fresh)) < RESIDUAL
    return is_residual or math.isclose(stored, fresh, rel_tol=tolerance)


def same_line(stored, fresh, tolerance):
    stored, fresh = NUMBER.split(stored), NUMBER.split(fresh)
    numbers = zip(stored[1::2], fresh[1::2])
    return stored[::2] == fresh[::2] and all(same_number(*pair, tolerance) for pair in numbers)


def text_change(stored, fresh, tolerance=ROUNDING):
    "The first line that differs, in both its forms; or None."
    for old, new in zip_longest(stored.split("\n"), fresh.split("\n"), fillvalue="(no line)"):
        if old != new and not same_line(old, new, tolerance):
            return f"stored {old[:200]!r}, but now {new[:200]!r}"


def pixels(png):
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGBA")
    return np.asarray(Image.alpha_composite(Image.new("RGBA", image.size, "white"), image), int)


def strays(image, other):
    "Where `image` has a shade that `other` lacks within a pixel: rounding can move a line by one."
    low, high = minimum_filter(other, (3, 3, 1)), maximum_filter(other, (3, 3, 1))
    return ((image < low - SHADE) | (image > high + SHADE)).any(axis=-1)


def figure_change(stored, fresh):
    old, new = pixels(stored), pixels(fresh)
    if old.shape != new.shape:
        return f"the figure was {old.shape[1::-1]} pixels, but is now {new.shape[1::-1]}"
    if (count := np.sum(strays(old, new) | strays(new, old))) > STRAY_PIXELS:
        return f"{count} pixels of the figure have changed"


def parts(cell):
    "Each thing that a cell shows, with its kind."
    for output in cell.get("outputs", []):
        if output.output_type == "stream":
            yield output.name, output.text
        for kind, shown in sorted(output.get("data", {}).items()):
            yield kind, shown if isinstance(shown, str) else json.dumps(shown, sort_keys=True)


def cell_changes(stored, fresh):
    old, new = list(parts(stored)), list(parts(fresh))
    if (kinds := [kind for kind, _ in old]) != (now := [kind for kind, _ in new]):
        yield f"stored {kinds}, but now {now}"
        return
    varies = VARIES.search(stored.source)
    for (kind, before), (_, after) in zip(old, new):
        if kind != "image/png":
            yield text_change(before, after, float(varies[1]) if varies else ROUNDING)
        elif before != after and not varies:
            yield figure_change(before, after)


def changes(stored, fresh):
    "A sentence for each output of the `stored` notebook that its `fresh` run does not bear out."
    return [
        f"cell {place}: {change}"
        for place, cells in enumerate(zip(stored.cells, fresh.cells, strict=True))
        for change in cell_changes(*cells)
        if change
    ]
