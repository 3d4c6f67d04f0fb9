#!/bin/sh
# Makes an archive that installs Wearline with no package index. Run it where there is one.
# Usage: deploy/bundle.sh x86_64|aarch64 [PYTHON_VERSION]     as in: deploy/bundle.sh aarch64 3.11
# EXTRAS names the extras to include, OUT the folder for the archive, PYTHON the Python to use here.
set -eu

arch=${1:-}
version=${2:-3.11}
case $arch in
  x86_64 | aarch64) ;;
  armv[5-8]l | armv7 | armhf | armel | i?86)
    echo "error: $arch is a 32-bit system, for which numpy and scipy have no wheels; install a 64-bit one" >&2
    exit 2 ;;
  *) echo "usage: $0 x86_64|aarch64 [the gateway's Python version]" >&2; exit 2 ;;
esac
extras=${EXTRAS-ui,tdms,uff,metrics,audio}
python=${PYTHON:-python3}
deploy=$(cd "$(dirname "$0")" && pwd)
out=${OUT:-$deploy/../dist}
name=wearline-$arch-python$version

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$out" "$work/$name/wheels"
"$python" -m pip wheel --quiet --no-deps --wheel-dir "$work/$name/wheels" "$deploy/.."
"$python" -m pip download --quiet --constraint "$deploy/constraints.txt" --dest "$work" packaging
PYTHONPATH=$(echo "$work"/packaging-*.whl) "$python" "$deploy/gather_wheels.py" \
  "$arch" "$version" "$work/$name"/wheels/wearline-*.whl "$extras"

cp "$deploy/install.sh" "$deploy/with_environment.py" "$deploy/wearline.service" "$work/$name"
printf 'arch=%s\nversion=%s\nextras=%s\n' "$arch" "$version" "$extras" > "$work/$name/made-for"
(cd "$work/$name" && sha256sum wheels/* > SHA256SUMS)
tar -czf "$out/$name.tar.gz" -C "$work" "$name"
echo "$(cd "$out" && pwd)/$name.tar.gz"
