#!/usr/bin/env bash
# Build the wheel, install it in a new environment outside the checkout, and run the main job.
# Then build the book with that environment, so that each chapter runs as on Colab: alone, in an
# empty folder, with nothing but the installed package and its extra `examples`, and
# skfolio's file of prices.
set -euo pipefail
root=$PWD
uv=("$root/.venv/bin/python" -m uv --quiet)
scratch=$(mktemp -d)
install=(pip install --python "$scratch/env/bin/python" --compile-bytecode --constraint "$root/constraints.txt")
trap 'rm -rf "$scratch"' EXIT

"${uv[@]}" build --wheel --out-dir "$scratch/dist"
"${uv[@]}" venv --python "$root/.venv/bin/python" "$scratch/env"
wheel=$(echo "$scratch"/dist/*.whl)
"${uv[@]}" "${install[@]}" "$wheel"
cd "$scratch"
env/bin/python -c "import gmmn_qmc as gq; gq.MMDLoss()" # here TensorFlow comes with it

# From here to the book, the environment is that of a platform without TensorFlow.
"${uv[@]}" pip uninstall --python env/bin/python tensorflow keras h5py
env/bin/gmmn-qmc risk --seed 0 --json --report risk.html >risk.json
env/bin/python - <<'PYTHON'
import json
from importlib.resources import files

import gmmn_qmc as gq

with open("risk.json") as file:
    risk = json.load(file)
assert 0 < risk["es_stderr"] < risk["var"] < risk["es"] < 0.2, risk
assert (files("gmmn_qmc") / "py.typed").is_file()
assert gq.experiments.load_network("t4_d5").sample(8, rng=0).shape == (8, 5)

from gmmn_qmc import *  # no public name fails to import

rows = gq.copulas.Clayton(2.0).sample(512, rng=0)
model = gq.fit(rows, refits=2, rng=0, progress=False)
assert gq.tail_risk(model, lambda x: x, budget=64, rng=0).es > 1.9
for refused in (lambda: gq.fit(rows, recipe="paper"), gq.MMDLoss, model.to_keras):
    try:
        refused()
    except gq.InputError as error:
        assert "need TensorFlow" in str(error), error
    else:
        raise AssertionError("This should need TensorFlow.")
print("The wheel works, also without TensorFlow.")
PYTHON

"${uv[@]}" "${install[@]}" "${wheel}[examples]" ipython
"${uv[@]}" "${install[@]}" --no-deps skfolio
"$root/.venv/bin/python" "$root/tools/book.py" --python env/bin/python

# Last, follow the book's page on Colab: its wheel and one of its notebooks, and no package yet.
"${uv[@]}" pip uninstall --python env/bin/python gmmn-qmc
"${uv[@]}" "${install[@]}" pip nbformat
mkdir colab
cp "$root"/_build/html/_downloads/*/"$(basename "$wheel")" "$root/_build/html/_sources/nbs/guide/first_result.ipynb" colab
cd colab
PIP_NO_INDEX=1 ../env/bin/ipython first_result.ipynb | grep "On the worst 1% of days"
