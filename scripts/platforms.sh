# What build-wheels and install-wheel share: the platforms, and the tools for them. Source it.
#
# Compilers and each platform's Python come from conda-forge, and are kept in build/platforms.

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
store=$checkout/build/platforms
platforms=(linux-x86_64 linux-aarch64 windows-x86_64 macos-arm64 macos-x86_64)
# 3.12 gives wheels for the stable ABI, which serve every later Python. 3.11 needs its own.
python_version=${PYTHON_VERSION:-3.12}
export PIP_DISABLE_PIP_VERSION_CHECK=1

fail() {
  echo "$0: $*" >&2
  exit 1
}

[ "$(uname -sm)" = "Linux x86_64" ] || fail "this needs Linux on x86-64; elsewhere use cibuildwheel"

# Sets conda's name for a platform, and the tag of its wheels.
describe() {
  case $1 in
    linux-x86_64) subdir=linux-64 tag=manylinux_2_28_x86_64 ;;
    linux-aarch64) subdir=linux-aarch64 tag=manylinux_2_28_aarch64 ;;
    windows-x86_64) subdir=win-64 tag=win_amd64 ;;
    macos-arm64) subdir=osx-arm64 tag=macosx_11_0_arm64 ;;
    macos-x86_64) subdir=osx-64 tag=macosx_11_0_x86_64 ;;
    *) fail "there is no platform '$1'; choose from ${platforms[*]}" ;;
  esac
}

# once FOLDER COMMAND...: makes the folder, unless the same command has. Others that need it wait.
once() (
  mkdir -p "$store"
  exec 9>"$1.lock" && flock 9
  [ "$(cat "$1.done" 2>/dev/null)" != "${*:2}" ] || exit 0
  rm -rf "$1" "$1.done"
  "${@:2}" >&2
  echo "${*:2}" >"$1.done"
)

# conda_environment FOLDER SUBDIR PACKAGE...
conda_environment() {
  command -v micromamba >/dev/null || fail "this needs micromamba on the PATH"
  once "$1" micromamba create --quiet --yes --prefix "$1" --platform "$2" \
    --override-channels --channel conda-forge "${@:3}"
}

# Sets $python_home to the Python of the platform last described.
need_python() {
  python_home=$store/python$python_version-$subdir
  conda_environment "$python_home" "$subdir" "python=$python_version"
}

# Sets $gcc_home to a GCC for Linux on that processor, which links with glibc 2.28.
need_gcc() {
  gcc_home=$store/gcc-$subdir
  conda_environment "$gcc_home" linux-64 "gxx_impl_$subdir=14" "sysroot_$subdir=2.28"
}

make_tools() {
  "$python_home/bin/python" -m venv "$tools"
  "$tools/bin/pip" install --quiet "$@"
}

# Sets $tools to an environment that runs here, with the same version of Python as the wheels.
need_tools() {
  local subdir=linux-64 python_home
  need_python
  tools=$store/tools$python_version
  # Zig is a Clang with the headers and libraries for Windows and macOS. Its options change often.
  once "$tools" make_tools build scikit-build-core nanobind cmake ninja 'ziglang==0.17.*' \
    wheel abi3audit auditwheel patchelf delocate delvewheel
}

# The wheel in dist/ for the platform last described.
built_wheel() {
  compgen -G "$checkout/dist/rcp_plugin-*-cp${python_version/./}-*$tag*.whl"
}
