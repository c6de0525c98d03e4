#!/usr/bin/env bash
# Makes a virtual environment with hpcartic, MPI and PETSc in it, doing only what is missing.
#
#   scripts/setup.sh        what a run needs
#   scripts/setup.sh test   also the linters, pytest, and the FFT on an OpenCL device
#   scripts/setup.sh docs   also the linters, pytest, and the tools that build the manual
#   scripts/setup.sh wheel  the tools that build a wheel, and then the wheel, in dist/
#   scripts/setup.sh slurm  what a run needs, pytest, and the daemons of a private SLURM
#   scripts/setup.sh lowest what a run needs, and pytest, in the lowest versions allowed
#
#   VENV=FOLDER    where the environment goes (.venv)
#   PYTHON=PROGRAM the interpreter for a new environment
#   WITH_MPI=no    leave out MPI and PETSc
#   WITH_APT=no    install no system package
#   CMAKE_ARGS     options for the compiled core
set -euo pipefail
cd "$(dirname "$0")/.."

goal=${1:-run}
venv=${VENV:-.venv}
python=$venv/bin/python

say() { printf 'setup: %s\n' "$*" >&2; }
fail() { say "$@" && exit 1; }
have() { command -v "$1" >/dev/null; }
wants_mpi() { [[ ${WITH_MPI:-yes} != no ]]; }
is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }
site_packages() { "$python" -c 'import sysconfig; print(sysconfig.get_path("platlib"))'; }
pip_install() { "$python" -m pip install --quiet --disable-pip-version-check "$@"; }

[[ $(uname) == Linux ]] || fail "this needs Linux; docs/install.md has the way for macOS and Windows."

# finds PYTHON MODULE...
finds() {
  "$1" -c 'import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))' \
    "${@:2}" 2>/dev/null
}

# once STEP FILE...: runs the step, unless it has run here with these files as they are now.
once() {
  local stamp=$venv/.$1 state
  state=$({ echo "$PWD ${CMAKE_ARGS:-} ${WITH_MPI:-yes}" && cksum "${@:2}"; } | cksum)
  [[ -f $stamp && $(<"$stamp") == "$state" ]] && return
  rm -f "$stamp"
  "$1"
  echo "$state" >"$stamp"
}

apt_install() {
  have apt-get && [[ ${WITH_APT:-yes} != no ]] || return 0
  local package missing=() as_root=(env DEBIAN_FRONTEND=noninteractive)
  for package; do
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    if ! sudo -n true 2>/dev/null; then
      say "going on without root. The quickest way is: sudo apt-get install ${missing[*]}; make clean setup"
      return 0
    fi
    as_root=(sudo -n "${as_root[@]}")
  fi
  say "installing with apt: ${missing[*]}"
  # One unreachable source fails the update, although the others may have all that is needed.
  "${as_root[@]}" apt-get -qq update || true
  # A daemon that a package starts must not inherit the lock on the environment, and keep it.
  "${as_root[@]}" apt-get -qq -y -o DPkg::Lock::Timeout=300 --no-install-recommends \
    install "${missing[@]}" >/dev/null 9>&- || say "apt failed; going on with what is here"
}

install_system_packages() {
  local packages=(g++)
  # A loaded PETSc module or a chosen interpreter would not go with Debian's packages.
  if [[ -z ${PYTHON:-}${PETSC_DIR:-} ]] && { [[ ! -x /usr/bin/python3 ]] || is_recent /usr/bin/python3; }; then
    packages+=(python3-dev python3-venv)
    if wants_mpi; then packages+=(openmpi-bin python3-mpi4py python3-petsc4py-real); fi
  fi
  apt_install "${packages[@]}"
}

# Debian keeps petsc4py off the path, with one copy for each build of PETSc.
debian_petsc4py() {
  local folders=(/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages/petsc4py)
  [[ -z ${PETSC_DIR:-} && -d ${folders[-1]} ]] && dirname "${folders[-1]}"
}

