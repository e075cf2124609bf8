# The environments hold ROS as Python wheels, so a sourced ROS installation must not leak in.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE PYTHONDONTWRITEBYTECODE
export OPENBLAS_NUM_THREADS := 1

RECIPE := setup.py $(wildcard tools/constraints*.txt tools/*.sh)
BENCHMARKS := buildings detector shapes ceilings repeatability link false_accepts drives shaped_drives budget faults starts steady mapping mishaps speed scale live live_mapping
CORE_TESTS := $(addprefix test/,geometry luminaires detection vlc solvers matching formats messages cli/test_replay.py)
CORE_TESTS += $(addprefix test/,estimation localization/test_association.py localization/test_transforms.py)
KERNELS := $(wildcard vp4l_ros/*/*.pyx vp4l_ros/*/*.pxd)
NODE_TESTS := test/nodes
PYTEST := -m pytest -q -n 2 --dist worksteal

.PHONY: setup kernels demo test lint test-jazzy test-oldest test-install benchmark

setup: .venv/ready

# An editable install compiles the kernels once. This does so again, after one was edited.
kernels: .venv/kernels

.venv/kernels: $(KERNELS) | .venv/ready
	.venv/bin/python setup.py --quiet build_ext --inplace
	touch $@

demo: setup
	.venv/bin/python -m tools.demo

test: kernels
	.venv/bin/python $(PYTEST)

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	PATH=.venv/bin:$$PATH cython-lint $(KERNELS)
	.venv/bin/mypy

test-jazzy: .venv-jazzy/ready
	.venv-jazzy/bin/python $(PYTEST) $(NODE_TESTS)

# This environment's kernels check every index, and Python guards the memory that they allocate.
test-oldest: .venv-oldest/ready
	VP4L_BOUNDSCHECK=1 PYTHONMALLOC=debug .venv-oldest/bin/python $(PYTEST) $(CORE_TESTS)

test-install:
	tools/check_install.sh

benchmark: kernels
	.venv/bin/python -m pip install --quiet -c tools/constraints.txt -e '.[benchmark]'
	for name in $(BENCHMARKS); do .venv/bin/python -m benchmarks.$$name || exit; done

.venv/ready: $(RECIPE)
	tools/make_environment.sh kilted .venv
	touch .venv/kernels

.venv-%/ready: $(RECIPE) $(KERNELS)
	tools/make_environment.sh $* .venv-$*
