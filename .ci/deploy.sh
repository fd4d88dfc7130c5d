#!/usr/bin/env bash
# Checks all of the deployment that can be checked without an AWS account.
set -euo pipefail

bash .ci/sst.sh
npx tsc -p infra/aws
npx tsc -p infra/smoke
npm run test:ci -- test/deploy
npx tsx test/deploy/cost/main.ts
