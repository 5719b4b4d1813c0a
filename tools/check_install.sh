#!/usr/bin/env bash
# Install the last commit from its git URL, and then as a wheel, and run the demo from each.
set -euo pipefail
repository="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

python3 -m venv venv
pip() { venv/bin/pip --quiet --disable-pip-version-check "$@"; }

pip install "git+file://$repository"
venv/bin/stream-comm demo --listen 0 --seconds 2

pip uninstall --yes stream-comm
pip wheel --no-deps --wheel-dir wheels "git+file://$repository"
pip install wheels/*.whl
venv/bin/stream-comm demo --listen 0 --seconds 2
echo "Both installs run the demo."
