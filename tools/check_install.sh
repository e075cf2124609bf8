#!/usr/bin/env bash
# Installs the package from a wheel, and from git with no compiler, without ROS, and uses each.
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
"${pip[@]}" wheel --no-deps --wheel-dir dist ./source

# The argument is how often the replay must say that it runs uncompiled, and slower.
use() {
    environment/bin/vp4l simulate drive --seconds 0.5
    environment/bin/vp4l replay drive --map drive/map.yaml --trajectory drive/poses.tum 2>warnings
    environment/bin/vp4l evaluate drive/poses.tum --truth drive --report drive/report.html --json |
        python3 -c 'import json, sys; sys.exit(json.load(sys.stdin)["position_error_m"]["max"] > 0.03)'
    "${pip[@]}" uninstall --yes vp4l_ros
    rm -r drive
    [ "$(grep -c slower warnings)" = "$1" ] || { cat warnings >&2; exit 1; }
}

"${pip[@]}" install --no-compile dist/vp4l_ros-*.whl
use 0
CC=false "${pip[@]}" install --no-compile "git+file://$scratch/source"
use 1
echo "Both installations work."
