# The CUDA backend. docs/contributing/gpu-testing.md describes these targets.
.PHONY: cuda cuda-or-cpu cuda-portable standin ptx machine-code check-ptx test-cuda format-cuda lint-cuda gpu-counts gpu-host-cost gpu-kit

# What is missing comes from its makers' own wheels, into build/cuda. CUDA 12.0
# compiles the PTX, as a newer compiler would shut out older drivers.
# Machine code from any CUDA 12 runs on all its drivers, and 12.9 knows the newest GPUs.
CUDA_BUILD := build/cuda
CUDA_WHEEL_runtime := nvidia-cuda-runtime-cu12==$(if $(filter aarch64,$(shell uname -m)),12.3.101,12.0.146)
CUDA_WHEEL_nvrtc := nvidia-cuda-nvrtc-cu12==12.0.140
CUDA_WHEEL_ptxas := nvidia-cuda-nvcc-cu12==12.9.86
CUDA_WHEEL_format := clang-format==18.1.8
CUDA_WHEEL_zig := ziglang==0.14.1
CUDA_PIP ?= python3 -m pip
NVRTC := $(abspath $(CUDA_BUILD))/nvrtc/nvidia/cuda_nvrtc
PTXAS ?= $(CUDA_BUILD)/ptxas/nvidia/cuda_nvcc/bin/ptxas
CUDA_ARCHITECTURES := sm_75 sm_80 sm_90 sm_100 sm_120

$(CUDA_BUILD)/%/fetched:
	@$(CUDA_PIP) --version >/dev/null 2>&1 || { echo "Fetching $(CUDA_WHEEL_$*) needs pip. Install it;" \
	  "or, for make cuda, set CUDA_HOME to a CUDA 12 toolkit." >&2; exit 1; }
	rm -rf $(@D)
	PIP_ROOT_USER_ACTION=ignore $(CUDA_PIP) install --quiet --disable-pip-version-check --no-deps --no-compile \
	  --target $(@D) $(CUDA_WHEEL_$*)
	touch $@

# Of a toolkit, the backend and the stand-in need cuda.h alone, from CUDA 12.
CUDA_HEADER := $(firstword $(shell grep -ls 'define CUDA_VERSION 12' \
  $(addsuffix /include/cuda.h,$(CUDA_HOME) $(CUDA_PATH) $(CONDA_PREFIX) /usr/local/cuda /opt/cuda /usr) /dev/null))
ifeq ($(CUDA_HEADER),)
CUDA_HEADER := $(CUDA_BUILD)/runtime/nvidia/cuda_runtime/include/cuda.h
$(CUDA_HEADER): $(CUDA_BUILD)/runtime/fetched
	touch $@
endif
CUDA_INCLUDE := $(abspath $(dir $(CUDA_HEADER)))

# gorgonia.org/cu links with -lcuda and mentions most of the driver's functions.
# This archive takes the driver's place, so that the command starts without it:
# gpu/driver.c forwards the functions in use, and the rest answer "not supported".
define absent_driver
	mkdir -p $(@D)
	$(1) -E -P -x c $< | grep -o '\bcu[A-Z][A-Za-z0-9_]* *(' | sort -u | \
	  sed 's/.*/__attribute__((weak, visibility("hidden"))) int &void) { return 801; }/' >$(@D)/absent.c
	$(1) -fPIC -c $(@D)/absent.c -o $(@D)/absent.o
	$(2) rcs $@ $(@D)/absent.o
endef

$(CUDA_BUILD)/lib/libcuda.a: $(CUDA_HEADER)
	$(call absent_driver,$(CC),$(AR))

CUDA_CFLAGS := -O2 -I$(CUDA_INCLUDE) -Wno-deprecated-declarations
CUDA_ENV := CGO_ENABLED=1 CGO_CFLAGS='$(CUDA_CFLAGS)' CGO_LDFLAGS='-L$(abspath $(CUDA_BUILD))/lib'

# As in the build for the CPU, Go itself looks up hosts and users.
CUDA_TAGS := cuda,netgo,osusergo
CUDA_GO_BUILD = $(GO) build -tags $(CUDA_TAGS) -trimpath

cuda: $(CUDA_BUILD)/lib/libcuda.a ## bin/rqmf, with the CUDA backend
	$(CUDA_ENV) $(CUDA_GO_BUILD) -ldflags '$(LDFLAGS)' -o bin/rqmf ./cmd/rqmf

