#!/usr/bin/env bash
# Draws a block and counts its lots with a generic gRPC client, which finds the calls by reflection.
# Takes a server's URL. grpcurl works likewise.
set -euo pipefail
call() { buf curl --protocol grpc --http2-prior-knowledge --data "$3" "$1/platbook.v1.Platbook/$2"; }

call "$1" Edit '{"city": "grpc-town", "ops": [{"addRoad": {"points": [
  {"x": 0, "y": 0}, {"x": 160, "y": 0}, {"x": 160, "y": 70}, {"x": 0, "y": 70}, {"x": 0, "y": 0}]}}]}' >/dev/null
call "$1" GetStats '{"city": "grpc-town"}'
