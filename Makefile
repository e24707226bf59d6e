PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/installed
	mkdir -p demo
	$(BIN)/gpda preprocess sample_data/samples.csv -o demo/spectra.npz --qc demo/qc.csv
	$(BIN)/gpda cv sample_data/samples.csv -o demo/cv --compare svm-l2,logistic
	$(BIN)/gpda fit demo/spectra.npz -o demo/model.pkl
	$(BIN)/gpda select demo/model.pkl -o demo/regions.csv --markers demo/markers.csv
	$(BIN)/gpda predict demo/model.pkl sample_data/new -o demo/predictions.csv
	$(BIN)/gpda report demo/cv -o demo/cv.html
	$(BIN)/gpda report demo/model.pkl -o demo/report.html
	@echo "The results, from simulated spectra, are in demo/. Open demo/report.html and demo/cv.html."

test: .venv/installed-dev
	$(BIN)/pytest -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
