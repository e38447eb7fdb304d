"""Hand the facts in settings.ini to setuptools."""

from configparser import ConfigParser

from setuptools import find_packages, setup

config = ConfigParser(interpolation=None)
config.read("settings.ini", encoding="utf-8")
settings = config.defaults()

setup(
    version=settings["version"],
    author=settings["author"],
    license_expression=settings["license"],
    keywords=settings["keywords"].split(),
    python_requires=f">={settings['min_python']}",
    install_requires=settings["requirements"].split(),
    extras_require={
        name: needs.split() for name, needs in config["extras"].items() if name not in settings
    },
    packages=find_packages(include=["ringnb", "ringnb.*"]),
    package_data={"ringnb": ["py.typed", "data/*.txt"]},
    include_package_data=False,
    entry_points={
        "console_scripts": settings["console_scripts"].split(),
        "nbdev": ["ringnb=ringnb._modidx:d"],
    },
)
