#!/bin/sh
# Make the virtual environment $VENV with $PYTHON, unless it is there.
set -eu
python=${PYTHON:-python3}
venv=${VENV:-.venv}

[ -x "$venv/bin/pip" ] && exit 0
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
    echo "pyloglin needs Python 3.10 or later. Name one: make PYTHON=python3.12" >&2
    exit 1
fi
if "$python" -c 'import ensurepip' 2>/dev/null; then
    "$python" -m venv "$venv"
# Debian ships ensurepip apart from Python; a pip outside the environment can stand in.
elif ! { "$python" -m venv --without-pip "$venv" &&
    "$python" -m pip --python "$venv/bin/python" install --quiet pip; }; then
    echo "This Python has neither ensurepip nor a recent pip. Run: apt-get install python3-venv" >&2
    exit 1
fi
