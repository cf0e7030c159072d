# shellcheck shell=bash
# Sourced by the other scripts. It moves to the root of the checkout, and lets them work alike for
# root, for a user with sudo, and under sudo.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin

fail() {
    echo "${0##*/}: $*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        fail "this needs root, and sudo is not installed; run it as root"
    fi
}

# Under sudo, the toolchain and the checkout are the caller's: carry on as the caller, and leave
# no file of root's in either.
if ((EUID == 0)) && [[ ${SUDO_USER:-root} != root && $(stat -c %U .) == "$SUDO_USER" ]]; then
    exec sudo -H -u "$SUDO_USER" --preserve-env=CI "$PWD/scripts/${0##*/}" "$@"
fi

# rustup's folder is not on the PATH of a shell that was open when it was installed.
command -v cargo >/dev/null || PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
command -v cargo >/dev/null || cargo() {
    fail "cargo is not on the PATH; install Rust from https://rustup.rs"
}

# shellcheck disable=SC2034 # used by the scripts that source this one
target=${CARGO_TARGET_DIR:-$PWD/target}
