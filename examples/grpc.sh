#!/usr/bin/env bash
# Draws a block and counts its lots with a generic gRPC client, which discovers the service through reflection. Pass the
# server's URL as the argument. This script uses `buf curl`, but grpcurl works in the same way.
set -euo pipefail
call() { buf curl --protocol grpc --http2-prior-knowledge --data "$3" "$1/platbook.v1.Platbook/$2"; }

call "$1" Edit '{"city": "grpc-town", "ops": [{"addRoad": {"points": [
  {"x": 0, "y": 0}, {"x": 160, "y": 0}, {"x": 160, "y": 70}, {"x": 0, "y": 70}, {"x": 0, "y": 0}]}}]}' >/dev/null
call "$1" GetStats '{"city": "grpc-town"}'
