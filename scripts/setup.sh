#!/usr/bin/env bash
# Creates .venv with the package and its checks, after naming any missing system piece.
set -euo pipefail
cd "$(dirname "$0")/.."

missing=$(bash scripts/missing-packages.sh)
if [ -n "$missing" ]; then
  echo "Some system packages are missing. On Debian and Ubuntu, install them with:" >&2
  echo "  sudo apt-get install $missing" >&2
  exit 1
fi
if [ "$(uname -sm)" != "Linux x86_64" ]; then
  echo "The FEniCSx wheel is for Linux on x86-64. Here, use conda: see docs/install.md." >&2
  exit 1
fi

# FFCx compiles against Python.h, and pip comes through ensurepip.
is_usable() {
  "$1" - >/dev/null 2>&1 <<'PYTHON'
import ensurepip, os, sys, sysconfig
assert sys.version_info >= (3, 12)
assert os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h"))
PYTHON
}

find_python() {
  for candidate in ${PYTHON:-} python3 python3.1{2,3,4} \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do
    if is_usable "$candidate"; then
      echo "$candidate"
      return
    fi
  done
  uv=$(command -v uv || true)
  if [ -z "$uv" ] && python3 -m pip install --quiet --target .venv-uv uv >&2; then
    uv=.venv-uv/bin/uv
  fi
  if [ -z "$uv" ] || ! "$uv" python install 3.12 >&2; then
    echo "Python 3.12 or newer is needed, with its headers and venv (python3-dev, python3-venv)." >&2
    return 1
  fi
  "$uv" python find --managed-python 3.12
}

if ! is_usable .venv/bin/python; then
  python=$(find_python)
  "$python" -m venv --clear .venv
fi
echo "Installing into .venv; this takes about a minute."
.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
