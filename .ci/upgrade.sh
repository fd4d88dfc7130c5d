#!/usr/bin/env bash
# The released build and this one on the same tables. The release comes from git, so the clone must not be shallow.
set -euo pipefail

npm run --silent test:ci -- test/upgrade
