#!/usr/bin/env bash
# Builds one of the virtual environments: kilted (development), jazzy, or oldest (no ROS).
set -euo pipefail
kind=${1:?usage: make_environment.sh kilted|jazzy|oldest FOLDER}
folder=${2:?}
cd "$(dirname "$0")/.."

missing() {
    echo "$1 is missing. Install it with: sudo apt-get install $2" >&2
    exit 1
}

python=${PYTHON:-python3}
if [ "$kind" = oldest ]; then
    python=${OLDEST_PYTHON:-python3.10}
    "$python" -c '' 2>/dev/null || python=$(pyenv prefix 3.10 2>/dev/null || true)/bin/python3.10
    "$python" -c '' 2>/dev/null || missing "Python 3.10" "python3.10-venv (or: pyenv install 3.10)"
fi
command -v "$python" >/dev/null || missing "$python" python3
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' || missing "Python 3.10 or newer" python3
"$python" -c 'import ensurepip' 2>/dev/null || missing "Python's venv module" python3-venv
if [ "$kind" != oldest ]; then
    command -v cmake >/dev/null || missing CMake cmake
    command -v c++ >/dev/null || missing "A C++ compiler" g++
    headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
    [ -f "$headers/Python.h" ] || missing "Python.h" python3-dev
fi

echo "Building the $kind environment in $folder"
"$python" -m venv --clear "$folder"
touch "$folder/COLCON_IGNORE"
pip=("$folder/bin/python" -m pip install --quiet --disable-pip-version-check)
builders=(ament-cmake ament-cmake-include-directories ament-package
    rosidl-core-generators rosidl-default-generators)
case $kind in
kilted)
    # Compiling every module takes a minute, which CI would not win back.
    "${pip[@]}" ${CI:+--no-compile} -c tools/constraints.txt -e '.[ros,dev]' "${builders[@]/#/ros-}" \
        ros-ament-cmake-ros-core catkin-pkg setuptools wheel
    ;;
jazzy)
    "${pip[@]}" --no-compile -c tools/constraints.txt -e '.[ros-jazzy,test]' "${builders[@]/#/ros-jazzy-}" \
        ros-jazzy-ament-cmake-{ros,gmock,gtest,pytest} ros-jazzy-python-cmake-module \
        catkin-pkg setuptools wheel
    ;;
oldest)
    # An isolated build would take the newest Cython.
    "${pip[@]}" --no-compile -c tools/constraints-oldest.txt Cython 'setuptools>=64' wheel
    VP4L_BOUNDSCHECK=1 "${pip[@]}" --no-compile --no-build-isolation \
        -c tools/constraints-oldest.txt -e '.[test]'
    ;;
*) echo "unknown environment: $kind" >&2; exit 1 ;;
esac
[ "$kind" = oldest ] || tools/build_tf2_msgs.sh "$folder"
touch "$folder/ready"
