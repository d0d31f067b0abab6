# shellcheck shell=bash
# Sourced by the other scripts: finds the project, and installs what the machine lacks.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Outside the checkout, so that every clone and every script shares one build of Bevy.
cache="${XDG_CACHE_HOME:-$HOME/.cache}/bevy_fathom"
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$cache/target}"
export PATH="$PATH:$HOME/.cargo/bin"

missing=()

need_command() { # COMMAND PACKAGE
    command -v "$1" >/dev/null || missing+=("$2")
}

need_library() { # SONAME PACKAGE
    [[ "$(uname)" != Linux || "$(PATH="$PATH:/sbin" ldconfig -p)" == *"$1"* ]] || missing+=("$2")
}

need_rust() {
    if ! command -v cargo >/dev/null; then
        echo "Rust is missing. Install 1.95 or later from https://rustup.rs and run this again." >&2
        exit 1
    fi
    need_command cc build-essential
    [[ -d "$CARGO_TARGET_DIR/release" ]] || echo "The first build compiles Bevy: about 20 minutes on two cores."
}

# A machine that has any Vulkan driver keeps it. One with none gets Mesa's, which can draw
# without a GPU.
need_renderer() {
    [[ "$(uname)" == Linux ]] || return 0
    need_library libvulkan.so.1 libvulkan1
    local folder
    for folder in /usr/share /usr/local/share /etc /run/opengl-driver/share; do
        if compgen -G "$folder/vulkan/icd.d/*.json" >/dev/null; then return 0; fi
    done
    [[ -n "${VK_DRIVER_FILES:-}${VK_ICD_FILENAMES:-}" ]] || missing+=(mesa-vulkan-drivers)
}

install_missing() {
    # Without this variable, as in a container, Mesa prints errors about Wayland that mean nothing.
    export XDG_RUNTIME_DIR="${XDG_RUNTIME_DIR:-${TMPDIR:-/tmp}}"
    ((${#missing[@]})) || return 0
    if ! command -v apt-get >/dev/null; then
        echo "Please install your system's equivalent of these Debian packages: ${missing[*]}" >&2
        missing=()
        return 0
    fi
    echo "Installing: ${missing[*]}"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update || echo "Some package lists could not be refreshed; trying those at hand." >&2
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
    missing=()
}

# Puts the packages of scripts/requirements.txt on the PATH.
need_python_tools() {
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    install_missing
    if ! cmp -s scripts/requirements.txt "$cache/python/requirements.txt"; then
        echo "Installing the Python packages of scripts/requirements.txt into $cache/python"
        python3 -m venv --clear "$cache/python"
        "$cache/python/bin/pip" install -q --disable-pip-version-check -r scripts/requirements.txt
        cp scripts/requirements.txt "$cache/python/"
    fi
    PATH="$cache/python/bin:$PATH"
}