cuda-or-cpu: ## bin/rqmf, with the CUDA backend if this machine can build it
	@if uname -sm | grep -qxE 'Linux (x86_64|aarch64)' && $(call have,$(CC)) && $(MAKE) --no-print-directory cuda; then :; else \
	  $(MAKE) --no-print-directory build && \
	  echo "Built for the CPU only: the CUDA backend needs Linux on amd64 or arm64, a C compiler, and pip or a CUDA 12 toolkit."; \
	fi

# Zig links against an older glibc than this machine has. For this machine's processor it compiles nothing,
# so all packages are those of make cuda. GOARCH=arm64 or amd64 has it compile for the other.
ZIG := $(CUDA_BUILD)/zig/ziglang/zig
PORTABLE := build/portable/rqmf
HOST_ARCH := $(shell $(GO) env GOHOSTARCH)
PORTABLE_ARCH := $(or $(GOARCH),$(HOST_ARCH))
ZIG_CC = $(abspath $(ZIG)) cc -target $(if $(filter arm64,$(PORTABLE_ARCH)),aarch64,x86_64)-linux-gnu.2.28

ifeq ($(PORTABLE_ARCH),$(HOST_ARCH))
PORTABLE_LIB := $(CUDA_BUILD)/lib
PORTABLE_ENV := $(CUDA_ENV)
else
PORTABLE_LIB := $(CUDA_BUILD)/lib-$(PORTABLE_ARCH)
# gorgonia.org/cu asks for /usr/include, which -idirafter puts behind the other processor's headers.
PORTABLE_ENV := CGO_ENABLED=1 GOARCH=$(PORTABLE_ARCH) CC='$(ZIG_CC)' \
  CGO_CFLAGS='$(CUDA_CFLAGS) -idirafter /usr/include' CGO_LDFLAGS='-L$(abspath $(PORTABLE_LIB))'
$(PORTABLE_LIB)/libcuda.a: $(CUDA_HEADER) $(ZIG)
	$(call absent_driver,$(ZIG_CC),$(ZIG) ar)
endif

$(CUDA_BUILD)/zig/ziglang/zig: $(CUDA_BUILD)/zig/fetched
	touch $@

cuda-portable: $(PORTABLE_LIB)/libcuda.a $(ZIG) machine-code ## the CUDA build for any Linux with glibc 2.28, as PORTABLE
	@# gorgonia.org/cu names folders that few machines have, and the linker warns of each.
	@log=$$($(PORTABLE_ENV) $(CUDA_GO_BUILD) -o '$(PORTABLE)' -ldflags '-s $(LDFLAGS) -extld "$(ZIG_CC)"' ./cmd/rqmf 2>&1) || \
	  { echo "$$log" >&2; exit 1; }

# Each kernels.cu is a module, and its PTX lies beside it.
ALL_MODULES := $(patsubst kernels/%.cu,%,$(wildcard kernels/kernels.cu kernels/*/kernels.cu kernels/standin/probes/kernels.cu))
MODULES := $(ALL_MODULES)
KERNEL_SOURCES := $(filter-out kernels/standin/%,$(wildcard $(foreach kind,cu cuh h,kernels/*.$(kind) kernels/*/*.$(kind)))) \
  kernels/standin/probes/kernels.cu

