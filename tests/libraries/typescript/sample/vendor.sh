#!/usr/bin/env bash
# Has Node run the snippets in parity/, against a mock of its own, and write down what each gives.
set -euo pipefail
cd "$(dirname "$0")"
# The sandbox's defaults, whatever the machine's are.
export TZ=UTC LC_ALL=C
PYTHONPATH=../../.. python3 -B -c '
import os, subprocess
from libraries import mock

with mock.serving() as origin:
    subprocess.run(["node", "--no-warnings", "parity/record.mjs"], env={**os.environ, "MOCK_URL": origin}, check=True)
'
