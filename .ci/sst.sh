#!/usr/bin/env bash
# Builds .sst/platform from npm alone, and does nothing if it is current. It also has SST itself load
# sst.config.ts. The first two settings are undocumented, which is why package.json pins sst exactly.
set -euo pipefail

SST_SKIP_DEPENDENCY_CHECK=1 SST_NO_BUN=1 SST_TELEMETRY_DISABLED=1 AWS_EC2_METADATA_DISABLED=true \
  npx sst install --stage ci
