# Shared by the scripts, which source it. It leaves them in the project's root.
# shellcheck shell=bash

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

# How many compilers, or test programs, run at once.
jobs=${COFUTURE_JOBS:-$(nproc)}
export CMAKE_BUILD_PARALLEL_LEVEL=$jobs CTEST_PARALLEL_LEVEL=$jobs

say() { printf '== %s\n' "$*"; }

fail() {
  printf 'error: %s\n' "$*" >&2
  exit 1
}

# Runs a command, and shows its output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) || {
    printf '%s\n' "$output" >&2
    fail "this failed: $*"
  }
}

has_command() { command -v "$1" >/dev/null; }

has_header() { "${CXX:-c++}" -x c++ -std=c++20 -E - <<<"#include <$1>" >/dev/null 2>&1; }

# Whether what a Debian package provides is here, however it was installed.
has_package() {
  case $1 in
    g++) has_command "${CXX:-c++}" ;;
    ninja-build) has_command ninja ;;
    redis-tools) has_command redis-cli ;;
    qemu-system-x86) has_command qemu-system-x86_64 ;;
    dpkg-dev) has_command dpkg-shlibdeps ;;
    catch2) has_header catch2/catch.hpp || has_header catch2/catch_version.hpp ;;
    liburing-dev) has_header liburing.h ;;
    libssl-dev) has_header openssl/ssl.h ;;
    libbenchmark-dev) has_header benchmark/benchmark.h ;;
    *-dev | lib* | python3-*) [[ $(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null) == installed ]] ;;
    *) has_command "$1" ;;
  esac
}

# Refreshes apt's lists of packages. A failure is only reported, as the old lists may still serve.
update_package_lists() {
  local as_root=()
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq || say "apt-get update failed; using the lists that it has"
}

# Installs those of the Debian packages that are missing. Without apt, names them and stops.
need_packages() {
  local package missing=() as_root=()
  for package in "$@"; do
    has_package "$package" || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0

  has_command apt-get ||
    fail "install your system's equivalent of these Debian packages: ${missing[*]}"
  if ((EUID != 0)); then
    has_command sudo || fail "run this as root first: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  say "Installing with apt-get: ${missing[*]}"
  update_package_lists
  quietly "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y --no-install-recommends "${missing[@]}"
}

# What every build needs, and any further packages named.
need_build_packages() { need_packages g++ cmake ninja-build pkg-config liburing-dev "$@"; }

# Runs a command without address randomisation where that is allowed: the sanitizers of Clang 19
# cannot map their shadow memory on kernels that randomise more than 28 bits.
with_fixed_addresses() {
  if setarch -R true 2>/dev/null; then
    setarch -R "$@"
  else
    "$@"
  fi
}
