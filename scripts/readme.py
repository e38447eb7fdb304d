"""Write README.md and its pictures from nbs/index.ipynb: `make readme`. `--check` only compares."""

import base64
import re
import sys
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]
PICTURES = ("nbs/overview.png", "nbs/example.png")
NOTICE = "<!-- Written by `make readme` from nbs/index.ipynb. Edit that notebook. -->"


def generated() -> dict[str, bytes]:
    "Each file that the front page gives, and its contents."
    blocks, files = [NOTICE], {}
    for cell in nbformat.read(ROOT / "nbs" / "index.ipynb", as_version=4).cells:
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


def main() -> None:
    for name, contents in generated().items():
        if "--check" not in sys.argv:
            (ROOT / name).write_bytes(contents)
        elif not (ROOT / name).exists() or (ROOT / name).read_bytes() != contents:
            sys.exit(f"{name} differs from nbs/index.ipynb: edit the notebook, then `make readme`")


if __name__ == "__main__":
    main()