choose_python() {
  if [[ -n ${PYTHON:-} ]]; then
    is_recent "$PYTHON" || fail "PYTHON=$PYTHON is not Python 3.11 or later"
    command -v "$PYTHON"
  elif is_recent python3 && finds python3 mpi4py petsc4py; then
    command -v python3
  elif is_recent /usr/bin/python3 && debian_petsc4py >/dev/null; then
    echo /usr/bin/python3
  else
    local name
    for name in python3 /usr/bin/python3 python3.13 python3.12 python3.11; do
      if is_recent "$name"; then command -v "$name" && return; fi
    done
    fail "Python 3.11 or later is missing. Install it, load its module, or set PYTHON."
  fi
}

create_environment() {
  local base options=() folder
  base=$(choose_python)
  "$base" -c 'import os, sys, sysconfig as s; sys.exit(not os.path.exists(s.get_path("include") + "/Python.h"))' ||
    fail "$base has no C headers. Install them (python3-dev, python3-devel), or set PYTHON."
  if wants_mpi && finds "$base" mpi4py; then options+=(--system-site-packages); fi
  say "creating $venv with $base"
  "$base" -m venv "${options[@]}" "$venv" ||
    fail "$base cannot make a virtual environment. Install python3-venv, or set PYTHON."
  if ((${#options[@]})) && [[ $base -ef /usr/bin/python3 ]] && folder=$(debian_petsc4py); then
    echo "$folder" >"$(site_packages)/petsc4py.pth"
    # The first mpiexec on the PATH may belong to another MPI than Debian's mpi4py.
    if [[ -x /usr/bin/mpiexec.openmpi ]]; then ln -sf /usr/bin/mpiexec.openmpi "$venv/bin/mpiexec"; fi
  fi
}

# A petsc4py that came ready-made works only with the major version of NumPy that it came with.
pin_numpy() {
  : >"$venv/constraints.txt"
  finds "$python" petsc4py numpy || return 0
  "$python" -c 'import numpy; print("numpy<%d" % (int(numpy.__version__.split(".")[0]) + 1))' \
    >"$venv/constraints.txt"
}

# Prints the list that pyproject.toml has under these keys.
listed() {
  "$python" -c 'import functools, sys, tomllib
print(*functools.reduce(dict.get, sys.argv[1:], tomllib.load(open("pyproject.toml", "rb"))), sep="\n")' "$@"
}

# Turns each lower bound into the one version allowed. MPI and PETSc stay as they are found.
pin_lowest() {
  { listed build-system requires && listed project dependencies && listed project optional-dependencies dev; } |
    sed -n 's/>=/==/p' >>"$venv/constraints.txt"
}

install_requirements() { pip_install -c "$venv/constraints.txt" -r /dev/stdin; }

install_dependencies() {
  say "installing Python packages"
  pin_numpy
  if [[ $goal == lowest ]]; then pin_lowest; fi
  {
    listed build-system requires
    listed project dependencies
    cmake --version 2>/dev/null | grep -qE 'version (3\.(1[89]|[2-9][0-9])|[4-9])' || echo cmake
    ninja --version >/dev/null 2>&1 || echo ninja
  } | install_requirements
}

build_petsc4py() {
  local version
  pip_install setuptools wheel cython
  if [[ -n ${PETSC_DIR:-} ]]; then
    version=$(awk '/define PETSC_VERSION_(MAJOR|MINOR) / {printf "%s.", $3}' \
      "$PETSC_DIR/include/petscversion.h") || fail "PETSC_DIR=$PETSC_DIR holds no PETSc"
    say "building petsc4py for the PETSc in $PETSC_DIR"
  else
    say "building PETSc, which takes about ten minutes (WITH_MPI=no goes without it)"
    PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:---with-fc=0 --with-cxx=0 --with-cuda=0} \
      pip_install petsc ||
      fail "PETSc did not build. It needs make, BLAS and LAPACK (libopenblas-dev, say)."
    version=$("$python" -c 'import importlib.metadata as m; print(*m.version("petsc").split(".")[:2], "", sep=".")')
  fi
  # With build isolation, pip would build PETSc a second time.
  pip_install --no-build-isolation --no-deps "petsc4py==$version*" ||
    fail "petsc4py $version* did not build. Load a module that has it, or set WITH_MPI=no."
}

install_mpi() {
  wants_mpi && ! finds "$python" mpi4py petsc4py || return 0
  # Debian's openmpi-bin has an mpicc, but not the header that it needs.
  if ! mpicc -E -x c - <<<'#include <mpi.h>' >/dev/null 2>&1; then
    say "mpicc or mpi.h is missing, so runs will have one rank. For more, install MPI (libopenmpi-dev and" \
      "openmpi-bin, say) or load its module, and run this again."
    return 0
  fi
  finds "$python" mpi4py || pip_install --no-binary mpi4py mpi4py
  finds "$python" petsc4py || build_petsc4py
}

install_test_tools() {
  say "installing the tools for tests"
  listed project optional-dependencies dev | install_requirements
  # NumPy's types change with each release, so mypy reads those of the oldest that we support.
  pip_install --upgrade --target "$venv/typing" --python-version 3.11 --only-binary :all: \
    --no-deps --no-compile 'numpy==1.26.*'
}

install_device_fft() {
  finds "$python" pyopencl pyvkfft && return
  apt_install ocl-icd-opencl-dev
  if apt-cache show libpocl2t64 >/dev/null 2>&1; then apt_install libpocl2t64; else apt_install libpocl2; fi
  if ! "${CXX:-c++}" -E -x c++ - <<<'#include <CL/cl.h>' >/dev/null 2>&1; then
    say "the OpenCL headers are missing, so the tests of the FFT on a device will be skipped"
    return 0
  fi
  say "building pyvkfft"
  # Left to itself, pyvkfft also builds for CUDA wherever it finds nvcc.
  listed project optional-dependencies gpu | VKFFT_BACKEND=opencl install_requirements
  # PoCL is made known to this pyopencl alone. Registered for the whole system, it gets loaded by
  # Open MPI's mpiexec, where it swallows the signal that warns a job of its time limit.
  if ! grep -qs pocl /etc/OpenCL/vendors/*.icd; then
    mkdir -p "$(site_packages)/pyopencl/.libs"
    echo libpocl.so.2 >"$(site_packages)/pyopencl/.libs/pocl.icd"
  fi
}

install_manual_tools() {
  say "installing the tools for the manual"
  listed project optional-dependencies docs | install_requirements
}

require_compiler() {
  "${CXX:-c++}" -std=c++20 -fopenmp -fsyntax-only -x c++ - <<<$'#include <omp.h>\n#include <span>' ||
    fail "a C++20 compiler with OpenMP is missing. Install g++ 11 or later, or set CXX."
}

# auditwheel adds OpenMP's library to the wheel, and names it for the oldest system that can load it.
build_wheel() {
  say "building a wheel"
  require_compiler
  listed project optional-dependencies wheel | install_requirements
  PATH=$(cd "$venv/bin" && pwd):$PATH
  rm -rf build/wheel
  "$python" -m pip wheel --quiet --no-build-isolation --no-deps --wheel-dir build/wheel .
  "$python" -m auditwheel repair --wheel-dir dist build/wheel/*.whl
}

build_core() {
  say "building the compiled core"
  require_compiler
  PATH=$(cd "$venv/bin" && pwd):$PATH \
    pip_install --no-build-isolation --no-deps --config-settings "build-dir=$venv/build" --editable .
}

[[ $goal =~ ^(run|test|docs|wheel|slurm|lowest)$ ]] ||
  fail "unknown goal '$goal': give 'test', 'docs', 'wheel', 'slurm', 'lowest' or nothing"
mkdir -p "$venv"
if have flock; then exec 9>"$venv/.lock" && { flock 9 || true; }; fi

if ! "$python" -m pip --version >/dev/null 2>&1; then
  rm -f "$venv"/.install_* "$venv/.build_core"
  install_system_packages
  create_environment
fi
once install_dependencies pyproject.toml
if [[ $goal == wheel ]]; then
  build_wheel
  exit
fi
install_mpi
if [[ $goal != run ]]; then once install_test_tools pyproject.toml; fi
if [[ $goal == test ]]; then
  install_device_fft
elif [[ $goal == docs ]]; then
  once install_manual_tools pyproject.toml
elif [[ $goal == slurm ]]; then
  apt_install slurmctld slurmd slurm-client munge libpmix-dev iproute2
fi
mapfile -t sources < <(find cpp -type f | sort)
once build_core pyproject.toml CMakeLists.txt "${sources[@]}"
# Where Python is told not to write bytecode, it would otherwise compile the package at every start.
"$python" -m compileall -q hpcartic
