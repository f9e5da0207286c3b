#!/usr/bin/env bash
# Run the main job through the entry point of an image in buildah's store, with no GPU.
#
#   docker/check-image.sh IMAGE cpu|cuda
set -euo pipefail

[[ $# -eq 2 ]] || { echo "usage: docker/check-image.sh IMAGE cpu|cuda" >&2 && exit 2; }
image=$1 kind=$2
container=$(buildah from --pull-never "$image")
scratch=$(mktemp -d)
trap 'buildah rm "$container" >/dev/null; rm -rf "$scratch"' EXIT
mkdir -m 1777 "$scratch/data" "$scratch/tmp" "$scratch/tmp-of-own-user"
mkdir -m 755 "$scratch/tmp-closed"
install -m 644 "$(dirname "$0")"/../examples/synthetic_{daily,forecasts}.csv "$scratch/data"
cd "$scratch/data"

config() { buildah inspect --type image --format "{{with .OCIv1.Config}}$1{{end}}" "$image"; }
# `buildah run` ignores the entry point, so it is read from the image.
read -ra entry_point <<<"$(config '{{range .Entrypoint}}{{.}} {{end}}')"
user=54321:54321 tmp=tmp

inside() {
    buildah run --user "$user" --volume "$scratch/data:/data" --volume "$scratch/$tmp:/tmp" \
        "$container" -- "$@"
}
gpuval() { inside "${entry_point[@]}" "$@"; }

check() {
    local log=$scratch/log status
    # Not under `if`, which would switch off `set -e` inside the check.
    set +e
    (set -ex && "$2") >"$log" 2>&1
    status=$?
    set -e
    [[ $status -eq 0 ]] || { cat "$log" && echo "FAILED: $1" && exit 1; }
    echo "ok: $1"
}

# Large enough for Numba to be used, so that its cache is written.
long_job=(evaluate synthetic_daily.csv --predicted "model,seasons_only" --seed 1
    --null within:month --permutations 200000)
wide_job=(evaluate synthetic_forecasts.csv --by "site,issued" --seed 1 --permutations 2000)

own_user() {
    user=$(config '{{.User}}') tmp=tmp-of-own-user
    [[ $(inside id -u) -ne 0 ]]
    gpuval "${wide_job[@]}" --output wide.csv
    [[ $(wc -l <wide.csv) -eq 37 ]]
    grep -q "not invalidated" wide.csv
}

# buildah cannot mount a root read-only. A root in which the user can write nowhere stands in.
closed_root() {
    user=0 inside chmod -R go-w /var/tmp /run/lock
    inside sh -c 'find / -mount -writable \( -type d -o -type f \) 2>/dev/null; true' >writable
    [[ $(grep -vE '^/(data|tmp)/' writable | sort | xargs) == "/data /tmp" ]]
}

any_user() {
    gpuval "${long_job[@]}" --output long.csv --report report.html 2>errors
    [[ $(grep -ci -e warning -e traceback -e MPLCONFIGDIR errors) -eq 0 ]]
    grep -q "<svg\|data:image" report.html
    [[ -n $(find ../tmp/.cache/numba -name '*.nbc') && -d ../tmp/.cache/matplotlib ]]
}

no_cache() {
    tmp=tmp-closed gpuval "${long_job[@]}" --output uncached.csv
    cmp long.csv uncached.csv
}

dask_workers() {
    gpuval "${wide_job[@]}" --workers 2 --output dask.csv
    cmp wide.csv dask.csv
}

shards() {
    gpuval "${wide_job[@]}" --run-dir run --shard 0/2
    gpuval "${wide_job[@]}" --run-dir run --shard 1/2
    gpuval merge run --output merged.csv
    cmp wide.csv merged.csv
}

doctor() { gpuval doctor; }

falls_back() {
    inside python3 -c 'import cupy; print(cupy.cuda.nvrtc.getVersion())'
    [[ -d ../tmp/.cupy ]]
    gpuval "${wide_job[@]}" --backend numpy --output numpy.csv
    cmp wide.csv numpy.csv
    local status=0
    gpuval "${wide_job[@]}" --backend cupy 2>refusal || status=$?
    [[ $status -eq 2 ]]
    grep -i driver refusal
}

check "the main job, as the image's own user, who is not root" own_user
check "uid ${user%:*} can write only to /data and /tmp" closed_root
check "the main job and its report as that uid, with caches in /tmp" any_user
check "the same table with /tmp closed too" no_cache
check "the same table from two Dask workers" dask_workers
check "the same table from two shards" shards
check "gpuval doctor" doctor
if [[ $kind == cuda ]]; then
    check "CuPy and NVRTC load, auto falls back to the CPU, and --backend cupy says why" falls_back
fi
