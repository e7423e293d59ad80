#!/bin/sh
# Run the tests of the door to R on rpy2 3.6, in an environment of their own.
set -eu
cd "$(dirname "$0")/.."
VENV=${SMOKE_VENV:-.venv-rpy2-3.6}
export VENV
scripts/make-venv.sh
# 3.6.1 loads any R from 4.2. Its two parts are pinned too, or pip takes ones that need R 4.5.
"$VENV/bin/pip" install --quiet --disable-pip-version-check --editable ".[test]" \
    rpy2==3.6.1 rpy2-rinterface==3.6.1 rpy2-robjects==3.6.1
"$VENV/bin/pyloglin" doctor --require-r
PYLOGLIN_REQUIRE_R=1 "$VENV/bin/python" -m pytest -q \
    tests/rcompat/bridge tests/rcompat/exchange
