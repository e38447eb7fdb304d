#!/bin/sh
# Install NaMaster from conda-forge in the environment $1, unless it is there already.
set -eu
prefix=$1
if "$prefix/bin/python" -c "import pymaster" 2>/dev/null; then exit 0; fi

if ! manager=$(command -v micromamba || command -v mamba || command -v conda); then
    echo "Install micromamba, mamba or conda so that make can fetch NaMaster," >&2
    echo "or set NAMASTER to an environment that has it." >&2
    exit 1
fi
# Creating an environment would replace one that is there.
if [ -e "$prefix" ]; then
    echo "$prefix has no working NaMaster: install it there, or remove the folder." >&2
    exit 1
fi
"$manager" create --yes --quiet --prefix "$prefix" --override-channels -c conda-forge "namaster>=3,<4"
