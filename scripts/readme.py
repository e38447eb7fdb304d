"""Write README.md and its pictures from nbs/index.ipynb: `make readme`."""

import base64
import re
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]
PICTURES = ("nbs/overview.png", "nbs/example.png")
NOTICE = "<!-- Written by `make readme` from nbs/index.ipynb. Edit that notebook. -->"


def generated(root: Path) -> dict[str, bytes]:
    "Each file that the front page gives, and its contents."
    blocks, files = [NOTICE], {}
    for cell in nbformat.read(root / "nbs" / "index.ipynb", as_version=4).cells:
        if cell.cell_type == "markdown":
            blocks.append(re.sub(r"\]\((?!https?:|#)", "](nbs/", cell.source))
            continue
        if not re.search(r"^#\| (hide|echo: false)$", cell.source, re.MULTILINE):
            code = re.sub(r"^#\|.*\n", "", cell.source, flags=re.MULTILINE)
            blocks.append(f"```python\n{code}\n```")
        for output in cell.outputs:
            if output.output_type == "stream":
                blocks.append(f"```text\n{output.text.rstrip()}\n```")
            else:
                (alt,) = re.findall(r'^#\| fig-alt: "(.*)"$', cell.source, re.MULTILINE)
                blocks.append(f"![{alt}]({(name := PICTURES[len(files)])})")
                files[name] = base64.b64decode(output.data["image/png"])
    return files | {"README.md": ("\n\n".join(blocks) + "\n").encode()}


def stale(root: Path) -> dict[str, bytes]:
    "Those that are missing, or hold something else."
    return {
        name: contents
        for name, contents in generated(root).items()
        if not (root / name).exists() or (root / name).read_bytes() != contents
    }


if __name__ == "__main__":
    for name, contents in stale(ROOT).items():
        (ROOT / name).write_bytes(contents)
