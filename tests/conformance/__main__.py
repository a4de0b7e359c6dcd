import json
import sys
from pathlib import Path

from tests.conformance import outcome

if len(sys.argv) != 2:
    sys.exit("usage: python -m tests.conformance CASE.json")
results = outcome(json.loads(Path(sys.argv[1]).read_text()))
print(json.dumps(results, default=lambda array: array.tolist()))
