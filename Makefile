PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint lowest

demo: .venv/.product
	$(BIN)/ictal demo

# About a minute: the signal path, the alarms and the formats, with no browser, LSL or cluster.
QUICK := \
	$(addprefix tests/detectors/, \
		conditioning/test_labels.py conditioning/test_quality.py conditioning/test_signal_path.py \
		ecg/test_beats.py ecg/test_detector.py eeg/analyzers/test_analyzers.py test_field_inputs.py \
		test_fusion.py test_grades.py test_patterns.py test_trends.py) \
	$(addprefix tests/ictal/, \
		evaluation/test_scoring.py recordings/test_binary_formats.py recordings/test_writers.py \
		test_streams.py) \
	$(addprefix tests/app/, \
		alerts analysis/test_parts.py api/test_fhir.py archive/test_pieces.py beds/test_senders.py \
		ingest/test_clock.py ingest/test_follow_reader.py record/test_page.py trends)

quick: .venv/.tools
	$(BIN)/pytest -q $(QUICK)

# More workers than cores, since most tests wait on servers.
test: .venv/.tools
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests, with each dependency at the lowest version that pyproject.toml allows.
lowest: | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/lowest
	sed -n '/^dependencies/,/^cluster/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' \
		| sed 's/"//g; s/\[.*\]//; s/>=/==/' > .venv/lowest/versions.txt
	.venv/lowest/bin/python -m pip install --quiet --constraint .venv/lowest/versions.txt --editable '.[dev]'
	.venv/lowest/bin/pytest -n 3 --dist loadfile -W ignore::DeprecationWarning $(TESTS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Ictal needs Python 3.11 or newer: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.product
