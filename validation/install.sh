#!/usr/bin/env bash
# Install the last commit as a wheel and from git, with no extras, and use it outside the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone --quiet "$checkout" source
awk '/^```python/ {on = 1; next} /^```/ {on = 0} on' source/README.md >example.py
for route in wheel git; do
  "${PYTHON:-python3}" -m venv "$route"
  target="git+file://$checkout"
  if [ "$route" = wheel ]; then
    wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist ./source
    target=$(echo dist/ppistat-*.whl)
  fi
  "$route/bin/pip" install --quiet "$target"
  "$route/bin/ppistat" demo | grep "Labels alone" >/dev/null
  "$route/bin/python" example.py | grep "Effective n" >/dev/null
  "$route/bin/python" -c 'import ppistat.r; assert (ppistat.r.PACKAGE / "R" / "models.R").exists()'
  printf 'y,f\n1,1\n2,3\n4,3\n,2\n' >rows.csv
  message=$("$route/bin/ppistat" mean y --data rows.csv --predictor f --plot fit.png 2>&1 || true)
  [[ $message == *"ppistat[plot]"* ]]
  echo "$route: the demo and the README's example run, and a missing extra is named"
done
