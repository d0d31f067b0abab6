# shellcheck shell=bash
# Sourced by the other scripts: finds the project, and installs what the machine lacks.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Outside the checkout, so that every clone and every script shares one build of Bevy.
cache="${XDG_CACHE_HOME:-$HOME/.cache}/bevy_fathom"
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$cache/target}"
export PATH="$PATH:$HOME/.cargo/bin:/usr/sbin"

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
    [[ -d "$CARGO_TARGET_DIR/release" ]] || echo "The first build compiles Bevy: 20 to 45 minutes on two cores."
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

# Debian 12's software driver cannot draw Bevy's atmosphere. The one in its backports is unpacked
# into the cache, with nothing installed, and named in FATHOM_NEWER_DRIVER.
need_newer_driver() {
    grep -qs '^VERSION_CODENAME=bookworm' /etc/os-release || return 0
    local folder="$cache/mesa" mirror library
    if [[ ! -f "$folder/driver.json" ]]; then
        echo "Unpacking mesa-vulkan-drivers from bookworm-backports into $folder"
        mkdir -p "$folder/lists/partial"
        mirror=$(apt-get update --print-uris | sed -n "s|^'\(.*\)/dists/bookworm/InRelease.*|\1|p;T;q")
        echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror bookworm-backports main" >"$folder/sources.list"
        local apt=(apt-get -qq -o "Dir::Etc::SourceList=$folder/sources.list" -o Dir::Etc::SourceParts=-
            -o "Dir::State::Lists=$folder/lists" -o "Dir::Cache=$folder" -o "APT::Sandbox::User=$(id -un)")
        if ! (cd "$folder" && "${apt[@]}" update && "${apt[@]}" download mesa-vulkan-drivers/bookworm-backports &&
            dpkg -x mesa-vulkan-drivers_*.deb files); then
            echo "It could not be had, so Bevy's atmosphere cannot be drawn, and its test will fail." >&2
            return 0
        fi
        library=$(find "$folder/files" -name libvulkan_lvp.so)
        sed "s|libvulkan_lvp.so|$library|" "$folder"/files/usr/share/vulkan/icd.d/lvp_icd*.json >"$folder/driver.json"
    fi
    export FATHOM_NEWER_DRIVER="$folder/driver.json"
}

# Installs the viewers, the validator and the linter of tests/clients/package.json.
need_node_tools() {
    need_command node nodejs
    need_command npm npm
    install_missing
    local lock=tests/clients/package-lock.json modules=tests/clients/node_modules
    if ! cmp -s "$lock" "$modules/.installed"; then
        echo "Installing the npm packages of tests/clients/package.json into $modules"
        npm ci --prefix tests/clients --ignore-scripts --no-audit --no-fund --loglevel error
        cp "$lock" "$modules/.installed"
    fi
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

# For a program of which Debian has no version, or too old a one. Without micromamba, Debian's is tried.
need_conda_command() { # COMMAND PACKAGE
    PATH="$cache/$2/bin:$PATH"
    if ! command -v "$1" >/dev/null && command -v micromamba >/dev/null; then
        micromamba create -y -q -p "$cache/$2" -c conda-forge "$2"
    fi
    need_command "$1" "$2"
    install_missing
}

# Puts the translator of shaders on the PATH, in the version that Bevy uses.
need_naga() {
    [[ -x "$cache/naga/bin/naga" ]] || cargo install --quiet --debug --root "$cache/naga" naga-cli --version '^29'
    PATH="$cache/naga/bin:$PATH"
}

# Puts a Rust on the PATH that can build for other systems. Where rustup cannot fetch their
# standard libraries, conda-forge's Rust is unpacked into the cache.
need_targets() { # TARGET…
    export CARGO_TARGET_DIR="$CARGO_TARGET_DIR-cross"
    local folder="$cache/rust-cross" target packages=()
    if [[ ! -d "$folder" ]] && rustup target add "$@" 2>/dev/null; then return 0; fi
    for target; do
        [[ -d "$folder/lib/rustlib/$target" ]] || packages+=("rust-std-$target=1.96.0")
    done
    if ((${#packages[@]})); then
        if ! command -v micromamba >/dev/null; then
            echo "Rust's targets $* are missing. Add them with rustup, or install micromamba." >&2
            exit 1
        fi
        local verb=create
        [[ ! -d "$folder" ]] || verb=install
        micromamba "$verb" -y -q -p "$folder" -c conda-forge rust=1.96.0 "${packages[@]}"
    fi
    export RUSTC="$folder/bin/rustc" RUSTDOC="$folder/bin/rustdoc" PATH="$folder/bin:$PATH"
}

# Builds for the browser with SIMD, and with none of this machine's paths in the messages of panics.
use_wasm_flags() {
    local flags="-C target-feature=+simd128" folder
    cargo fetch --locked --quiet
    for folder in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/* "$CARGO_TARGET_DIR" "$(rustc --print sysroot)"; do
        flags+=" --remap-path-prefix=$folder=crates"
    done
    export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS="$flags"
}

# Gives them the versions that the crate is tested with.
lock_fuzz_targets() {
    [[ fuzz/Cargo.lock -nt Cargo.lock ]] || cp Cargo.lock fuzz/
}

# Writes the README's game, with no more of Bevy than a lit window takes.
write_game() { # FOLDER DEPENDENCY
    mkdir -p "$1/src"
    # shellcheck disable=SC2016 # They are the fences of Markdown.
    sed -n '/^```rust/,/^```$/{/^```$/q;/^```/!p}' README.md >"$1/src/main.rs"
    cat >"$1/Cargo.toml" <<EOF
[package]
name = "game"
edition = "2024"

[dependencies]
bevy = { version = "0.19", default-features = false, features = ["bevy_pbr", "bevy_winit", "x11"] }
bevy_fathom = { $2 }

[profile.dev]
debug = false
EOF
}