STANDIN := build/standin
STANDIN_OBJECTS := $(patsubst kernels/standin/%.cc,$(STANDIN)/%.o,$(wildcard kernels/standin/*.cc kernels/standin/ptx/*.cc)) \
  $(ALL_MODULES:%=$(STANDIN)/modules/%.o)
STANDIN_FLAGS := -std=gnu++17 -O2 -g1 -fPIC -fvisibility=hidden -fno-strict-aliasing -U_FORTIFY_SOURCE -fcf-protection=none \
  -Wall -Wextra -Wno-unknown-pragmas -MMD -MP
STANDIN_UBSAN := -fsanitize=alignment,bounds,shift,signed-integer-overflow,integer-divide-by-zero \
  -fno-sanitize-recover=all
STANDIN_ASAN := -fsanitize=kernel-address --param asan-instrumentation-with-call-threshold=0 \
  --param asan-stack=0 --param asan-globals=0
-include $(STANDIN_OBJECTS:.o=.d)

# The lanes of a warp that runs PTX are vectors on the host.
STANDIN_PROCESSOR := $(shell grep -qw avx2 /proc/cpuinfo 2>/dev/null && echo -mavx2 -mbmi -mbmi2 -mlzcnt -mpopcnt)
$(STANDIN)/ptx/%.o: STANDIN_FLAGS += -ftree-vectorize -fvect-cost-model=dynamic $(STANDIN_PROCESSOR)

$(STANDIN)/modules/%.o: kernels/standin/host/module.cc kernels/%.ptx
	@mkdir -p $(@D)
	$(CXX) $(STANDIN_FLAGS) $(STANDIN_UBSAN) $(STANDIN_ASAN) $(STANDIN_PROCESSOR) -Wno-unused-function -Ikernels \
	  -DMODULE_SOURCE='"$*.cu"' -DMODULE_SECTION=shared_$(subst /,_,$*) \
	  -DMODULE_KERNELS="$$(sed -n 's/.*\.entry \(.*\)(.*/ENTRY(\1)/p' kernels/$*.ptx | xargs)" -c $< -o $@

$(STANDIN)/%.o: kernels/standin/%.cc $(CUDA_HEADER)
	@mkdir -p $(@D)
	$(CXX) $(STANDIN_FLAGS) -idirafter $(CUDA_INCLUDE) -c $< -o $@

$(STANDIN)/libcuda.so.1: $(STANDIN_OBJECTS)
	$(CXX) -shared $(STANDIN_UBSAN) -Wl,-soname,libcuda.so.1,-z,defs $^ -o $@
	ln -sf libcuda.so.1 $(@D)/libnvidia-ml.so.1

standin: $(STANDIN)/libcuda.so.1 ## a driver that runs the kernels on the CPU, for tests

GPU_KIT := dist/gpu-kit
KIT_OBJECTS := $(filter-out $(STANDIN)/modules/%,$(STANDIN_OBJECTS))

# The kit's stand-in runs only PTX, and brings its own C++ library.
gpu-kit: cuda-portable $(KIT_OBJECTS) ## a folder that tests and times rqmf on any GPU machine, in dist/
	rm -rf $(GPU_KIT) && mkdir -p $(GPU_KIT)/standin
	gzip --fast --stdout $(PORTABLE) >$(GPU_KIT)/rqmf.gz
	CGO_ENABLED=0 $(GO) build -ldflags -s -o $(GPU_KIT)/run ./internal/fixtures/gpukit
	@$(CXX) -shared -s -static-libstdc++ -static-libgcc -Wl,-soname,libcuda.so.1,-z,defs,--exclude-libs,ALL \
	  $(KIT_OBJECTS) -o $(GPU_KIT)/standin/libcuda.so.1
	cp internal/fixtures/gpukit/README.txt $(GPU_KIT)

PTX_BUILD := build/ptx

$(PTX_BUILD)/compile: kernels/compile/main.cc $(CUDA_BUILD)/nvrtc/fetched
	@mkdir -p $(@D)
	$(CXX) -std=c++17 -Wall -I$(NVRTC)/include $< $(NVRTC)/lib/libnvrtc.so.12 -o $@

$(ALL_MODULES:%=$(PTX_BUILD)/%.ptx): $(PTX_BUILD)/%.ptx: $(PTX_BUILD)/compile $(KERNEL_SOURCES)
	@mkdir -p $(@D)
	cd kernels && LD_LIBRARY_PATH=$(NVRTC)/lib $(abspath $<) $*.cu >$(abspath $@).tmp
	@mv $@.tmp $@

ptx: $(MODULES:%=$(PTX_BUILD)/%.ptx) ## rewrite the embedded PTX from the kernel sources, or that of MODULES
	@for module in $(MODULES); do \
	  cmp -s $(PTX_BUILD)/$$module.ptx kernels/$$module.ptx || cp -v $(PTX_BUILD)/$$module.ptx kernels/$$module.ptx; \
	done

$(CUDA_BUILD)/ptxas/nvidia/cuda_nvcc/bin/ptxas: $(CUDA_BUILD)/ptxas/fetched
	touch $@

# A module's log has each kernel's registers and shared memory. kernels/machine/README.md explains the names.
define assemble
kernels/machine/_$(subst /,_,$(1)).log: kernels/$(1).ptx | $(PTXAS)
	@rm -f kernels/machine/$(subst /,_,$(1)).*.cubin
	@hash=$$$$(sha256sum $$< | cut -c-16); for arch in $(CUDA_ARCHITECTURES); do \
	  $(PTXAS) -arch $$$$arch -v --warn-on-spills --warn-on-local-memory-usage --warning-as-error \
	    $$< -o kernels/machine/$(subst /,_,$(1)).$$$$hash.$$$$arch.cubin || exit 1; \
	done 2>$$@.tmp || { cat $$@.tmp >&2; exit 1; }
	@mv $$@.tmp $$@
endef

SHIPPED_MODULES := $(filter-out standin/%,$(MODULES))
$(foreach module,$(SHIPPED_MODULES),$(eval $(call assemble,$(module))))
PTXAS_LOGS := $(patsubst %,kernels/machine/_%.log,$(subst /,_,$(SHIPPED_MODULES)))

machine-code: $(PTXAS_LOGS) ## assemble the PTX for the common GPUs; later builds embed the result

check-ptx: $(MODULES:%=$(PTX_BUILD)/%.ptx) machine-code ## the PTX matches its source and assembles with no spills
	@for module in $(MODULES); do \
	  cmp -s $(PTX_BUILD)/$$module.ptx kernels/$$module.ptx || { echo "kernels/$$module.ptx is stale: run make ptx" >&2; exit 1; }; \
	done
	@sed -n "s/.*entry function '\(.*\)' for '\(.*\)'.*/\2 \1/p; s/.*Used \([0-9]* registers\)\(, used [0-9]* barriers\)\?\(, [0-9]* bytes smem\)\?.*/\1\3/p" \
	  $(PTXAS_LOGS) </dev/null | paste - -

# The stand-in always runs the tests, as only it can inject faults. A real GPU runs them too.
# Tests of whole jobs run the portable command, which is the one that users get.
CUDA_PACKAGES := ./gpu/... ./batch/internal/pipeline ./cmd/rqmf/internal/device/... ./internal/fixtures/gpukit
CUDA_TEST = RQMF_CUDA_BINARY=$(abspath $(PORTABLE)) RQMF_GPU_KIT=$(abspath $(GPU_KIT)) \
  $(CUDA_ENV) $(GO) test -vet=off -tags $(CUDA_TAGS) -trimpath -count=1 $(CUDA_TEST_FLAGS) $(CUDA_PACKAGES)

test-cuda: standin gpu-kit ## the CUDA tests, on the stand-in and on a GPU if there is one
	LD_LIBRARY_PATH=$(abspath $(STANDIN)) $(CUDA_TEST)
	@if nvidia-smi --list-gpus 2>/dev/null | grep '^GPU'; then $(CUDA_TEST); \
	else echo "No GPU here: only the stand-in ran the kernels."; fi

CLANG_FORMAT := $(CUDA_BUILD)/format/clang_format/data/bin/clang-format \
  --style='{BasedOnStyle: Google, ColumnLimit: 120, DerivePointerAlignment: false, PointerAlignment: Right}'
CUDA_FORMATTED := $(KERNEL_SOURCES) $(wildcard kernels/compile/*.cc $(foreach kind,cc h,kernels/standin/*.$(kind) kernels/standin/*/*.$(kind)))

format-cuda: $(CUDA_BUILD)/format/fetched ## format the C++ and CUDA sources
	$(CLANG_FORMAT) -i $(CUDA_FORMATTED)

lint-cuda: $(CUDA_BUILD)/lib/libcuda.a $(CUDA_BUILD)/format/fetched ## lint what only the CUDA build compiles
	$(CLANG_FORMAT) --dry-run --Werror $(CUDA_FORMATTED)
	$(CUDA_ENV) $(GO) vet -tags $(CUDA_TAGS) -trimpath $(CUDA_PACKAGES)
	$(CUDA_ENV) GOFLAGS=-trimpath $(GOLANGCI_LINT) run --build-tags $(CUDA_TAGS) $(CUDA_PACKAGES)

GPU_MEASURE = CGO_ENABLED=0 $(GO) run ./internal/fixtures/standin/cmd/measure

gpu-counts: cuda standin ## what each kernel's PTX does for an average image of IMAGES, or of COUNT of them
	$(GPU_MEASURE) -n $(or $(COUNT),0) counts '$(IMAGES)' $(FLAGS)

gpu-host-cost: cuda standin ## the host's CPU time and memory with a GPU that costs nothing, on 8,000 of IMAGES
	$(GPU_MEASURE) -n $(or $(COUNT),8000) host '$(IMAGES)' $(FLAGS)
