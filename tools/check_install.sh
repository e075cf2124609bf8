#!/usr/bin/env bash
# Installs the package without ROS, by way of git, a source archive and a wheel, and uses it.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# Not with tar, which fails if tests beside it write their caches meanwhile.
python3 - "$root" <<'COPY'
import shutil, sys
unwanted = shutil.ignore_patterns(".*", "out", "build", "*.so", "__pycache__")
shutil.copytree(sys.argv[1], "source", ignore=unwanted)
COPY
git -C source init --quiet
git -C source add --all
git -C source -c user.name=check -c user.email=check@invalid commit --quiet --message 'A copy'
python3 -m venv environment
pip=(environment/bin/python -m pip --quiet --disable-pip-version-check)
git clone --quiet source clone
"${pip[@]}" install --no-compile build
environment/bin/python -m build --sdist --outdir dist clone >log 2>&1 || { cat log >&2; exit 1; }
CFLAGS=-O0 "${pip[@]}" wheel --no-deps --wheel-dir dist dist/*.tar.gz
"${pip[@]}" install --no-compile dist/vp4l_ros-*.whl

export VP4L_UNCOMPILED=1 # Once a switch, and now ignored.
environment/bin/vp4l simulate drive --seconds 0.5
environment/bin/vp4l replay drive --map drive/map.yaml --trajectory drive/poses.tum
environment/bin/vp4l evaluate drive/poses.tum --truth drive --report drive/report.html --json |
    python3 -c 'import json, sys; sys.exit(json.load(sys.stdin)["position_error_m"]["max"] > 0.03)'
echo "The installation works."
