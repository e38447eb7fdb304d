#!/bin/sh
# Put a launcher for a conda-forge program in .tools/bin, unless the program is on PATH already.
set -eu
name=$1
tools=$(cd "$(dirname "$0")/.." && pwd)/.tools
if command -v "$name" >/dev/null; then exit 0; fi

if ! manager=$(command -v micromamba || command -v mamba || command -v conda); then
    echo "Install $name, or one of micromamba, mamba and conda so that make can fetch it." >&2
    exit 1
fi
if [ ! -x "$tools/$name/bin/$name" ]; then
    "$manager" create --yes --quiet --prefix "$tools/$name" --override-channels -c conda-forge "$name" || {
        echo "Install $name yourself: conda-forge's could not be fetched." >&2
        exit 1
    }
fi
# Quarto finds its own parts only inside its environment.
mkdir -p "$tools/bin"
printf '#!/bin/sh\nexec "%s" run -p "%s" "%s" "$@"\n' \
    "$manager" "$tools/$name" "$tools/$name/bin/$name" >"$tools/bin/$name"
chmod +x "$tools/bin/$name"
