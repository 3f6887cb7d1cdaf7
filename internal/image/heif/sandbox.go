package heif

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	_ "unsafe" // for go:linkname

	_ "github.com/gen2brain/avif"
	_ "github.com/gen2brain/heic"
	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
)

// These are libavif with libaom, and libheif with libde265, as WebAssembly. The functions that their modules
// export prefer a library of the system, whose pixels differ by machine. They also bound no memory, print to the
// terminal, and return a blank AVIF for a damaged one. So only the code is taken, and run here.

//go:linkname avifCode github.com/gen2brain/avif.decodeWasm
var avifCode []byte

//go:linkname heicCode github.com/gen2brain/heic.heifWasm
var heicCode []byte

var avifLibrary, heicLibrary = newLibrary(&avifCode), newLibrary(&heicCode)

type library struct {
	wazero.Runtime
	code wazero.CompiledModule
}

// newLibrary returns a function that compiles the code when it is first called.
func newLibrary(packed *[]byte) func() (library, error) {
	return sync.OnceValues(func() (l library, err error) {
		unpacker, err := gzip.NewReader(bytes.NewReader(*packed))
		if err != nil {
			return l, fmt.Errorf("this program was built with another version of its decoder than rqmf's go.mod names: %w", err)
		}
		code, err := io.ReadAll(unpacker)
		if err != nil {
			return l, err
		}
		ctx := context.Background()
		l.Runtime = wazero.NewRuntime(ctx)
		if _, err = wasi_snapshot_preview1.Instantiate(ctx, l.Runtime); err == nil {
			l.code, err = l.CompileModule(ctx, code)
		}
		return l, err
	})
}

// A sandbox is a library at work on one file. After its first failure, calls do nothing.
type sandbox struct {
	module api.Module
	memory *memory
	err    error
}

var errUndecodable = errors.New("its coded data cannot be decoded")

// start gives the library so many bytes of memory, and no files, clock or terminal.
func start(compiled func() (library, error), room int) (*sandbox, error) {
	l, err := compiled()
	if err != nil {
		return nil, err
	}
	s := &sandbox{memory: newMemory(room)}
	ctx := experimental.WithMemoryAllocator(context.Background(),
		experimental.MemoryAllocatorFunc(func(_, _ uint64) experimental.LinearMemory { return s.memory }))
	s.module, err = l.InstantiateModule(ctx, l.code, wazero.NewModuleConfig().WithName("").WithStartFunctions("_initialize"))
	return s, err
}

func (s *sandbox) close() {
	_ = s.module.Close(context.Background()) // it holds nothing but memory
	idleMemory.Put(s.memory)
}

// call returns the function's result, of which zero is a failure.
func (s *sandbox) call(name string, args ...uint64) uint64 {
	if s.err != nil {
		return 0
	}
	results, err := s.module.ExportedFunction(name).Call(context.Background(), args...)
	if err == nil && uint32(results[0]) != 0 {
		return uint64(uint32(results[0]))
	}
	if s.err = errUndecodable; s.memory.exhausted {
		s.err = errors.New("it needs more memory than a picture of the size in its header")
	}
	return 0
}

// put returns the address of a copy of data.
func (s *sandbox) put(data []byte) uint64 {
	address := s.call("malloc", uint64(len(data)))
	if s.err == nil {
		copy(s.at(address), data)
	}
	return address
}

func (s *sandbox) at(address uint64) []byte { return s.memory.bytes[address:] }

// memory is allocated once, so that growing copies nothing.
type memory struct {
	bytes     []byte
	room      int
	exhausted bool
}

// The collector stops every goroutine until a library returns, so there should be little for it to do.
var idleMemory = sync.Pool{New: func() any { return new(memory) }}

func newMemory(room int) *memory {
	m, _ := idleMemory.Get().(*memory)
	if cap(m.bytes) < room {
		m.bytes = make([]byte, 0, room)
	}
	clear(m.bytes)
	*m = memory{bytes: m.bytes[:0], room: room}
	return m
}

func (m *memory) Reallocate(size uint64) []byte {
	if size > uint64(m.room) {
		m.exhausted = true
		return nil
	}
	m.bytes = m.bytes[:size]
	return m.bytes
}

func (*memory) Free() {}
