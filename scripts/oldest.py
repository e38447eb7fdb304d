"""Print the oldest version that settings.ini allows of each requirement, for pip."""

import re
import sys
from configparser import ConfigParser
from pathlib import Path

config = ConfigParser(interpolation=None)
config.read(Path(__file__).parents[1] / "settings.ini", encoding="utf-8")
settings = config.defaults()

python = settings["min_python"]
if python != f"{sys.version_info.major}.{sys.version_info.minor}":
    sys.exit(f"The oldest versions go with Python {python}: give make PYTHON=python{python}")
for requirement in settings["requirements"].split():
    if not (found := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", requirement)):
        sys.exit(f"settings.ini gives no minimum in {requirement}: write it as name>=version")
    print(f"{found[1]}=={found[2]}")
