# A thin front for CMake. Each target first installs what it lacks; see docs/development.md.

BUILD ?= build
CMAKE_FLAGS ?=
VENV := build/venv
DEMO := sim:gca-incl+gsh-half+gsv6-ft sim:k6d55+cev58
FUZZ_SECONDS ?= 300
FUZZ_TARGETS ?=
FUZZ_FLAGS := -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=Debug -DBUSGAUGE_TESTS=ON \
    -DBUSGAUGE_SANITIZE=ON -DBUSGAUGE_FUZZ=ON '-DCMAKE_C_FLAGS_DEBUG=-O1 -g1 -fsanitize=fuzzer-no-link'

.PHONY: all api-baseline bench demo docs firmware install package programs test fuzz soak lint format clean
.NOTPARALLEL:

all:
	@scripts/install build
	@cmake -S . -B $(BUILD) -G Ninja --log-level=WARNING $(CMAKE_FLAGS)
	@cmake --build $(BUILD) --target busgauge_product

install: all
	@cmake --install $(BUILD) $(if $(PREFIX),--prefix $(PREFIX))

# Leaves build/busgauge_VERSION_ARCHITECTURE.deb.
package:
	@scripts/install package
	@$(MAKE) --no-print-directory BUILD=build/package \
		CMAKE_FLAGS='-DCMAKE_INSTALL_PREFIX=/usr $(CMAKE_FLAGS)'
	@cd build/package && cpack -D CPACK_OUTPUT_FILE_PREFIX=$(CURDIR)/build

# After an addition to include/.
api-baseline:
	@python3 scripts/public_api.py --update

# On a terminal it runs until Ctrl-C.
demo: all
	@if [ -t 0 ] && [ -t 1 ]; then limit=; else limit=' --duration 3'; fi; \
	echo "$(BUILD)/busgauge read $(DEMO)$$limit"; \
	exec $(BUILD)/busgauge read $(DEMO)$$limit

# The pages that are made from the models' dictionaries.
docs: all
	@python3 scripts/device_tables.py $(BUILD)/busgauge

# Cortex-M images in build/firmware, and what each needs of flash, RAM and stack.
firmware:
	@scripts/install firmware
	@$(MAKE) -C firmware --no-print-directory -j$$(nproc)

# Everything that can be built: the program, the examples and the C tests.
programs:
	@scripts/install build test
	@cmake -S . -B $(BUILD) -G Ninja --log-level=WARNING -DBUSGAUGE_TESTS=ON $(CMAKE_FLAGS)
	@cmake --build $(BUILD)

test: programs
	@scripts/install peers
	@scripts/install-python $(VENV) tests/requirements.txt
	@$(VENV)/bin/python scripts/run_tests.py $(BUILD)

# PARTS="logs device" runs only those. Peers count only if they are installed already.
bench: programs
	@scripts/install bench firmware
	@python=$(VENV)/bin/python; [ -x $$python ] || python=python3; \
	$$python bench/run.py $(BUILD)/busgauge $(PARTS)

fuzz:
	@scripts/install build test ci
	@cmake -S . -B build/fuzz -G Ninja --log-level=WARNING $(FUZZ_FLAGS)
	@cmake --build build/fuzz --target fuzzer
	@python3 scripts/fuzz.py build/fuzz/tests/fuzzer $(FUZZ_TARGETS) --seconds $(FUZZ_SECONDS) \
	    --keep build/fuzz/inputs

# Long runs of the fault campaign; see docs/guarantees.md.
soak: programs
	$(BUILD)/tests/faults_campaign seeds 0 10000
	$(BUILD)/tests/faults_campaign day 1
	$(BUILD)/tests/faults_campaign day 2

lint format:
	@scripts/install build test lint
	@scripts/install-python $(VENV) scripts/requirements.txt
	@cmake -S . -B $(BUILD) -G Ninja --log-level=WARNING -DBUSGAUGE_TESTS=ON $(CMAKE_FLAGS)
	@$(VENV)/bin/python scripts/lint.py $(BUILD) $(if $(filter format,$@),--format)

clean:
	rm -rf build
