#!/bin/sh
# Kernels are compiled when they first run, so this runs each path of the service once.
set -eu
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"

stream-comm demo --seconds 0 --listen 0
stream-comm generate drift --out .
stream-comm generate lfr --overlapping 0.1 --out .
stream-comm replay edges.txt --truth truth.cmty --out results
for _ in fresh resumed; do
    stream-comm replay events.jsonl --window 4h --state state --out results
done
