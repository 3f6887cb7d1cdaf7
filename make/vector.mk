# The vector kernels. docs/contributing/vector-code.md describes them.
.PHONY: generate check-generated format-vector

VECTOR_FILES = $(shell git ls-files --cached --others --exclude-standard '*/vector/*.cc' '*/vector/*.h')
KERNELS = $(filter %.cc,$(wildcard $(VECTOR_FILES)))
# The compiler is the clang in Zig's wheel, whose pinned version makes the same code on every machine.
VECTOR_ZIG := build/cuda/zig/ziglang/zig

generate: $(VECTOR_ZIG) ## rewrite the assembly from all the vector/*.cc, or from KERNELS
	cd internal/asmgen && CGO_ENABLED=0 $(GO) build -o ../../build/asmgen .
	build/asmgen -zig $(VECTOR_ZIG) $(KERNELS)

format-vector: build/cuda/format/fetched ## format the kernels' sources
	$(CLANG_FORMAT) -i $(wildcard $(VECTOR_FILES))

check-generated: generate build/cuda/format/fetched ## the assembly matches its sources, and they are formatted
	git diff --exit-code --stat -- '*.s' '*simd.go'
	$(CLANG_FORMAT) --dry-run --Werror $(wildcard $(VECTOR_FILES))
