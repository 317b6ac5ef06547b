# shellcheck shell=bash
# What the steps that test the built wheel share. They work in a scratch folder, or in CI_FOLDER, which is then kept.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
folder=$(realpath -m "${CI_FOLDER:-$(mktemp -d)}")
[ -n "${CI_FOLDER:-}" ] || trap 'rm -rf "$folder"' EXIT
mkdir -p "$folder"

unset PYTHONPATH PEAKJURY_DATA
export PATH=$PATH:$checkout/.venv/bin PYTHONDONTWRITEBYTECODE='' OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# These tests need no fast code. At level 0, numba could not cache it.
export NUMBA_OPT=1 NUMBA_LOOP_VECTORIZE=0

# Builds the wheel, and goes to a copy of the tests and the docs, from where the sources cannot be imported.
leave_checkout() {
    rm -rf "$folder/copy"
    uv build --quiet --wheel --out-dir "$folder/copy" "$checkout"
    cp -r "$checkout"/{tests,docs,scripts,README.md,pyproject.toml,.ci/*-tests.txt} "$folder/copy"
    cd "$folder/copy"
    # shellcheck disable=SC2034
    wheel=$(realpath peakjury-*.whl)
}

# Installs a Python of conda-forge's: FOLDER VERSION [OPTIONS OF MICROMAMBA]
fetch_python() {
    [ -d "$1" ] || micromamba create --quiet --yes --prefix "$1" --channel conda-forge "python=$2" "${@:3}"
}
