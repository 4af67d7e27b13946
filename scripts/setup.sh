#!/usr/bin/env bash
# Create .venv with femcell and its test tools. It finds a Python and the system libraries, or says what to install.
set -euo pipefail
cd "$(dirname "$0")/.."

works() {
    "$1" -c 'import sys, venv, ensurepip, sysconfig, os
headers = os.path.join(sysconfig.get_paths()["include"], "Python.h")
sys.exit(sys.version_info < (3, 12) or not os.path.exists(headers))' >/dev/null 2>&1
}

# Each candidate is run, since a python3.12 on the PATH may be a pyenv shim that fails.
find_python() {
    local pyenv="${PYENV_ROOT:-$HOME/.pyenv}/versions" candidate
    for candidate in "${PYTHON:-python3.12}" python3.12 "$pyenv"/3.12*/bin/python python3.13 \
        "$pyenv"/3.1[3-9]*/bin/python python3.14 python3 python; do
        if works "$candidate"; then echo "$candidate"; return; fi
    done
    if ! command -v uv >/dev/null && python3 -m pip install --quiet --target .venv-uv uv >&2; then
        PATH="$PWD/.venv-uv/bin:$PATH"
    fi
    if command -v uv >/dev/null && uv python install 3.12 >&2 && works "$(uv python find 3.12)"; then
        uv python find 3.12
        return
    fi
    echo "femcell needs Python 3.12 or later, with venv and headers. Install it, for example with" >&2
    echo "    sudo apt-get install python3.12 python3.12-venv python3.12-dev" >&2
    echo "and run this again, or name one with PYTHON=/path/to/python." >&2
    return 1
}

# Gmsh's wheel links to these, PyVista renders through Mesa's EGL, and DOLFINx compiles its forms with a C compiler.
install_system_packages() {
    [ "$(uname)" = Linux ] || return 0
    local missing=() libraries pair
    libraries=$(PATH="$PATH:/sbin:/usr/sbin" ldconfig -p)
    for pair in libGLU.so.1:libglu1-mesa libGL.so.1:libgl1 libXcursor.so.1:libxcursor1 libXft.so.2:libxft2 \
        libXinerama.so.1:libxinerama1 libXrender.so.1:libxrender1 libgomp.so.1:libgomp1 libEGL.so.1:libegl1 \
        libEGL_mesa.so.0:libegl-mesa0; do
        [[ "$libraries" == *"${pair%%:*}"* ]] || missing+=("${pair##*:}")
    done
    compgen -G '/usr/lib*/*/dri/swrast_dri.so' >/dev/null || compgen -G '/usr/lib*/dri/swrast_dri.so' >/dev/null ||
        missing+=(libgl1-mesa-dri)
    command -v gcc >/dev/null || missing+=(gcc libc6-dev)
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
        return
    fi
    echo "femcell needs system packages. On Debian or Ubuntu, run" >&2
    echo "    sudo apt-get install ${missing[*]}" >&2
    echo "or on Fedora and its kin" >&2
    echo "    sudo dnf install gcc mesa-libGLU libXcursor libXft libXinerama libgomp mesa-libEGL mesa-dri-drivers" >&2
    echo "and then run this again." >&2
    return 1
}

install_system_packages
if ! works .venv/bin/python; then
    python=$(find_python)
    echo "Creating .venv with $("$python" --version)"
    "$python" -m venv --clear .venv
fi
echo "Installing femcell, DOLFINx, Gmsh and MPI; the first time takes a few minutes"
.venv/bin/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
echo "Compiling the cell kernel"
.venv/bin/python -m femcell.cell.loading
touch .venv/installed
