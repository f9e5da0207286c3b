#!/usr/bin/env bash
# Build the images of the last commit with no Docker engine and no image registry, and try each.
#
#   docker/stand-in.sh WORK_DIR [cpu] [cuda]
#
# A minimal Debian with Python stands in for the Dockerfile's base. WORK_DIR keeps it and the
# wheels for the next run; the images are deleted. Needs root, buildah, debootstrap and Python 3.11.
set -euo pipefail

fail() {
    echo "stand-in.sh: $*" >&2
    exit 2
}

[[ $# -ge 1 && $1 != -* ]] || fail "usage: docker/stand-in.sh WORK_DIR [cpu] [cuda]"
project=$(realpath "$(dirname "$0")/..")
work=$(realpath --canonicalize-missing "$1")
targets=("${@:2}")
[[ $# -gt 1 ]] || targets=(cpu cuda)
for target in "${targets[@]}"; do
    [[ $target == cpu || $target == cuda ]] || fail "the images are cpu and cuda, not $target."
done
for tool in buildah debootstrap git python3.11; do
    command -v "$tool" >/dev/null || fail "$tool is not installed."
done
[[ $EUID -eq 0 ]] || fail "run it as root, which debootstrap and chroot need."

mkdir -p "$work"
scratch=$(mktemp -d "$work/scratch.XXXXXX")
trap 'rm -rf --one-file-system "$scratch"' EXIT
# buildah's working files are as large as the images.
export TMPDIR=$scratch

# A store of its own leaves the user's images alone. vfs and chroot work inside a container too.
cat >"$scratch/storage.conf" <<EOF
[storage]
driver = "vfs"
graphroot = "$scratch/images"
runroot = "$scratch/state"
EOF
export CONTAINERS_STORAGE_CONF=$scratch/storage.conf BUILDAH_ISOLATION=chroot

make_base() {
    if [[ ! -d $work/debian ]]; then
        debootstrap --variant=minbase --include=python3-venv bookworm "$scratch/debian" >/dev/null
        rm "$scratch"/debian/var/cache/apt/archives/*.deb
        mv "$scratch/debian" "$work/debian"
    fi
    local container
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$work/debian" /
    # The base points pip at the mounted wheels, so the Dockerfile is built unchanged.
    buildah config --env PATH=/usr/local/bin:/usr/bin:/bin \
        --env PIP_NO_INDEX=1 --env PIP_FIND_LINKS=/wheels "$container"
    buildah commit --quiet --rm "$container" stand-in >/dev/null
}

fetch_wheels() {
    local extras=netcdf,plot,cluster
    [[ $1 == cpu ]] || extras+=,cuda13
    python3.11 -m pip download --quiet --dest "$work/wheels" hatchling "$scratch/source[$extras]"
}

mkdir "$scratch/source"
commit=$(git -C "$project" rev-parse --short HEAD)
git -C "$project" archive "$commit" | tar -x -C "$scratch/source"
echo "== The stand-in base"
make_base
for target in "${targets[@]}"; do
    echo "== The $target image of $commit"
    fetch_wheels "$target"
    buildah build --quiet --pull-never --build-arg BASE=localhost/stand-in \
        --volume "$work/wheels:/wheels:ro" --target "$target" --tag "gpuval:$target" \
        --file "$scratch/source/docker/Dockerfile" "$scratch/source" >"$work/$target.log"
    buildah images --format '{{.Name}}:{{.Tag}} is {{.Size}}' "gpuval:$target"
    "$project/docker/check-image.sh" "gpuval:$target" "$target"
    buildah rmi "gpuval:$target" >/dev/null
done
echo "== Built and checked: ${targets[*]}"
